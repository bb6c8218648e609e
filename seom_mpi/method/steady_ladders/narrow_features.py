"""What is narrower than the fit's resolution, so that no change between rungs shows it.

See docs/method.md, "Spectra".
"""

import math

import numpy as np

from seom_mpi.method.ladder import Rung
from seom_mpi.method.measured import Measured
from seom_mpi.method.solvers.null_vector import resolution_at
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.steady_ladders.green import Green
from seom_mpi.method.steady_ladders.quantities import HiddenGap, SteadyQuantity
from seom_mpi.method.steady_ladders.transport import LinearResponse
from seom_mpi.model.system import Lead

_HIDDEN_PEAK = (
    "the spectrum at the Fermi level is not resolved: a Kondo peak there would be narrower than the "
    "resolution, so its error bar reaches the unitary limit. Raise the temperature above the resolution, or "
    "lower U/gamma."
)
_HIDDEN_SCREENING = (
    "the linear response is not resolved: the ground state is degenerate, and a Kondo effect may set in "
    "below the resolution, so the error bars reach the unitary limit. Raise the temperature above the "
    "resolution, or lower U/gamma."
)
_HIDDEN_GAP = (
    "the spectrum in a superconductor's gap is not resolved, and is left as NaN: the resolution must be "
    "under a quarter of the gap. A lower method.threshold makes it finer."
)
_OF_THE_GAP = 0.25  # at half of it, the error without interaction was already two times too small


def _cold_levels(problem: Problem, resolution: float) -> list[float]:
    """The Fermi levels, if no warmth, jump or pairing would cut off a Kondo effect under the resolution."""
    warm = any(math.pi * bath.temperature >= resolution for bath in problem.couplings.baths)
    if warm or problem.bare.jumps or problem.bare.is_superconducting:
        return []
    return [bath.mu for bath in problem.couplings.reservoirs]


def _with_hidden_peak(
    problem: Problem, omega: np.ndarray, resolution: float, found: dict[str, Measured]
) -> dict[str, Measured]:
    """At a cold Fermi level Im Σ must vanish. Where it does not, a Kondo peak may reach the unitary limit.

    Returns those of the `found` spectra whose errors must grow.
    """
    if not (levels := _cold_levels(problem, resolution)):
        return {}
    green, sigma = found["retarded"].mean, found["self_energy"]
    with np.errstate(divide="ignore", invalid="ignore"):
        elastic = (1 / green).imag + sigma.mean.imag
        hides = (np.abs(sigma.mean.imag) > elastic) & (elastic > 0)
        hides &= np.abs(omega[:, None] - levels).max(axis=1, keepdims=True) < resolution
        height = np.where(hides, 1 / elastic, 0)
    least = {"retarded": height, "lesser": 2 * height, "self_energy": np.where(hides, np.abs(sigma.mean), 0)}
    least |= {f"{name}_matrix": own[:, :, None] * np.eye(own.shape[1]) for name, own in least.items()}
    return {
        name: Measured(found[name].mean, np.maximum(found[name].error, own))
        for name, own in least.items()
        if name in found and hides.any()
    }


def _kondo_temperature(problem: Problem, mu: float, resolution: float) -> float:
    """Haldane's exponent, from the cost of one electron more or less; inf if nothing is degenerate."""
    system, gamma = problem.bare, problem.scales.tunnelling
    sectors = {
        n: system.reachable & (system.counts == n) for n in set(system.counts[system.reachable].tolist())
    }
    energies = {
        n: np.linalg.eigvalsh(system.hamiltonian[np.ix_(own, own)]) - mu * n for n, own in sectors.items()
    }
    count = min(energies, key=lambda n: energies[n][0])
    ground, *others = energies[count]
    if not others or others[0] - ground >= resolution:
        return math.inf
    costs = [max(energies[n][0] - ground, resolution) for n in (count - 1, count + 1) if n in energies]
    return gamma * math.exp(-math.pi / (gamma * sum(1 / cost for cost in costs)))


def _with_hidden_screening(
    problem: Problem, resolution: float, found: dict[str, Measured]
) -> dict[str, Measured]:
    """The `found` response with wider errors, if a Kondo effect sets in under the resolution; else none."""
    levels, system = _cold_levels(problem, resolution), problem.bare
    if len(system.leads) < 2 or not levels or np.ptp(levels) >= resolution:
        return {}
    if _kondo_temperature(problem, levels[0], resolution) >= resolution:
        return {}
    unitary = system.modes / (2 * np.pi)
    return {name: Measured(mean, np.maximum(error, unitary)) for name, (mean, error) in found.items()}


def _potential(lead: Lead, problem: Problem) -> float:
    return lead.mu + float(np.mean(lead.bias.bounds(problem.settings.period or problem.settings.end)))


def _with_hidden_gaps(problem: Problem, resolution: float) -> list[Lead]:
    leads = problem.bare.leads
    return [lead for lead in leads if lead.gap and max(_OF_THE_GAP * lead.gap, lead.broadening) < resolution]


def hidden_gap(problem: Problem, resolution: float) -> HiddenGap:
    """A gap changes a flow by its share of the energies that carry it, which a bias or warmth spreads."""
    leads, share, gap = problem.bare.leads, 0.0, 0.0
    for lead in _with_hidden_gaps(problem, resolution):
        own = _potential(lead, problem)
        windows = [
            max(abs(_potential(other, problem) - own), other.temperature, lead.gap)
            for other in leads
            if other is not lead
        ]
        share, gap = max(share, lead.gap / min(windows, default=lead.gap)), max(gap, lead.gap)
    condensates = sum(bool(lead.gap) for lead in leads) + problem.bare.has_pairing
    return HiddenGap(share, share * gap * (condensates > 1))


def _without_hidden_gaps(
    problem: Problem, omega: np.ndarray, resolution: float, found: dict[str, Measured]
) -> dict[str, Measured]:
    """The `found` spectra with NaN in such gaps, where a peak has no useful bound; none if there is none."""
    hidden = np.zeros(len(omega), dtype=bool)
    for lead in _with_hidden_gaps(problem, resolution):
        hidden |= np.abs(omega - _potential(lead, problem)) < lead.gap + resolution
    return {
        name: Measured(
            np.where(hidden, complex(np.nan, np.nan), mean.T).T, np.where(hidden, np.nan, error.T).T
        )
        for name, (mean, error) in found.items()
        if hidden.any()
    }


def allowing_for_hidden(
    quantity: SteadyQuantity, rung: Rung, found: dict[str, Measured]
) -> tuple[dict[str, Measured], str]:
    """Those of a ranked rung's `found` values that must change, and a warning that says why."""
    problem = quantity.problem
    resolution = resolution_at(rung.fineness.threshold, problem.scales.coupling)
    if isinstance(quantity, LinearResponse):
        own = {name: found[name] for name in quantity.NAMES}
        return _with_hidden_screening(problem, resolution, own), _HIDDEN_SCREENING
    if not isinstance(quantity, Green):
        return {}, ""
    own = {name: found[name] for name in quantity.shapes if "matsubara" not in name}
    if changed := _with_hidden_peak(problem, quantity.omega, resolution, own):
        return changed, _HIDDEN_PEAK
    return _without_hidden_gaps(problem, quantity.omega, resolution, own), _HIDDEN_GAP
