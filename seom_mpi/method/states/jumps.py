"""The Lindblad terms as tables for the compiled `moves`.

    Σ rate·L x L† − ½ K x − ½ x K        K = Σ rate·L†L

Each is left·x·right†. For an odd L it has the sign (−1)^n of the lines, as a line's open and close would.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.model.system import System

_MOST_COEFFICIENTS = 20_000_000


class JumpTerms(NamedTuple):
    """A term's coefficient is coefficients[first entry's code + second entry's code + sign bit]."""

    first: np.ndarray  # (terms, sides, d + 1) where each state's entries start
    entries: np.ndarray  # (entries, 2) the other state, and the code
    odd: np.ndarray  # (terms,)
    coefficients: np.ndarray


def _products(system: System, reversible: bool) -> list[tuple[float, np.ndarray, np.ndarray, int]]:
    """Each term's factor, left, right and parity."""
    terms = [
        (each.rate, each.operator, each.operator, system.added_by(each.operator) % 2) for each in system.jumps
    ]
    if not terms:
        return []
    leaving, one = (
        np.sum([rate * own.conj().T @ own for rate, own, _, _ in terms], axis=0),
        np.eye(system.dimension),
    )
    for back in (jump.operator.T != 0 for jump in system.jumps if reversible):
        if not any(own[back].all() for _, own, _, _ in terms):
            terms.append((0.0, back * 1.0, back * 1.0, 0))
    return [*terms, (-0.5, leaving, one, 0), (-0.5, one, leaving, 0)]


def jump_terms(system: System, inward: bool, reversible: bool, offset: int) -> JumpTerms:
    """With `inward`, the entries lead to a state and not from it. The codes count from `offset`.

    A search against the flow would miss where a jump leads. If `reversible`, each has a way back of size 0.
    """
    terms, first, entries, coefficients, filled = (
        _products(system, reversible),
        [],
        [np.zeros((0, 2), int)],
        [],
        0,
    )
    for factor, left, right, _ in terms:
        matrices = [each if inward else each.T for each in (left, right.conj())]
        values = [np.unique(each[each != 0], return_inverse=True) for each in matrices]
        if offset + 2 * len(values[0][0]) * len(values[1][0]) > _MOST_COEFFICIENTS:
            raise InputError("jump: its operator has too many different entries; split it into simpler ones")
        codes = offset + 2 * len(values[1][0]) * values[0][1], 2 * values[1][1]
        for matrix, own in zip(matrices, codes, strict=True):
            states, others = np.nonzero(matrix)
            first.append(filled + np.searchsorted(states, np.arange(len(matrix) + 1)))
            entries.append(np.column_stack([others, own]))
            filled += len(own)
        coefficients.append((np.outer(values[0][0], values[1][0])[..., None] * [factor, -factor]).ravel())
        offset += len(coefficients[-1])
    return JumpTerms(
        np.array(first, dtype=np.int64).reshape(len(terms), 2, system.dimension + 1),
        np.concatenate(entries),
        np.array([odd for *_, odd in terms], dtype=np.int64),
        np.concatenate([np.zeros(0, dtype=complex), *coefficients]),
    )
