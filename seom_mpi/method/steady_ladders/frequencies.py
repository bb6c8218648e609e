"""The frequencies at which spectra are given (docs/method.md, "Spectra")."""

import numpy as np

from seom_mpi.method.states.cut_offs import JOLTED, first_quanta
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.states.scales import polaron_energies
from seom_mpi.model.superconductors import Gapped

_SPACING = 0.05  # of the distance to the nearest feature; the trapezoid rule then gives ∫A to 1e-3
_NARROWEST = 2e-3  # of Γ: the Fermi edge's width at T = 0, which is about the finest resolution reached
_TAIL = 1e-3  # of A's weight may lie outside the grid
_MOST_FEATURES = 12


def _some(energies: np.ndarray, most: int = _MOST_FEATURES) -> np.ndarray:
    return np.unique(energies[np.linspace(0, len(energies) - 1, most).astype(int)])


def _default_grid(problem: Problem) -> np.ndarray:
    """Finest at the Fermi levels, where a Kondo peak stands, and at the transitions and their side bands."""
    scales, baths = problem.scales, problem.couplings.reservoirs
    gamma, transitions = scales.coupling, scales.additions
    transitions = _some(
        polaron_energies(problem.bare, problem.settings.end) if problem.quanta else transitions
    )
    for vibration, most in zip(
        problem.bare.vibrations, first_quanta(problem.bare, swing=JOLTED), strict=True
    ):
        steps = vibration.omega * np.arange(-(most // 2 + 1), most // 2 + 2)
        transitions = _some(np.unique(np.add.outer(transitions, steps)), 4 * _MOST_FEATURES)
    spacing = _SPACING * (2 if problem.quanta else 1)
    edges = np.array([bath.mu for bath in baths] or [0.0])
    places = np.append(edges, transitions)
    widths = [max(min(bath.temperature, gamma), _NARROWEST * gamma) for bath in baths] or [gamma]
    widths += [gamma / 2] * len(transitions)
    for bath in baths:
        if isinstance(own := bath.band, Gapped):  # sub-gap peaks may be narrow, and anywhere
            places = np.append(places, bath.mu + own.gap * np.linspace(-1, 1, 5))
            widths += [own.gap / 4] * 5
    band = max(np.ptp(bath.reach) for bath in problem.couplings.baths) if baths else np.inf
    # The tails fall as Γ/2πω² within the band.
    margin = max(min(gamma / (np.pi * _TAIL), 2 * band), 2 * scales.radius)
    grid = [edges[0]]
    for direction, last in ((1, places.max() + margin), (-1, places.min() - margin)):
        omega = edges[0]
        while direction * (last - omega) > 0:
            omega += direction * spacing * np.hypot(omega - places, widths).min()
            grid.append(omega)
    return np.sort(grid)


def real_frequencies(problem: Problem, origin: float = 0.0) -> np.ndarray:
    """Counted from `origin`."""
    assert problem.settings.spectrum is not None
    given = problem.settings.spectrum.omega
    if given is not None:
        return np.array(given, dtype=float) - origin
    return _default_grid(problem) if problem.scales.coupling else np.zeros(0)


def matsubara_frequencies(problem: Problem) -> np.ndarray:
    assert problem.settings.spectrum is not None
    temperature = max((each.temperature for each in problem.couplings.baths), default=0.0)
    return (2 * np.arange(problem.settings.spectrum.matsubara) + 1) * np.pi * temperature
