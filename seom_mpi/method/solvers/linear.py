"""Solve 𝓛x + source = 0 (docs/method.md, "Steady states").

The system is x = Φ(x) of `sweeps`, and the solver is scipy's GCROT(m, k) (Hicken and Zingg,
2010). It keeps the slow modes that it has found, from cycle to cycle and from one source to the next.
A mirror image is a conjugate, so the map is linear only over the reals, and the solver works in those.
"""

from functools import partial
from typing import Protocol

import numpy as np

from seom_mpi.method.limits import Outgrown
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.pausing import Product, pausing
from seom_mpi.method.states.footprint import VECTOR_BYTES
from seom_mpi.method.states.generator import Generator

_CYCLE, _KEPT = 80, 25  # steps in a cycle, and pairs of vectors kept; half as many take a quarter more steps
_SHORTEST_CYCLE = 20  # where memory is short
_LOOSE_VECTORS = 12  # scipy's and ours, outside the cycle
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


class LinearSolver:
    """`iterate` is the solution so far. Unless `patient`, slow progress counts as a stall."""

    def __init__(self, sweeps: Relaxing, identity: np.ndarray) -> None:
        """`identity` is the state whose ρ is 1."""
        self.sweeps, self.iterate = sweeps, np.zeros(0, dtype=complex)
        self._diagonal = np.flatnonzero(identity)
        self._copies = sweeps.generator.copies[self._diagonal].astype(float)
        self.patient = True
        self._kept: list[tuple] = []

    def trace(self, vector: np.ndarray) -> float:
        return float(self._copies @ vector[self._diagonal].real)

    def defect(self, x: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        """Φ(x) − x. The sweeps keep the trace only roughly, so that part is taken off."""
        change = self.sweeps(x, source) - x
        change[self._diagonal] -= self.trace(change) / self._copies.sum()
        self.sweeps.work += _KRYLOV_WORK * len(x)
        return change

    def _cycle(self, product: Product, defect: np.ndarray, length: int, enough: float) -> np.ndarray:
        from scipy.sparse.linalg import LinearOperator, gcrotmk  # a plain run would start later for it

        operator, kept = LinearOperator((len(defect),) * 2, product, dtype=float), min(_KEPT, length // 2)
        change, _ = gcrotmk(
            operator, defect, rtol=0.0, atol=enough, maxiter=1, m=length, k=kept, CU=self._kept
        )
        self._kept.pop()  # scipy adds the solution itself, which the others already span
        return change

    @property
    def bytes(self) -> float:
        """The rank's memory during a solve."""
        space, length = self.sweeps.generator.space, self._cycle_length()
        return space.taken + VECTOR_BYTES * len(space) * (length + min(2 * _KEPT, length) + _LOOSE_VECTORS)

    def forget(self) -> None:
        """Give up the slow modes, for their memory."""
        self._kept.clear()

    def _cycle_length(self) -> int:
        """The longest that fits in the memory, beside the pairs that it keeps."""
        space = self.sweeps.generator.space
        vectors = int(space.room / (VECTOR_BYTES * len(space))) - _LOOSE_VECTORS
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
            cycle = partial(self._cycle, defect=defect.view(float), length=length, enough=enough / 2)
            change = yield from pausing(cycle, lambda x: -self.defect(x.view(complex)).view(float))
            self.iterate = self.iterate + change.view(complex)
