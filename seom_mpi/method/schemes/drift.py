"""The trajectories' evolution between opens and closes (docs/method.md, "The trajectories' step").

    ρ → e^{−iH·dt/2} ρ e^{iH·dt/2}        levels → exp(−M·dt) levels

Each propagator is factored as lower·diagonal·upper, so that it can be applied in place. With the levels'
diagonal go the absorbing layer and the instant terms that lead back to their own element, as exp(dt·term).
The other instant terms come last, as 1 + dt·term.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.kernel import STEADY, Drift, TermList, term_list
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.ordering import OrderedTerms
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.moves import INSTANT, SIGNS
from seom_mpi.method.states.space import Space
from seom_mpi.model.system import FULL, NO_BIAS, System

_SMALLEST_PIVOT = 0.05  # of a unitary's, which are at most 1; dividing by it costs little over one digit
_SLICE_ENTRIES = 2**18  # of the matrices that are diagonalised between two pauses


class StepTooCoarse(InputError):
    def __init__(self) -> None:
        super().__init__("time.step: too coarse to follow the hopping within the impurity; lower it")


class _HalfTurn(NamedTuple):
    """The factors of e^{−iH·dt/2}, in one row or, under a drive, in one for each tick."""

    diagonal: np.ndarray  # (rows, d)
    entries: np.ndarray  # (rows, hops) of both triangles


class Drifts(NamedTuple):
    before_opens: Drift  # it also damps the levels, for a whole step
    after_opens: Drift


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
    """Of exp(−i·generator), for (ticks, n, n). A half step is nearly diagonal, so it needs no pivoting."""
    angles, vectors = np.linalg.eigh(generators)
    packed = _factored((vectors * np.exp(-1j * angles)[:, None, :]) @ vectors.conj().swapaxes(1, 2))
    if not np.abs(packed.diagonal(axis1=1, axis2=2)).min() >= _SMALLEST_PIVOT:
        raise StepTooCoarse
    return packed


def _half_turn(system: System, drives: Drives, hops: np.ndarray) -> Sliced[_HalfTurn]:
    """`hops` is (hops, 2): the state that each leads to, and the one that it leaves."""
    # Each term's integral over the interval that ends at each tick.
    driven = [np.diff(value.integral(drives.times), prepend=0.0) for _, value in system.driven]
    areas = np.column_stack(np.broadcast_arrays([drives.spacing], *driven))
    terms = np.array([system.hamiltonian, *(operator for operator, _ in system.driven)])
    yield
    diagonal = np.exp(-1j * (areas @ terms.diagonal(axis1=1, axis2=2).real))
    entries = np.zeros((len(areas), len(hops)), dtype=complex)
    for state in np.setdiff1d(hops.min(axis=1), hops.max(axis=1)) if len(hops) else ():
        block = np.union1d(state, hops[hops[:, 0] == state, 1])
        own = terms[:, block[:, None], block]
        inside = np.isin(hops[:, 0], block)
        rows, columns = np.searchsorted(block, hops[inside]).T
        for first in range(0, len(areas), chunk := max(1, _SLICE_ENTRIES // own[0].size)):
            ticks = slice(first, first + chunk)
            packed = _factored_unitaries(np.tensordot(areas[ticks], own, axes=1))
            diagonal[ticks, block] = packed.diagonal(axis1=1, axis2=2)
            entries[ticks, inside] = packed[:, rows, columns]
            yield
    return _HalfTurn(diagonal, entries)


def _impurity_turn(space: Space, terms: OrderedTerms, drives: Drives) -> Sliced[Drift]:
    system = space.levels.problem.system
    diagonal, entries = yield from _half_turn(system, drives, space.moves.impurity_hops)
    values = np.hstack([entries, entries.conj()])
    factors, columns = (
        (np.ones(values.shape[1]), drives.add(values)) if system.driven else (values[0], STEADY)
    )
    hops = yield from terms.impurity_hops()
    upper, lower = (term_list(each, factors, columns, STEADY) for each in hops)
    if system.driven:
        gated = np.column_stack(
            [drives.add(diagonal)[space.rows], drives.add(diagonal.conj())[space.columns]]
        )
        return Drift(upper, np.ones(len(space), dtype=complex), gated.astype(np.int32), lower)
    phases = diagonal[0, space.rows] * diagonal[0, space.columns].conj()
    return Drift(upper, phases, np.zeros((0, 2), dtype=np.int32), lower)


def _followed_by(first: TermList, terms: np.ndarray, factors: np.ndarray, drive: int = STEADY) -> TermList:
    """Only the coefficients in use are kept, since every step fills them all."""
    used = np.zeros(factors.size, dtype=bool)
    used[terms[:, 2]] = True
    terms[:, 2] = (len(first.factors) + np.cumsum(used) - 1).astype(np.uint32)[terms[:, 2]]
    second = term_list(terms, factors.ravel()[used], drive, STEADY)
    return TermList(*map(np.concatenate, zip(first, second, strict=True)))


def _instant_parts(space: Space, drives: Drives) -> Iterator[tuple[np.ndarray, int]]:
    """The INSTANT coefficients as a sum of parts, each with its drive column."""
    levels, couplings = space.levels, space.levels.problem.couplings
    parts = {
        each: space.instants_with(levels.under(each)[:, None, None] * levels.closes)
        for each in couplings.envelopes
    }
    parts[FULL] = space.moves.instants - sum(parts.values())
    windings = {each: space.winds(each)[INSTANT] for each in couplings.windings}
    for envelope, factors in parts.items():
        for (winding, winds), power in product(windings.items(), SIGNS.tolist()):
            yield factors * (winds == power), drives.instant(envelope, winding, power)
            factors = factors * (winds != power)
        yield factors, drives.instant(envelope, NO_BIAS, 0)


def build_drifts(space: Space, terms: OrderedTerms, drives: Drives, absorbing: float) -> Sliced[Drifts]:
    """`absorbing` is the layer's rate at the threshold."""
    turn, dt = (yield from _impurity_turn(space, terms, drives)), 2 * drives.spacing
    levels, (to, source) = space.levels, space.moves.level_hops.T
    decay = levels.between_stacks(_factored(levels.of_damping(lambda rates: np.exp(-rates * dt))))
    factors = (decay[to, source] / levels.quantum[source])[:, None] * SIGNS  # each stands that many times
    hops = yield from terms.level_hops()
    upper = _followed_by(turn.upper, hops.upper, factors)
    yield
    lower = _followed_by(turn.lower, hops.lower, factors)
    instants = yield from terms.instants()
    for factors, column in _instant_parts(space, drives):
        lower = _followed_by(lower, instants[factors[instants[:, 2]] != 0], dt * factors, column)
    yield
    loss = np.exp(dt * (space.found.loss[: len(space)] - absorbing * space.absorption))
    diagonal = turn.diagonal * space.product(decay.diagonal()) * loss
    return Drifts(Drift(upper, diagonal, turn.gated, lower), turn)
