"""Solve 𝓛x + source = 0 (docs/method.md, "Steady states").

The system is (1 − P)·x = Q·source of `fixed_step`, and the solver is scipy's GCROT(m, k) (Hicken and Zingg,
2010). It keeps the slow modes that it has found, from cycle to cycle and from one source to the next.
"""

import numpy as np

from seom_mpi.method.solvers.fixed_step import FixedStep
from seom_mpi.method.states.space import Sliced

_CYCLE_WORK = 5e8  # terms in one cycle, about a second, so that a signal need not wait longer
_SHORTEST_CYCLE, _LONGEST_CYCLE, _KEPT = 8, 80, 25
# In so many steps the residual must fall by this factor. A sound solve takes 50 to 250 steps in all.
_PATIENT, _IMPATIENT = (400, 2.0), (160, 100.0)
_ROUNDING = 3e-12  # of the solution's norm, which is what a step's own rounding leaves


class Stalled(Exception):
    """The residual has stopped falling."""


class LinearSolver:
    """`iterate` is the solution so far. Unless `patient`, slow progress counts as a stall."""

    def __init__(self, step: FixedStep) -> None:
        self.step, self.iterate, self.residual = step, np.zeros(0, dtype=complex), np.inf
        self.patient = True
        self._kept: list[tuple] = []

    def solve(self, guess: np.ndarray, source: np.ndarray | None, tolerance: float) -> Sliced[np.ndarray]:
        """𝓛 keeps the trace, so the source must have none, and the solution keeps the guess's."""
        from scipy.sparse.linalg import LinearOperator, gcrotmk  # a plain run would start 0.1 s later

        step, size = self.step, len(guess)
        operator = LinearOperator((size, size), lambda x: x - step(x), dtype=complex)
        cycle = int(
            np.clip(_CYCLE_WORK / (step.passes * step.generator.pass_work), _SHORTEST_CYCLE, _LONGEST_CYCLE)
        )
        self.iterate, history = guess.astype(complex), []
        while True:
            defect = step(self.iterate, source) - self.iterate
            self.residual = float(np.linalg.norm(defect))
            enough = max(tolerance, _ROUNDING * float(np.linalg.norm(self.iterate)))
            if self.residual <= enough:
                return self.iterate
            history.append(self.residual)
            steps, factor = _PATIENT if self.patient else _IMPATIENT
            earlier = history[-1 - steps // cycle] if len(history) > steps // cycle else np.inf
            if not self.residual < earlier / factor:
                raise Stalled
            yield
            change, _ = gcrotmk(
                operator,
                defect,
                rtol=0.0,
                atol=enough / 2,
                maxiter=1,
                m=cycle,
                k=min(_KEPT, cycle),
                CU=self._kept,
            )
            self._kept.pop()  # scipy adds the solution itself, which the others already span
            self.iterate = self.iterate + change
