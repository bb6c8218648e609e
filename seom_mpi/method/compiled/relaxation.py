"""Gauss–Seidel passes over (z_j − 𝓛) y_j = z_j x + source, for SHIFTS complex z_j at once.

All shifts share the matrix and its memory traffic, so together they cost little more than one.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.compiled.lanes import SHIFTS, add_product, lane_sum, load, prefetch, store

_CACHED = 20_000  # elements; with more, a pass waits for memory unless it asks for its sources ahead
_AHEAD = 32  # terms


class Shifted(NamedTuple):
    """Elements of one kind feel the drives alike. Narrow values have the shape (…, 2·SHIFTS)."""

    starts: np.ndarray  # with `terms` and `coefficients`, 𝓛 off its diagonal
    terms: np.ndarray
    coefficients: np.ndarray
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
        # Two sums hide the latency of the multiply-adds.
        total, other = shifts * system.state[e], shifts * 0j
        if len(system.source):
            other = other + system.source[e]
        t, stop = np.uint64(starts[e]), np.uint64(starts[e + 1])
        if distant:
            for ahead in range(min(starts[e] + _AHEAD, len(terms)), min(starts[e + 1] + _AHEAD, len(terms))):
                prefetch(stages, terms[np.uint64(ahead), 0])
        while t + np.uint64(1) < stop:
            u = t + np.uint64(1)
            total = add_product(total, load(stages, terms[t, 0]), coefficients[terms[t, 1]])
            other = add_product(other, load(stages, terms[u, 0]), coefficients[terms[u, 1]])
            t += np.uint64(2)
        if t < stop:
            total = add_product(total, load(stages, terms[t, 0]), coefficients[terms[t, 1]])
        kind = system.kinds[e]
        for j in range(SHIFTS if len(system.mixing) else 0):
            own = complex(stages[e, j], stages[e, SHIFTS + j])
            other = add_product(other, load(system.mixing, kind * SHIFTS + j), own)
        value = (total + other) / (load(system.shifts, kind) - system.diagonal[e])
        change += system.importance[e] * _square(lane_sum((value - load(stages, e)) * ending))
        store(stages, e, value)
    return change


@entry
def conclude(system: Shifted, following: np.ndarray) -> tuple[float, float]:
    """Write the step's end into `following`. Returns the squared norms of the roughest part and the end."""
    ending, roughest = load(system.combinations, 0), load(system.combinations, 1)
    roughness = size = 0.0
    for e in range(len(following)):
        value = load(system.stages, e)
        following[e] = lane_sum(value * ending)
        roughness += system.importance[e] * _square(lane_sum(value * roughest))
        size += _square(following[e])
    return roughness, size


@entry
def multiply(starts: np.ndarray, terms: np.ndarray, coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The product of a sparse matrix, given as in `Shifted`, with one complex vector."""
    product = np.zeros(len(x), dtype=np.complex128)
    for e in range(len(x)):
        for t in range(starts[e], starts[e + 1]):
            product[e] += coefficients[terms[t, 1]] * x[terms[t, 0]]
    return product
