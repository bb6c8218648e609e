"""One implicit step as a fixed linear map (docs/method.md, "Spectra").

P·x ≈ the state after a time h of dx/dt = (𝓛 − shift)·x
"""

import math

import numpy as np

from seom_mpi.method.compiled.lanes import packed
from seom_mpi.method.compiled.relaxation import Shifted
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.passes import Passes
from seom_mpi.method.solvers.radau import radau_rule
from seom_mpi.method.states.generator import Generator

_CONTRACTION = 0.25  # of the error in one pass
_FORGETTING = 24  # passes, which leave only rounding of the guess
_TRIAL_PASSES, _MOST_TRIALS = 7, 6


class FixedStep:
    """`work` counts the terms applied so far."""

    def __init__(self, generator: Generator, length: float) -> None:
        self.generator, self.length, self.passes, self.work = generator, length, _TRIAL_PASSES, 0.0
        self.shift, self.contraction = 0j, _CONTRACTION
        self._passes = Passes(generator)
        self._system = self._passes.system

    @property
    def stages(self) -> np.ndarray:
        """The last step's y_j."""
        return self._system.stages

    def _loaded(self, x: np.ndarray) -> Shifted:
        shifts, system = 1 / (self.length * radau_rule().eigenvalues), self._system
        system.state[:] = x
        return system._replace(shifts=packed(np.array([shifts + self.shift, shifts])))

    def __call__(self, x: np.ndarray, stiff: bool = False) -> np.ndarray:
        """A `stiff` x may be vast on fast levels, and so is a poor guess of its own future."""
        system, passes = self._loaded(x), self.passes + _FORGETTING * stiff
        self._passes.relax(system, True, passes)
        self._passes.conclude(system)
        self.work += (passes + 1) * self.generator.pass_work
        return system.following.copy()

    def tune(self, longest: float) -> Sliced[None]:
        """Take the longest step, up to `longest`, at which the passes still converge quickly."""
        trial = self.generator.ordered(np.random.default_rng(0).normal(size=len(self.generator)))
        trial = trial * np.sqrt(self._system.importance / self.generator.copies) + 0j
        self.generator.symmetrise(trial)
        for number in range(4 * _MOST_TRIALS):
            system, changes = self._loaded(trial), []
            for count in range(_TRIAL_PASSES):
                changes.append(self._passes.relax(system, count == 0))
                yield
            self.work += _TRIAL_PASSES * self.generator.pass_work
            # At weak coupling the passes reach rounding, where a change may be exactly 0.
            measurable = changes[-4] > 1e-22 * changes[0] and changes[-1] != 0
            self.contraction = (changes[-1] / changes[-4]) ** (1 / 6) if measurable else 1e-3
            factor = math.sqrt(_CONTRACTION / self.contraction) if math.isfinite(self.contraction) else 0
            if factor > 0.85 and (factor < 1.2 or self.length >= longest or number >= _MOST_TRIALS):
                return
            self.length = min(self.length * min(max(factor, 0.3), 3.0), longest)
