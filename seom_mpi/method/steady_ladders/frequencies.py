"""The frequencies at which spectra are given (docs/method.md, "Spectra")."""

import numpy as np

from seom_mpi.method.states.problem import Problem

_SPACING = 0.05  # of the distance to the nearest feature; the trapezoid rule then gives ∫A to 1e-3
_NARROWEST = 2e-3  # of Γ: the Fermi edge's width at T = 0, which is about the finest resolution reached
_TAIL = 1e-3  # of A's weight may lie outside the grid
_MOST_FEATURES = 12


def _default_grid(problem: Problem) -> np.ndarray:
    """Finest at the Fermi levels, where a Kondo peak stands, and at the transitions."""
    scales, baths = problem.scales, problem.couplings.baths
    gamma, transitions = scales.coupling, scales.transitions[0]
    transitions = np.unique(transitions[np.linspace(0, len(transitions) - 1, _MOST_FEATURES).astype(int)])
    edges = np.array([bath.mu for bath in baths])
    places = np.append(edges, transitions)
    widths = [max(min(bath.temperature, gamma), _NARROWEST * gamma) for bath in baths]
    widths += [gamma / 2] * len(transitions)
    band = max(np.ptp(bath.reach) for bath in baths)
    # The tails fall as Γ/2πω² within the band.
    margin = max(min(gamma / (np.pi * _TAIL), 2 * band), 2 * scales.radius)
    grid = [edges[0]]
    for direction, last in ((1, places.max() + margin), (-1, places.min() - margin)):
        omega = edges[0]
        while direction * (last - omega) > 0:
            omega += direction * _SPACING * np.hypot(omega - places, widths).min()
            grid.append(omega)
    return np.sort(grid)


def real_frequencies(problem: Problem) -> np.ndarray:
    assert problem.settings.spectrum is not None
    given = problem.settings.spectrum.omega
    if given is not None:
        return np.array(given, dtype=float)
    return _default_grid(problem) if problem.couplings.baths else np.zeros(0)


def matsubara_frequencies(problem: Problem) -> np.ndarray:
    assert problem.settings.spectrum is not None
    temperature = max(lead.temperature for lead in problem.system.leads)
    return (2 * np.arange(problem.settings.spectrum.matsubara) + 1) * np.pi * temperature
