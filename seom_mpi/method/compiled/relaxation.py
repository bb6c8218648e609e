"""Gauss–Seidel passes over (z_j − 𝓛) y_j = z_j x, for SHIFTS complex z_j at once.

All shifts share the matrix and its memory traffic, so together they cost little more than one. Shifts
j and SHIFTS − 1 − j are conjugates, so an element's mirror image has its y_j in the opposite order.
Each function works on the elements from `first` to `last` − 1, whose rows are those from `row` on.
"""

from typing import Any, NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.compiled.lanes import (
    SHIFTS,
    add_product,
    conjugate,
    lane_sum,
    load,
    mirrored,
    prefetch,
    store,
)

ELEMENT_WORK = 8  # an element takes as long as this many of its terms
AHEAD = 64  # terms: how early a source is asked of the memory


class Rows(NamedTuple):
    """Rows of 𝓛 off its diagonal: row r has the terms (source, number of a coefficient) from starts[r].

    The sum of those from images[r] on is taken as its mirror image.
    """

    starts: np.ndarray  # (rows + 1,)
    images: np.ndarray  # (rows,)
    terms: np.ndarray  # (terms + AHEAD, 2) uint32


class Shifted(NamedTuple):
    """Elements of one kind feel the drives alike. Narrow values have the shape (…, 2·SHIFTS)."""

    coefficients: np.ndarray  # complex
    diagonal: np.ndarray  # (elements,) complex
    kinds: np.ndarray  # (elements,) int32
    importance: np.ndarray  # (elements,) what an element's square counts in a norm
    shifts: np.ndarray  # narrow (kinds + 1,): z less each kind's mean drive, and last z itself
    mixing: np.ndarray  # narrow (kinds · SHIFTS or 0,): the columns by which a varying drive mixes the y_j
    combinations: np.ndarray  # narrow (2,): of the y_j, which give the step's end and its roughest part
    state: np.ndarray  # (elements,) complex x
    stages: np.ndarray  # narrow (elements,) y
    following: np.ndarray  # (elements,) complex: the step's end


class Nodes(NamedTuple):
    """Terms that vary in time act at the step's nodes, on X = V y. All are narrow."""

    coefficients: np.ndarray  # at the nodes
    values: np.ndarray  # (elements,) X
    turns: np.ndarray  # (2·SHIFTS + 1,) the columns of V, those of V⁻¹, and room for one value


@inner
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@entry
def begin(state: np.ndarray, stages: np.ndarray, first: int, last: int) -> None:
    """The guess y = x."""
    for e in range(first, last):
        store(stages, e, state[e])


@inner
def _plus_product(total: Any, matrix: np.ndarray, column: int, vectors: np.ndarray, row: Any) -> Any:
    """total + the matrix whose columns start at `column`, times one of the vectors."""
    for j in range(SHIFTS):
        total = add_product(
            total, load(matrix, column + j), complex(vectors[row, j], vectors[row, SHIFTS + j])
        )
    return total


@inner
def _solve(system: Shifted, e: np.uint64, total: Any) -> float:
    """Set one element from the sum of all else in its row. Returns its share of the change."""
    kind, stages = system.kinds[e], system.stages
    if len(system.mixing):
        total = _plus_product(total, system.mixing, kind * SHIFTS, stages, e)
    value = total / (load(system.shifts, kind) - system.diagonal[e])
    change = lane_sum((value - load(stages, e)) * load(system.combinations, 0))
    store(stages, e, value)
    return float(system.importance[e] * _square(change))


