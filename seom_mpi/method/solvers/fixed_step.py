"""One implicit step as a fixed linear map (docs/method.md, "Steady states").

    Φ(x) = P·x + Q·source ≈ the state after a time h of dx/dt = (𝓛 − shift)·x + source

The Gauss–Seidel passes start from x itself. So however few they are, Φ(x) = x exactly where 𝓛x + source = 0,
and 1 − P is 𝓛 under a preconditioner that damps all that is fast.
"""

import math

import numpy as np

from seom_mpi.method.compiled import relaxation
from seom_mpi.method.compiled.lanes import packed
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.radau import radau_rule, shifted_system
from seom_mpi.method.states.generator import Generator

_CONTRACTION = 0.25  # of the error in one pass
_PASSES = 5  # as a preconditioner; 3 and 6 cost about the same in all
_TRIAL_PASSES, _MOST_TRIALS = 7, 6


class FixedStep:
    """`work` counts the terms applied so far."""

    def __init__(self, generator: Generator, length: float) -> None:
        self.generator, self.length, self.passes, self.work = generator, length, _PASSES, 0.0
        self.shift, self.contraction = 0j, _CONTRACTION
        self._system = shifted_system(generator)

    @property
    def stages(self) -> np.ndarray:
        """The last step's y_j."""
        return self._system.stages

    def _loaded(self, x: np.ndarray) -> relaxation.Shifted:
        shifts = 1 / (self.length * radau_rule().eigenvalues)
        self._system.state[:] = x
        return self._system._replace(shifts=packed(np.array([shifts + self.shift, shifts])))

    def __call__(self, x: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        system, following = self._loaded(x), np.empty(len(x), dtype=complex)
        system = system if source is None else system._replace(source=source)
        for number in range(self.passes):
            relaxation.relax(system, number == 0)
        relaxation.conclude(system, following)
        self.work += (self.passes + 1) * self.generator.pass_work
        return following

    def tune(self, longest: float) -> Sliced[None]:
        """Take the longest step, up to `longest`, at which the passes still converge quickly."""
        trial = np.random.default_rng(0).normal(size=len(self.generator)) * np.sqrt(self._system.importance)
        for number in range(4 * _MOST_TRIALS):
            system, changes = self._loaded(trial), []
            for count in range(_TRIAL_PASSES):
                changes.append(relaxation.relax(system, count == 0))
                yield
            self.work += _TRIAL_PASSES * self.generator.pass_work
            measurable = changes[-4] > 1e-22 * changes[0]
            self.contraction = (changes[-1] / changes[-4]) ** (1 / 6) if measurable else 1e-3
            factor = math.sqrt(_CONTRACTION / self.contraction) if math.isfinite(self.contraction) else 0
            if factor > 0.85 and (factor < 1.2 or self.length >= longest or number >= _MOST_TRIALS):
                return
            self.length = min(self.length * min(max(factor, 0.3), 3.0), longest)
