"""The vectors of a Krylov solver, of which each rank of a crew holds one stretch."""

import math

import numpy as np

from seom_mpi.method.crew import ALONE, Crew, NoRoom
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.states.generator import Generator

_CANCELLED = 0.1  # of a vector's length; where less is left, rounding has spoilt it, and it is done again


class _Stretch:
    """One rank's entries of every vector. Those that are not yet written take no memory."""

    def __init__(self, crew: Crew, capacity: int, size: int, kind: type) -> None:
        self.crew, self.bounds = crew, crew.even_bounds(size)
        self.own = slice(*self.bounds[crew.rank : crew.rank + 2].tolist())
        self.vectors: np.ndarray = np.empty((capacity, self.own.stop - self.own.start), dtype=kind)

    def _length(self, part: np.ndarray) -> float:
        return math.sqrt(self.crew.summed(np.array([np.vdot(part, part).real]))[0])

    def put(self, row: int, vector: np.ndarray) -> None:
        self.crew.spread(vector)
        self.vectors[row] = vector[self.own]

    def orthonormalise(self, row: int, vector: np.ndarray) -> tuple[np.ndarray, int]:
        self.crew.spread(vector)
        earlier, part = self.vectors[:row], vector[self.own]
        parts, length, rounds = np.zeros(row + 1, dtype=part.dtype), self._length(part), 0
        while row and rounds < 2:
            overlaps = self.crew.summed((earlier @ part.conj()).conj())
            part -= overlaps @ earlier
            parts[:row] += overlaps
            before, length, rounds = length, self._length(part), rounds + 1
            if length > _CANCELLED * before:
                break
        parts[row] = length
        part *= 1 / max(length, 1e-300)
        self.vectors[row] = part
        self.crew.meet(self.bounds, vector)
        return parts, rounds

    def combine(self, factors: np.ndarray, vector: np.ndarray) -> None:
        np.matmul(factors, self.vectors[: len(factors)], out=vector[self.own])
        self.crew.meet(self.bounds, vector)


class Basis:
    """Room for `capacity` states. If they are `real`, each is twice as many real numbers.

    `last` is the vector that was last put in or made, and is overwritten by the next. `rounds` counts the
    vectors that a new one was made orthogonal to.
    """

    def __init__(self, generator: Generator, capacity: int, real: bool) -> None:
        self._crew, self.last = generator.crew, np.zeros(len(generator), dtype=complex)
        try:
            (self.last,) = self._crew.shared(self.last)
        except NoRoom:
            self._crew = ALONE
            if not generator.space.fits_on(1, capacity):
                raise Outgrown from None
        self._entries, self.rounds = self.last.view(float) if real else self.last, 0
        self._stretch = self._crew.keep(_Stretch, capacity, len(self._entries), self._entries.dtype.type)

    def put(self, row: int, vector: np.ndarray) -> None:
        self.last[:] = vector
        self._crew.each(_Stretch.put, self._stretch, row, self._entries)

    def extend(self, row: int, vector: np.ndarray) -> np.ndarray:
        """Put in what the orthonormal rows before `row` leave of it, at length 1. Returns its coordinates."""
        self.last[:] = vector
        parts, rounds = self._crew.each(_Stretch.orthonormalise, self._stretch, row, self._entries)[0]
        self.rounds += rounds * row
        return parts

    def combined(self, factors: np.ndarray) -> np.ndarray:
        """Of the first rows."""
        self._crew.each(_Stretch.combine, self._stretch, factors, self._entries)
        return self.last
