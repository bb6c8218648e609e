"""The energies at which the impurity listens to its reservoirs (docs/method.md, "The bank").

The fit and the bank are closest near them, and they set the weights of the levels.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seom_mpi.method.settings import Settings
from seom_mpi.method.states.channels import Bath, Couplings
from seom_mpi.model import fock
from seom_mpi.model.system import System
from seom_mpi.model.vibrations import thermal_quanta

_WEAKEST_TRANSITION = 0.01  # squared matrix element
_GAP = 12.0  # in units of the nearest scale: transitions further apart, as under a huge U, form two clusters


class Scales(NamedTuple):
    transitions: list[np.ndarray]  # for each bath, the energies that it adds, relative to its band
    centres: list[np.ndarray]  # for each bath, the middles of the clusters of those and of the Fermi levels
    radius: float  # half the range of a cluster
    broadening: float  # a transition's width: about Γ, or the hopping to a discrete level; at least 2/end
    coupling: float  # a spin's largest total Γ, with the bosons' and the jumps' rates; without that floor
    tunnelling: float  # the reservoirs' part of that, or all of it if there is none
    fastest: float  # the largest frequency of the bands, the impurity and the drives
    additions: np.ndarray  # the transitions of an electron's spectrum,
    peaks: np.ndarray  # and their centres

    def detuning(self, bath: int, energies: np.ndarray) -> np.ndarray:
        """The distance from the nearest transition, in widths."""
        transitions = self.transitions[bath]
        above = np.searchsorted(transitions, energies).clip(max=len(transitions) - 1)
        nearest = np.minimum(np.abs(energies - transitions[above]), np.abs(energies - transitions[above - 1]))
        return nearest / self.broadening


def _extremes(system: System, end: float) -> list[np.ndarray]:
    """H with all drives at their lowest, and at their highest."""
    return [
        sum((value.bounds(end)[extreme] * operator for operator, value in system.driven), system.hamiltonian)
        for extreme in range(1 + bool(system.driven))
    ]


def _transition_energies(system: System, operators: np.ndarray, end: float) -> np.ndarray:
    """The energies that these like operators add, with each drive at both of its extremes."""
    allowed, added = np.flatnonzero(system.allowed), system.added_by(operators[0])
    inside, conserved = np.ix_(allowed, allowed), system.conserved[allowed]
    # Keeps eigenstates of different particle number from mixing where they are degenerate.
    number = np.pi * (1 + np.abs(system.hamiltonian).sum(axis=0).max())
    found = [np.zeros(1 - abs(added))]
    for hamiltonian in _extremes(system, end):
        matrix = hamiltonian[inside] + np.diag(number * conserved)
        energies, states = np.linalg.eigh(matrix)
        strengths = (np.abs(states.conj().T @ operators[:, allowed[:, None], allowed] @ states) ** 2).sum(
            axis=0
        )
        met = system.reachable[allowed] @ np.abs(states) ** 2 > 0.5
        linked = (strengths > _WEAKEST_TRANSITION) & (met[:, None] | met)
        offsets = number * (conserved @ np.abs(states) ** 2).round()
        found.append((energies[:, None] - energies - (offsets[:, None] - offsets))[linked])
    return np.unique(np.concatenate(found))


def _damping(bath: Bath, seen: np.ndarray, end: float) -> float:
    """Γ/2 near the transitions, smoothed over its own size so that a narrow band counts as its hopping."""
    strength = bath.strengths.max()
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


def polaron_energies(bare: System, end: float) -> np.ndarray:
    """The energies that it takes to add an electron, if the vibrations follow it to their resting places."""
    shift = sum(each.operator @ each.operator / each.omega for each in bare.vibrations)
    creators = fock.annihilators(bare.modes).swapaxes(1, 2)
    return _transition_energies(replace(bare, hamiltonian=bare.hamiltonian - shift), creators, end)


def _jump_damping(bare: System) -> float:
    """Half of the fastest rate at which the jumps empty a state. A vibration counts with its lowest two."""
    leaving = sum(
        (jump.rate * jump.operator.conj().T @ jump.operator for jump in bare.jumps), 0 * bare.initial
    )
    cooling = sum(each.damping * (1 + 2 * thermal_quanta(each)) for each in bare.vibrations)
    return float((np.abs(leaving)[bare.reachable].sum(axis=1).max() + cooling) / 2)


def scales_of(bare: System, system: System, couplings: Couplings, settings: Settings) -> Scales:
    """`system` is `bare` with its vibrations."""
    end, baths = settings.end, couplings.reservoirs
    additions = _transition_energies(
        system, system.lifted(fock.annihilators(system.modes)).swapaxes(1, 2), end
    )
    # A pair's other electron lies as far on the other side of the condensate.
    condensates = [lead.mu + np.mean(lead.bias.bounds(end)) for lead in bare.leads if lead.gap]
    additions = np.unique(
        [additions, *(2 * each - additions for each in condensates + [0.0] * bare.has_pairing)]
    )
    # A bias moves the band, and so the transitions relative to it.
    seen = [np.unique(additions[:, None] - np.linspace(*bath.bias.bounds(end), 3)) for bath in baths]
    bosons = {
        couplings.baths[own.baths[0]]: _transition_energies(system, own.matrix(system.dimension)[None], end)
        for own in couplings.channels[::2]
        if not own.odd
    }
    damping = by_leads = sum(_damping(bath, own, end) for bath, own in zip(baths, seen, strict=True))
    damping += max((_damping(*each, end) for each in bosons.items()), default=0.0) + _jump_damping(bare)
    edges = np.array([np.clip(bath.mu, *bath.reach) for bath in baths])
    distances = [np.abs(own - edge).min() for own, edge in zip(seen, edges, strict=True)]
    warmth = [min(bath.temperature, np.ptp(bath.reach) / 2) for bath in baths]
    nearest = max([2 * damping, 1 / end, *distances, *warmth])
    clusters = [_clusters(np.append(own, edges), _GAP * nearest) for own in seen]
    clusters += [own[None, [0, -1]] for own in bosons.values()]
    if not baths and not settings.spectrum:
        # No electron comes or goes, so only the impurity's own turning counts.
        inside = np.ix_(system.reachable, system.reachable)
        energies = np.linalg.eigvalsh([each[inside] for each in _extremes(system, end)])
        additions = np.ptp(energies, axis=1).max() * np.array([-0.5, 0.5])
    peaks = clusters[0] if baths else additions[None, [0, -1]]
    rates = [1 / end, np.ptp(additions) / 2, *(1 / each.feature_time for each in system.waveforms)]
    for bath, own in (*zip(baths, seen, strict=True), *bosons.items()):
        rates += [own[-1] - bath.reach[0], bath.reach[1] - own[0]]
    return Scales(
        transitions=[*seen, *bosons.values()],
        centres=[own.mean(axis=1) for own in clusters],
        radius=float(max([nearest, *(np.ptp(own, axis=1).max() / 2 for own in (*clusters, peaks))])),
        broadening=2 * max(damping, 1 / end),
        coupling=2 * damping,
        tunnelling=2 * (by_leads or damping),
        fastest=float(max(rates) + damping),
        additions=seen[0] if baths else additions,
        peaks=peaks.mean(axis=1),
    )
