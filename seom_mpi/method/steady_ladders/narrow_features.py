"""What is narrower than the fit's resolution, so that no change between rungs shows it.

See docs/method.md, "Spectra".
"""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.method.measured import Measured
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.system import Lead

HIDDEN_PEAK = (
    "the spectrum at the Fermi level is not resolved: a Kondo peak there would be narrower than the "
    "resolution, so its error bar reaches the unitary limit. Raise the temperature above the resolution, or "
    "lower U/gamma."
)
HIDDEN_GAP = (
    "the spectrum in a superconductor's gap is not resolved, and is left as NaN: the resolution must be "
    "under a quarter of the gap. A lower method.threshold makes it finer."
)
_OF_THE_GAP = 0.25  # at half of it, the error without interaction was already two times too small


class HiddenGap(NamedTuple):
    """The most that gaps under the resolution may change: this share of any flow, and a supercurrent."""

    share: float
    supercurrent: float


def with_hidden_peak(
    problem: Problem, omega: np.ndarray, resolution: float, found: dict[str, Measured]
) -> dict[str, Measured]:
    """At a cold Fermi level Im Σ must vanish. Where it does not, a Kondo peak may reach the unitary limit.

    Returns those of the `found` spectra whose errors must grow.
    """
    levels = [bath.mu for bath in problem.couplings.reservoirs]
    warmest = max((math.pi * bath.temperature for bath in problem.couplings.baths), default=0.0)
    if not levels or problem.bare.jumps or problem.bare.is_superconducting:
        return {}
    green, sigma = found["retarded"].mean, found["self_energy"]
    with np.errstate(divide="ignore", invalid="ignore"):
        elastic = (1 / green).imag + sigma.mean.imag
        hides = (np.abs(sigma.mean.imag) > elastic) & (elastic > 0)
        hides &= np.abs(omega[:, None] - levels).max(axis=1, keepdims=True, initial=warmest) < resolution
        height = np.where(hides, 1 / elastic, 0)
    least = {"retarded": height, "lesser": 2 * height, "self_energy": np.where(hides, np.abs(sigma.mean), 0)}
    least |= {f"{name}_matrix": own[:, :, None] * np.eye(own.shape[1]) for name, own in least.items()}
    return {
        name: Measured(found[name].mean, np.maximum(found[name].error, own))
        for name, own in least.items()
        if name in found and hides.any()
    }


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


def without_hidden_gaps(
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
