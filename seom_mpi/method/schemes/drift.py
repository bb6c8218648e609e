"""The evolution between opens and closes: the impurity's own, and the damping of occupied levels."""

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.kernel import STEADY, Drift, sweep
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.states.hierarchy import Hierarchy
from seom_mpi.method.states.patterns import connected_states
from seom_mpi.method.states.terms import hop_terms
from seom_mpi.model import fock
from seom_mpi.model.system import System

_SMALLEST_PIVOT = 0.05


def _gate_angles(system: System, times: np.ndarray) -> np.ndarray:
    """Each basis state's ∫V over the interval that ends at each time: shape (times, d)."""
    occupied = fock.occupations(system.modes)
    areas = (
        np.outer(np.diff(gate.integral(times), prepend=0.0), occupied[mode]) for mode, gate in system.gates
    )
    return sum(areas, np.zeros((1, system.dimension)))


def _factors(generators: np.ndarray) -> np.ndarray:
    """exp(−i·generator) = lower·diagonal·upper, packed into one matrix; the triangles' diagonals are 1."""
    angles, vectors = np.linalg.eigh(generators)
    packed = (vectors * np.exp(-1j * angles)[:, None, :]) @ vectors.conj().swapaxes(1, 2)
    # A half step is near a diagonal unitary, so no pivoting is needed.
    for k in range(packed.shape[1]):
        pivot = packed[:, k, k, None]
        if np.abs(pivot).min() < _SMALLEST_PIVOT:
            raise InputError("time.step: too coarse to follow the hopping within the impurity; lower it")
        packed[:, k + 1 :, k] /= pivot
        packed[:, k + 1 :, k + 1 :] -= packed[:, k + 1 :, k, None] * packed[:, k, None, k + 1 :]
        packed[:, k, k + 1 :] /= pivot
    return packed


def _propagator(system: System, drives: Drives, hops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The packed factors' diagonal and their entries at `hops`, with one row or, under a gate, one a tick."""
    gates = _gate_angles(system, drives.times)
    diagonal = np.exp(-1j * (system.hamiltonian.diagonal().real * drives.spacing + gates))
    entries = np.zeros((len(gates), len(hops)), dtype=complex)
    for state in np.setdiff1d(hops.min(axis=1), hops.max(axis=1)) if len(hops) else ():
        block = np.union1d(state, hops[hops[:, 0] == state, 1])
        own = system.hamiltonian[np.ix_(block, block)] * drives.spacing
        inside = np.isin(hops[:, 0], block)
        rows, columns = np.searchsorted(block, hops[inside]).T
        for first in range(0, len(gates), chunk := max(1, 2**20 // own.size)):
            ticks = slice(first, first + chunk)
            packed = _factors(own + gates[ticks, block, None] * np.eye(len(block)))
            diagonal[ticks, block], entries[ticks, inside] = (
                packed.diagonal(axis1=1, axis2=2),
                packed[:, rows, columns],
            )
    return diagonal, entries


def build_drift(hierarchy: Hierarchy, drives: Drives) -> Drift:
    system, space = hierarchy.problem.system, hierarchy.space
    # In place, the upper triangle goes from its top row down and the lower from its bottom row up.
    upper = np.argwhere(np.triu(connected_states(system.hamiltonian)))
    lower = np.argwhere(np.tril(connected_states(system.hamiltonian)))[::-1]
    diagonal, entries = _propagator(system, drives, np.concatenate([upper, lower]))
    sweeps = []
    for hops, own in ((upper, entries[:, : len(upper)]), (lower, entries[:, len(upper) :])):
        values = np.hstack([own, own.conj()])
        factors, columns = (
            (np.ones(values.shape[1]), drives.add(values)) if system.gates else (values[0], STEADY)
        )
        sweeps.append(sweep(hop_terms(space, hops), factors, columns, STEADY))

    rows, columns = space.states
    damping = space.products([np.exp(-levels.rates * drives.spacing) for levels in hierarchy.levels])
    if system.gates:
        gated = np.column_stack([drives.add(diagonal)[rows], drives.add(diagonal.conj())[columns]])
    else:
        gated, damping = np.zeros((0, 2)), damping * diagonal[0, rows] * diagonal[0, columns].conj()
    return Drift(sweeps[0], damping, gated.astype(np.int32), sweeps[1])
