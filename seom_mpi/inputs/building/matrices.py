"""Checks of matrices, which the input holds as tuples of rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal

MAX_MODES = 8
ROUNDING = 1e-10  # of the largest entry: what a matrix built by arithmetic may be off by

Matrix = tuple[tuple[complex, ...], ...]


def square(value: Any, entry: Callable[[Any], complex] = checks.amplitude) -> Matrix:
    if checks.is_list(value) and len(value) > 2**MAX_MODES:
        raise Refusal(f"has {len(value):,} rows; the limit is {2**MAX_MODES}")
    rows = checks.list_of(checks.list_of(entry))(value)
    for index, row in enumerate(rows):
        if len(row) != len(rows):
            raise Refusal(
                f"must be a square matrix, but it has {len(rows)} rows and row {index} has {len(row)} entries"
            )
    return rows


def sized(rows: Matrix, size: int, owner: str) -> np.ndarray:
    if len(rows) != size:
        raise Refusal(f"must be {size} × {size}, a row for each {owner}, but is {len(rows)} × {len(rows)}")
    return np.array(rows, dtype=complex)


def in_fock_space(rows: Matrix, modes: int) -> np.ndarray:
    return sized(rows, 2**modes, "basis state that impurity.orbitals and impurity.spinless give")


def worst_entry(excess: np.ndarray, limit: float) -> tuple[int, int] | None:
    """The row and column of the largest entry of `excess`, if it is over `limit`."""
    row, column = divmod(int(np.abs(excess).argmax()), len(excess))
    return (row, column) if abs(excess[row, column]) > limit else None


def hermitian(matrix: np.ndarray) -> np.ndarray:
    if entry := worst_entry(matrix - matrix.conj().T, ROUNDING * np.abs(matrix).max()):
        raise Refusal(
            f"is not Hermitian: entry {list(entry)} is not the conjugate of entry {list(entry[::-1])}"
        )
    return (matrix + matrix.conj().T) / 2


def without_states(matrix: np.ndarray, states: tuple[int, ...]) -> np.ndarray:
    """A copy with 0 in these rows and columns."""
    matrix = matrix.copy()
    matrix[list(states)] = matrix[:, list(states)] = 0
    return matrix


def particles_added(modes: int) -> np.ndarray:
    """For each entry of a matrix, its row's particle number less its column's."""
    particles = np.bitwise_count(np.arange(2**modes)).astype(int)
    return particles[:, None] - particles
