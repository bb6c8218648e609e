"""Solve 𝓛x + source = 0 (docs/method.md, "Steady states").

The system is x = Φ(x) of `sweeps`, and the solver is GCROT(m, k) (Hicken and Zingg, 2010): cycles of GMRES
that keep their corrections, which are the slow modes, from cycle to cycle and from one source to the next.
scipy's can't be used, as it holds all vectors on one rank.
A mirror image is a conjugate, so the map is linear only over the reals, and the solver works in those.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from seom_mpi.method.limits import Outgrown
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.basis import Basis
from seom_mpi.method.states.footprint import VECTOR_BYTES
from seom_mpi.method.states.generator import Generator

_CYCLE, _KEPT = 80, 25  # steps in a cycle, and pairs of vectors kept; half as many take a quarter more steps
_SHORTEST_CYCLE = 20  # where memory is short
_LOOSE_VECTORS = 12  # outside the cycle, and on the leader
FEWEST_VECTORS = 2 * _SHORTEST_CYCLE + _LOOSE_VECTORS
# In so many steps the residual must fall by this factor. A sound solve takes 50 to 250 steps in all.
_PATIENT, _IMPATIENT = (400, 2.0), (160, 100.0)
_KRYLOV_WORK = 25  # for each element of a vector, in terms
_ROUNDING = 3e-12  # of the solution's norm, which is what a step's own rounding leaves


class Stalled(Exception):
    """The residual has stopped falling."""


class Relaxing(Protocol):
    """A linear map Φ that advances a state by about the time 1/shift, and counts its `work`."""

    generator: Generator
    shift: float
    work: float

    def __call__(self, x: np.ndarray, source: np.ndarray | None = None) -> np.ndarray: ...


class _Recycled:
    """Solves A·x = residual, for A = −defect.

    It keeps pairs with A·u = c. The c are the first rows of `_images`, and a cycle's vectors follow them.
    """

    def __init__(self, generator: Generator, length: int) -> None:
        self._most, self._found = min(_KEPT, length // 2), 0
        self._rows = length + self._most
        self._images, self._origins = (
            Basis(generator, rows, real=True) for rows in (self._rows + 1, self._most)
        )

    def cycle(
        self, defect: Callable[[np.ndarray], np.ndarray], residual: np.ndarray, enough: float
    ) -> Sliced[np.ndarray]:
        images, kept = self._images, min(self._found, self._most)
        start = images.extend(kept, residual)
        change = self._origins.combined(start[:kept]).copy()
        # Column j has the coordinates of A·v_j. `missed` is orthogonal to the columns, after the kept rows.
        columns, missed = np.zeros((self._rows + 1, self._rows - kept)), np.ones(1)
        steps = 0
        while start[kept] * abs(missed[0]) > enough and kept + steps < self._rows:
            row = kept + steps + 1
            columns[: row + 1, steps] = images.extend(row, -defect(images.last))
            missed = np.append(missed * columns[row, steps], -missed @ columns[kept:row, steps])
            missed, steps = missed / (math.hypot(*missed) or 1), steps + 1
            yield
        if not steps:
            return change
        on_kept, own = columns[:kept, :steps], columns[kept : kept + steps + 1, :steps]
        factors = np.linalg.lstsq(own, start[kept] * np.eye(steps + 1)[0])[0]
        origin = images.combined(np.append(np.zeros(kept), factors)) - self._origins.combined(
            on_kept @ factors
        )
        if length := np.linalg.norm(image := own @ factors):
            oldest, self._found = self._found % self._most, self._found + 1
            images.put(oldest, images.combined(np.append(np.zeros(kept), image / length)))
            self._origins.put(oldest, origin / length)
        total: np.ndarray = change + origin
        return total


class LinearSolver:
    """`iterate` is the solution so far. Unless `patient`, slow progress counts as a stall."""

    def __init__(self, sweeps: Relaxing, identity: np.ndarray) -> None:
        """`identity` is the state whose ρ is 1."""
        self.sweeps, self.iterate = sweeps, np.zeros(0, dtype=complex)
        self._diagonal = np.flatnonzero(identity)
        self._copies = sweeps.generator.copies[self._diagonal].astype(float)
        self.patient = True
        self._recycled: _Recycled | None = None

    def trace(self, vector: np.ndarray) -> float:
        return float(self._copies @ vector[self._diagonal].real)

    def defect(self, x: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        """Φ(x) − x. The sweeps keep the trace only roughly, so that part is taken off."""
        change = self.sweeps(x, source) - x
        change[self._diagonal] -= self.trace(change) / self._copies.sum()
        self.sweeps.work += _KRYLOV_WORK * len(x)
        return change

    @property
    def bytes(self) -> float:
        """The leader's memory during a solve."""
        generator, length = self.sweeps.generator, self._cycle_length()
        loose = VECTOR_BYTES * len(generator) * _LOOSE_VECTORS
        return generator.taken + loose + generator.vector_bytes * (length + min(2 * _KEPT, length))

    def forget(self) -> None:
        """Give up the slow modes, for their memory."""
        self._recycled = None

    def _cycle_length(self) -> int:
        """The longest that fits in the memory, beside the pairs that it keeps."""
        generator = self.sweeps.generator
        vectors = int(
            (generator.room - VECTOR_BYTES * len(generator) * _LOOSE_VECTORS) / generator.vector_bytes
        )
        if vectors < 2 * _SHORTEST_CYCLE:
            raise Outgrown
        return min(max(vectors // 2, vectors - 2 * _KEPT), _CYCLE)

    def solve(self, guess: np.ndarray, source: np.ndarray | None, tolerance: float) -> Sliced[np.ndarray]:
        """𝓛 keeps the trace, so the source must have none, and the solution keeps the guess's."""
        length = self._cycle_length()
        self.iterate, residuals = guess.astype(complex), []
        while True:
            defect = self.defect(self.iterate, source)
            residuals.append(float(np.linalg.norm(defect)))
            enough = max(tolerance, _ROUNDING * float(np.linalg.norm(self.iterate)))
            if residuals[-1] <= enough:
                return self.iterate
            steps, factor = _PATIENT if self.patient else _IMPATIENT
            earlier = residuals[-1 - steps // length] if len(residuals) > steps // length else np.inf
            if not residuals[-1] < earlier / factor:
                # A stall in short cycles says nothing of the model.
                raise Outgrown if self.patient and length < _CYCLE else Stalled
            self._recycled = self._recycled or _Recycled(self.sweeps.generator, length)
            self.iterate = self.iterate + (yield from self._recycled.cycle(self.defect, defect, enough / 2))
