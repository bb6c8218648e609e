"""The energy scales of a problem, from which the first guesses at a step and a fit are made."""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.channels import Couplings
from seom_mpi.model import fock
from seom_mpi.model.system import System


class Scales(NamedTuple):
    transitions: list[np.ndarray]  # for each bath, the impurity's addition energies relative to its band
    broadening: float  # a transition's width: about Γ, or the hopping to a discrete level
    fastest: float  # the largest frequency that a time step has to follow

    def detuning(self, bath: int, energies: np.ndarray) -> np.ndarray:
        """The distance from the nearest transition, in widths."""
        transitions = self.transitions[bath]
        above = np.searchsorted(transitions, energies).clip(max=len(transitions) - 1)
        nearest = np.minimum(np.abs(energies - transitions[above]), np.abs(energies - transitions[above - 1]))
        return nearest / self.broadening


def _transition_energies(system: System, end: float) -> np.ndarray:
    """The energies that it takes to add an electron, with each gate at both of its extremes."""
    modes = system.modes
    creators, occupied = fock.annihilators(modes).swapaxes(1, 2), fock.occupations(modes)
    # Keeps eigenstates of different particle number from mixing where they are degenerate.
    number = np.pi * (1 + np.abs(system.hamiltonian).sum(axis=0).max())
    found = []
    for extreme in (0, 1) if system.gates else (0,):
        shift = sum((gate.bounds(end)[extreme] * occupied[mode] for mode, gate in system.gates), 0)
        energies, states = np.linalg.eigh(system.hamiltonian + np.diag(shift + number * occupied.sum(axis=0)))
        strengths = (np.abs(states.conj().T @ creators @ states) ** 2).sum(axis=0)
        found.append((energies[:, None] - energies - number)[strengths > 0.01])
    return np.unique(np.concatenate(found))


def scales_of(system: System, couplings: Couplings, end: float) -> Scales:
    transitions = _transition_energies(system, end)
    seen, damping, rates = [], 0.0, [1 / end, np.ptp(transitions) / 2]
    for bath in couplings.baths:
        # A bias moves the band, and so the transitions relative to it.
        seen.append(np.unique(transitions[:, None] - np.linspace(*bath.bias.bounds(end), 3)))
        strength = bath.shares.sum(axis=0).max()
        hopping = np.sqrt(strength * bath.spectrum.weights.sum().real)
        points = np.linspace(seen[-1][0], seen[-1][-1], 8) - 1j * max(hopping, 1 / end)
        damping += strength * np.abs(bath.spectrum.transform(points).sum(axis=0)).max()
        rates += [seen[-1][-1] - bath.reach[0], bath.reach[1] - seen[-1][0], 1 / bath.bias.feature_time]
    rates += [1 / gate.feature_time for _, gate in system.gates]
    return Scales(seen, 2 * max(damping, 1 / end), float(max(rates) + damping))
