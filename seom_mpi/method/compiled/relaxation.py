"""Gauss–Seidel passes over (z_j − 𝓛) y_j = z_j x + source, for SHIFTS complex z_j at once.

All shifts share the matrix and its memory traffic, so together they cost little more than one. Shifts
j and SHIFTS − 1 − j are conjugates, so an element's mirror image has its y_j in the opposite order.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.compiled.lanes import SHIFTS, add_product, lane_sum, load, mirrored, prefetch, store

_CACHED = 20_000  # elements; with more, a pass waits for memory unless it asks for its sources ahead
_AHEAD = 32  # terms


class Shifted(NamedTuple):
    """Elements of one kind feel the drives alike. Narrow values have the shape (…, 2·SHIFTS)."""

    starts: np.ndarray  # with the next three, 𝓛 off its diagonal
    terms: np.ndarray
    coefficients: np.ndarray
    images: np.ndarray
    diagonal: np.ndarray  # (elements,) complex
    kinds: np.ndarray  # (elements,) int32
    importance: np.ndarray  # (elements,) what an element's square counts in a norm
    shifts: np.ndarray  # narrow (kinds + 1,): z less each kind's mean drive, and last z itself
    mixing: np.ndarray  # narrow (kinds · SHIFTS or 0,): the columns by which a varying drive mixes the y_j
    combinations: np.ndarray  # narrow (2,): of the y_j, which give the step's end and its roughest part
    state: np.ndarray  # (elements,) complex x
    source: np.ndarray  # (elements or 0,) complex
    stages: np.ndarray  # narrow (elements,) y


@inner
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@entry
def relax(system: Shifted, fresh: bool) -> float:
    """One pass, from y = x if `fresh`. Returns the squared norm of the change in the step's end."""
    starts, terms, coefficients, stages = system.starts, system.terms, system.coefficients, system.stages
    shifts, ending, change = load(system.shifts, len(system.shifts) - 1), load(system.combinations, 0), 0.0
    distant = len(stages) > _CACHED
    for e in range(len(stages) if fresh else 0):
        store(stages, e, system.state[e])
    for e in range(len(stages)):
        for ahead in range(starts[e] + _AHEAD, min(starts[e + 1] + _AHEAD, len(terms)) if distant else 0):
            prefetch(stages, terms[np.uint64(ahead), 0])
        total, images = shifts * system.state[e], shifts * 0j
        if len(system.source):
            total = total + system.source[e]
        for t in range(np.uint64(starts[e]), np.uint64(system.images[e])):
            total = total + load(stages, terms[t, 0]) * coefficients[terms[t, 1]]
        for t in range(np.uint64(system.images[e]), np.uint64(starts[e + 1])):
            images = images + load(stages, terms[t, 0]) * coefficients[terms[t, 1]]
        kind = system.kinds[e]
        for j in range(SHIFTS if len(system.mixing) else 0):
            own = complex(stages[e, j], stages[e, SHIFTS + j])
            total = add_product(total, load(system.mixing, kind * SHIFTS + j), own)
        value = (total + mirrored(images)) / (load(system.shifts, kind) - system.diagonal[e])
        change += system.importance[e] * _square(lane_sum((value - load(stages, e)) * ending))
        store(stages, e, value)
    return change


@entry
def conclude(system: Shifted, following: np.ndarray) -> float:
    """Write the step's end into `following`. Returns the squared norm of the roughest part."""
    ending, roughest = load(system.combinations, 0), load(system.combinations, 1)
    roughness = 0.0
    for e in range(len(following)):
        value = load(system.stages, e)
        following[e] = lane_sum(value * ending)
        roughness += system.importance[e] * _square(lane_sum(value * roughest))
    return roughness


@entry
def multiply(starts: np.ndarray, terms: np.ndarray, coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The product of a sparse matrix, given as in `Shifted`, with one complex vector."""
    product = np.zeros(len(x), dtype=np.complex128)
    for e in range(len(x)):
        for t in range(starts[e], starts[e + 1]):
            product[e] += coefficients[terms[t, 1]] * x[terms[t, 0]]
    return product
