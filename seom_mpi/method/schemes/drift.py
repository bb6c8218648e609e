"""The trajectories' evolution between opens and closes (docs/method.md, "The trajectories' step").

    ρ → e^{−iH·dt/2} ρ e^{iH·dt/2}        levels → exp(−M·dt) levels

Each propagator is factored as lower·diagonal·upper, so that it can be applied in place.
"""

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.kernel import STEADY, Drift, TermList, term_list
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.ordering import OrderedTerms
from seom_mpi.method.states.space import SIGNS, Space
from seom_mpi.model import fock
from seom_mpi.model.system import System

_SMALLEST_PIVOT = 0.05  # of a unitary's; smaller ones would cost digits


class StepTooCoarse(InputError):
    def __init__(self) -> None:
        super().__init__("time.step: too coarse to follow the hopping within the impurity; lower it")


def _gate_angles(system: System, times: np.ndarray) -> np.ndarray:
    """Each basis state's ∫V over the interval that ends at each time: shape (times, d)."""
    occupied = fock.occupations(system.modes)
    areas = (
        np.outer(np.diff(gate.integral(times), prepend=0.0), occupied[mode]) for mode, gate in system.gates
    )
    return sum(areas, np.zeros((1, system.dimension)))


def _factored(matrices: np.ndarray) -> np.ndarray:
    """(…, n, n) = lower·diagonal·upper, packed into one matrix; the triangles' diagonals are 1."""
    packed = matrices.copy()
    for k in range(packed.shape[-1]):
        # A fast level's pivot may underflow, and then its whole row and column have.
        pivot = np.where(np.abs(packed[..., k, k, None]) < 1e-200, np.inf, packed[..., k, k, None])
        packed[..., k + 1 :, k] /= pivot
        packed[..., k + 1 :, k + 1 :] -= packed[..., k + 1 :, k, None] * packed[..., k, None, k + 1 :]
        packed[..., k, k + 1 :] /= pivot
    return packed


def _factored_unitaries(generators: np.ndarray) -> np.ndarray:
    """Of exp(−i·generator). A half step is near a diagonal unitary, so no pivoting is needed."""
    angles, vectors = np.linalg.eigh(generators)
    packed = _factored((vectors * np.exp(-1j * angles)[:, None, :]) @ vectors.conj().swapaxes(1, 2))
    if not np.abs(packed.diagonal(axis1=1, axis2=2)).min() >= _SMALLEST_PIVOT:
        raise StepTooCoarse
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
            packed = _factored_unitaries(own + gates[ticks, block, None] * np.eye(len(block)))
            diagonal[ticks, block], entries[ticks, inside] = (
                packed.diagonal(axis1=1, axis2=2),
                packed[:, rows, columns],
            )
    return diagonal, entries


def _impurity_turn(space: Space, terms: OrderedTerms, drives: Drives) -> Drift:
    system = space.levels.problem.system
    diagonal, entries = _propagator(system, drives, space.moves.impurity_hops)
    values = np.hstack([entries, entries.conj()])
    factors, columns = (np.ones(values.shape[1]), drives.add(values)) if system.gates else (values[0], STEADY)
    upper, lower = (term_list(each, factors, columns, STEADY) for each in terms.impurity_hops())
    if system.gates:
        gated = np.column_stack(
            [drives.add(diagonal)[space.rows], drives.add(diagonal.conj())[space.columns]]
        )
        return Drift(upper, np.ones(len(space), dtype=complex), gated.astype(np.int32), lower)
    phases = diagonal[0, space.rows] * diagonal[0, space.columns].conj()
    return Drift(upper, phases, np.zeros((0, 2), dtype=np.int32), lower)


def _followed_by(first: TermList, terms: np.ndarray, factors: np.ndarray) -> TermList:
    """Only the coefficients in use are kept, since every step fills them all."""
    used, terms[:, 2] = np.unique(terms[:, 2], return_inverse=True)
    terms[:, 2] += len(first.factors)
    second = term_list(terms, factors.ravel()[used], STEADY, STEADY)
    return TermList(*map(np.concatenate, zip(first, second, strict=True)))


def build_drifts(space: Space, terms: OrderedTerms, drives: Drives, absorbing: float) -> tuple[Drift, Drift]:
    """The drift before the opens, which damps the levels for a whole step, and the one after them."""
    turn, dt = _impurity_turn(space, terms, drives), 2 * drives.spacing
    decay = _factored(space.levels.of_damping(lambda rates: np.exp(-rates * dt)))
    hops = decay[tuple(space.moves.level_hops.T)][:, None] * SIGNS
    upper, lower = terms.level_hops()
    lower_list = _followed_by(
        _followed_by(turn.lower, lower, hops), terms.instants(), dt * space.moves.instants
    )
    loss = np.exp(dt * (space.found.loss[: len(space)] - absorbing * space.absorption))
    diagonal = turn.diagonal * space.product(decay.diagonal()) * loss
    return Drift(_followed_by(turn.upper, upper, hops), diagonal, turn.gated, lower_list), turn
