"""The energies at which the impurity listens to its reservoirs (docs/method.md, "The bank").

The fit and the bank are closest near them, and they set the weights of the levels.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.channels import Bath, Couplings
from seom_mpi.model import fock
from seom_mpi.model.system import System

_WEAKEST_TRANSITION = 0.01  # squared matrix element
_GAP = 12.0  # in units of the nearest scale: transitions further apart, as under a huge U, form two clusters


class Scales(NamedTuple):
    transitions: list[np.ndarray]  # for each bath, the impurity's addition energies relative to its band
    centres: list[np.ndarray]  # for each bath, the middles of the clusters of those and of the Fermi levels
    radius: float  # half the range of a cluster
    broadening: float  # a transition's width: about Γ, or the hopping to a discrete level; at least 2/end
    coupling: float  # the largest total Γ of a spin, without that floor
    fastest: float  # the largest frequency of the bands, the impurity and the drives

    def detuning(self, bath: int, energies: np.ndarray) -> np.ndarray:
        """The distance from the nearest transition, in widths."""
        transitions = self.transitions[bath]
        above = np.searchsorted(transitions, energies).clip(max=len(transitions) - 1)
        nearest = np.minimum(np.abs(energies - transitions[above]), np.abs(energies - transitions[above - 1]))
        return nearest / self.broadening


def _transition_energies(system: System, end: float) -> np.ndarray:
    """The energies that it takes to add an electron, with each gate at both of its extremes."""
    allowed = np.setdiff1d(np.arange(system.dimension), system.forbidden)
    inside = np.ix_(allowed, allowed)
    creators = fock.annihilators(system.modes).swapaxes(1, 2)[:, allowed[:, None], allowed]
    occupied = fock.occupations(system.modes)[:, allowed]
    # Keeps eigenstates of different particle number from mixing where they are degenerate.
    number = np.pi * (1 + np.abs(system.hamiltonian).sum(axis=0).max())
    found = []
    for extreme in (0, 1) if system.gates else (0,):
        shift = sum((gate.bounds(end)[extreme] * occupied[mode] for mode, gate in system.gates), 0)
        matrix = system.hamiltonian[inside] + np.diag(shift + number * occupied.sum(axis=0))
        energies, states = np.linalg.eigh(matrix)
        strengths = (np.abs(states.conj().T @ creators @ states) ** 2).sum(axis=0)
        found.append((energies[:, None] - energies - number)[strengths > _WEAKEST_TRANSITION])
    return np.unique(np.concatenate(found))


def _damping(bath: Bath, seen: np.ndarray, end: float) -> float:
    """Γ/2 near the transitions, smoothed over its own size so that a narrow band counts as its hopping."""
    strength = bath.shares.sum(axis=0).max()
    points = np.append(seen[np.linspace(0, len(seen) - 1, 8).astype(int)], np.clip(bath.mu, *seen[[0, -1]]))
    blur = 1 / end
    for _ in range(3):
        damping = strength * np.abs(bath.kernels.transform(points - 1j * blur).sum(axis=0)).max()
        blur = max(np.sqrt(blur * damping), 1 / end)
    return float(damping)


def _clusters(energies: np.ndarray, gap: float) -> np.ndarray:
    """The (lowest, highest) of each run of `energies` with no wider gap."""
    parts = np.split(ordered := np.sort(energies), np.flatnonzero(np.diff(ordered) > gap) + 1)
    return np.array([part[[0, -1]] for part in parts])


def scales_of(system: System, couplings: Couplings, end: float) -> Scales:
    transitions, baths = _transition_energies(system, end), couplings.baths
    # A bias moves the band, and so the transitions relative to it.
    seen = [np.unique(transitions[:, None] - np.linspace(*bath.bias.bounds(end), 3)) for bath in baths]
    damping = sum(_damping(bath, own, end) for bath, own in zip(baths, seen, strict=True))
    edges = np.array([np.clip(bath.mu, *bath.reach) for bath in baths])
    distances = [np.abs(own - edge).min() for own, edge in zip(seen, edges, strict=True)]
    warmth = [min(bath.temperature, np.ptp(bath.reach) / 2) for bath in baths]
    nearest = max([2 * damping, 1 / end, *distances, *warmth])
    clusters = [_clusters(np.append(own, edges), _GAP * nearest) for own in seen]
    rates = [1 / end, np.ptp(transitions) / 2, *(1 / gate.feature_time for _, gate in system.gates)]
    for bath, own in zip(baths, seen, strict=True):
        rates += [own[-1] - bath.reach[0], bath.reach[1] - own[0], 1 / bath.bias.feature_time]
    return Scales(
        transitions=seen,
        centres=[own.mean(axis=1) for own in clusters],
        radius=float(max([nearest, *(np.ptp(own, axis=1).max() / 2 for own in clusters)])),
        broadening=2 * max(damping, 1 / end),
        coupling=2 * damping,
        fastest=float(max(rates) + damping),
    )
