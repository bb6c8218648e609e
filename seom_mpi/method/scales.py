"""The energy scales of a problem, from which the first guesses at a step and a fit are made."""

import numpy as np

from seom_mpi.method.channels import Bath, Couplings
from seom_mpi.model import fock
from seom_mpi.model.system import System


def transition_energies(system: System, end: float) -> np.ndarray:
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


def as_seen_from(bath: Bath, transitions: np.ndarray, end: float) -> np.ndarray:
    """A bias moves the band, and so the transitions relative to it."""
    low, high = bath.bias.bounds(end)
    return np.unique(transitions[:, None] - np.array([low, (low + high) / 2, high]))


def broadening(couplings: Couplings, transitions: np.ndarray, end: float) -> float:
    """The rate at which the reservoirs damp the impurity: about Γ/2, or the hopping to a discrete level."""
    fastest = 0.0
    for bath in couplings.baths:
        strength = bath.shares.sum(axis=0).max()
        hopping = np.sqrt(strength * bath.spectrum.weights.sum().real)
        points = as_seen_from(bath, transitions, end) - 1j * max(hopping, 1 / end)
        fastest += strength * np.abs(bath.spectrum.transform(points).sum(axis=0)).max()
    return float(fastest)


def fastest_rate(system: System, couplings: Couplings, transitions: np.ndarray, end: float) -> float:
    """The largest frequency that a time step has to follow."""
    rates = [1 / end, float(np.ptp(transitions)) / 2]
    for bath in couplings.baths:
        rates.append(np.abs(as_seen_from(bath, transitions, end)[:, None] - np.array(bath.reach)).max())
    drives = [bath.bias for bath in couplings.baths] + [gate for _, gate in system.gates]
    rates += [1 / drive.feature_time for drive in drives]
    return float(max(rates))
