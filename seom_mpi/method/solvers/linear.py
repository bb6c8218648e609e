"""Solve 𝓛x + source = 0 (docs/method.md, "Steady states").

The system is (1 − P)·x = Q·source of `fixed_step`, and the solver is scipy's GCROT(m, k) (Hicken and Zingg,
2010). It keeps the slow modes that it has found, from cycle to cycle and from one source to the next.
A mirror image is a conjugate, so the map is linear only over the reals, and the solver works in those.
"""

from functools import partial

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.fixed_step import FixedStep
from seom_mpi.method.solvers.pausing import Product, pausing

_CYCLE, _KEPT = 80, 25  # steps in a cycle, and vectors kept; half as many take a quarter more steps
_MOST_BYTES = 2**30  # of a cycle's vectors
# In so many steps the residual must fall by this factor. A sound solve takes 50 to 250 steps in all.
_PATIENT, _IMPATIENT = (400, 2.0), (160, 100.0)
_ROUNDING = 3e-12  # of the solution's norm, which is what a step's own rounding leaves


class Stalled(Exception):
    """The residual has stopped falling."""


class LinearSolver:
    """`iterate` is the solution so far. Unless `patient`, slow progress counts as a stall."""

    def __init__(self, step: FixedStep) -> None:
        self.step, self.iterate = step, np.zeros(0, dtype=complex)
        self.patient = True
        self._kept: list[tuple] = []

    def _cycle(self, product: Product, defect: np.ndarray, length: int, enough: float) -> np.ndarray:
        from scipy.sparse.linalg import LinearOperator, gcrotmk  # a plain run would start later for it

        operator, kept = LinearOperator((len(defect),) * 2, product, dtype=float), min(_KEPT, length // 2)
        change, _ = gcrotmk(
            operator, defect, rtol=0.0, atol=enough, maxiter=1, m=length, k=kept, CU=self._kept
        )
        self._kept.pop()  # scipy adds the solution itself, which the others already span
        return change

    def solve(self, guess: np.ndarray, source: np.ndarray | None, tolerance: float) -> Sliced[np.ndarray]:
        """𝓛 keeps the trace, so the source must have none, and the solution keeps the guess's."""
        step, length = self.step, int(np.clip(_MOST_BYTES // (32 * len(guess)), 10, _CYCLE))
        self.iterate, residuals = guess.astype(complex), []
        while True:
            defect = step(self.iterate, source) - self.iterate
            residuals.append(float(np.linalg.norm(defect)))
            enough = max(tolerance, _ROUNDING * float(np.linalg.norm(self.iterate)))
            if residuals[-1] <= enough:
                return self.iterate
            steps, factor = _PATIENT if self.patient else _IMPATIENT
            earlier = residuals[-1 - steps // length] if len(residuals) > steps // length else np.inf
            if not residuals[-1] < earlier / factor:
                raise Stalled
            cycle = partial(self._cycle, defect=defect.view(float), length=length, enough=enough / 2)
            change = yield from pausing(cycle, lambda x: x - step(x.view(complex)).view(float))
            self.iterate = self.iterate + change.view(complex)