@entry
def relax(rows: Rows, system: Shifted, first: int, last: int, row: int) -> float:
    """Returns the squared norm of the change in the step's end."""
    starts, terms, coefficients, stages = rows.starts, rows.terms, system.coefficients, system.stages
    shifts, change = load(system.shifts, len(system.shifts) - 1), 0.0
    for k in range(last - first):
        e, r = np.uint64(first + k), np.uint64(row + k)
        start, middle, end = np.uint64(starts[r]), np.uint64(rows.images[r]), np.uint64(starts[row + k + 1])
        total, images = shifts * system.state[e], shifts * 0j
        for t in range(start, middle):
            prefetch(stages, terms[t + np.uint64(AHEAD), 0])
            total = total + load(stages, terms[t, 0]) * coefficients[terms[t, 1]]
        for t in range(middle, end):
            prefetch(stages, terms[t + np.uint64(AHEAD), 0])
            images = images + load(stages, terms[t, 0]) * coefficients[terms[t, 1]]
        change += _solve(system, e, total + mirrored(images))
    return change


@entry
def relax_at_nodes(rows: Rows, system: Shifted, nodes: Nodes, first: int, last: int, row: int) -> float:
    """The same for terms that vary in time. The nodes are real times, so a mirror image is a conjugate."""
    terms, (coefficients, values, turns), spare = rows.terms, nodes, 2 * SHIFTS
    shifts, change = load(system.shifts, len(system.shifts) - 1), 0.0
    for k in range(last - first):
        e, r = np.uint64(first + k), row + k
        total = images = shifts * 0j
        for t in range(np.uint64(rows.starts[r]), np.uint64(rows.images[r])):
            prefetch(values, terms[t + np.uint64(AHEAD), 0])
            total = add_product(total, load(values, terms[t, 0]), load(coefficients, terms[t, 1]))
        for t in range(np.uint64(rows.images[r]), np.uint64(rows.starts[r + 1])):
            prefetch(values, terms[t + np.uint64(AHEAD), 0])
            images = add_product(images, load(values, terms[t, 0]), load(coefficients, terms[t, 1]))
        store(turns, spare, total + conjugate(images))
        change += _solve(system, e, _plus_product(shifts * system.state[e], turns, SHIFTS, turns, spare))
        store(values, e, _plus_product(shifts * 0j, turns, 0, system.stages, e))
    return change


@entry
def conclude(system: Shifted, first: int, last: int) -> float:
    """Write the step's end. Returns the squared norm of the roughest part."""
    ending, roughest = load(system.combinations, 0), load(system.combinations, 1)
    roughness = 0.0
    for e in range(first, last):
        value = load(system.stages, e)
        system.following[e] = lane_sum(value * ending)
        roughness += system.importance[e] * _square(lane_sum(value * roughest))
    return roughness


@inner
def _row_times(rows: Rows, row: int, coefficients: np.ndarray, x: np.ndarray, backward: bool) -> complex:
    start, middle, end = (
        np.uint64(rows.starts[row]),
        np.uint64(rows.images[row]),
        np.uint64(rows.starts[row + 1]),
    )
    ahead = np.uint64(-min(AHEAD, rows.starts[row]) if backward else AHEAD)
    total = images = 0j
    for t in range(start, middle):
        prefetch(x, rows.terms[t + ahead, 0])
        total += coefficients[rows.terms[t, 1]] * x[rows.terms[t, 0]]
    for t in range(middle, end):
        prefetch(x, rows.terms[t + ahead, 0])
        images += coefficients[rows.terms[t, 1]] * x[rows.terms[t, 0]]
    return total + images.conjugate()


@entry
def multiply(
    rows: Rows, coefficients: np.ndarray, x: np.ndarray, product: np.ndarray, first: int, last: int, row: int
) -> None:
    """The rows, with these coefficients, times one complex vector."""
    for k in range(last - first):
        product[first + k] = _row_times(rows, row + k, coefficients, x, False)


@entry
def sweep(
    rows: Rows,
    coefficients: np.ndarray,
    inverse: np.ndarray,
    known: np.ndarray,
    y: np.ndarray,
    first: int,
    last: int,
    row: int,
    backward: bool,
) -> None:
    """A pass for one shift alone: y = inverse·(known + the rows times y), element by element."""
    for count in range(last - first):
        k = last - first - 1 - count if backward else count
        e = np.uint64(first + k)
        y[e] = inverse[e] * (known[e] + _row_times(rows, row + k, coefficients, y, backward))
