"""Cheap runs without noise, whose differences measure the errors that sampling can't average away.

The errors of the step and of the fit are nearly the same at every depth, so a shallow hierarchy shows
them. The error of truncation is nearly the same for every decent fit, so a rough fit shows that.
"""

import math
from functools import cached_property

import numpy as np

from seom_mpi.method import scales
from seom_mpi.method.balanced import balanced_stepper, euler_mean_stepper
from seom_mpi.method.costs import Work, work_of
from seom_mpi.method.fit import MAX_MODES, Fitter, placeholder
from seom_mpi.method.hierarchy import Hierarchy, Problem
from seom_mpi.method.patterns import TooLarge

_ROUGH_MISFIT = 0.1
_FAIR_MISFIT = 0.03
_MOST_PROBE_MODES = 8
_CHEAP_OPERATIONS = 1500  # a step; up to here the calls cost more than the arithmetic
_ASYMPTOTIC = 0.03  # a difference between two steps that is small enough to follow dt²


class Probes:
    def __init__(self, problem: Problem) -> None:
        self.problem, end = problem, problem.settings.end
        couplings, transitions = problem.couplings, scales.transition_energies(problem.system, end)
        broadening = scales.broadening(couplings, transitions, end)
        self.rate = scales.fastest_rate(problem.system, couplings, transitions, end) + broadening
        self._fitters = [
            Fitter(bath, scales.as_seen_from(bath, transitions, end), broadening, end)
            for bath in couplings.baths
        ]
        self.coarse = self.steps_for(1.0)
        self._hierarchies: dict[tuple, Hierarchy] = {}
        self._curves: dict[tuple, np.ndarray] = {}

    def steps_for(self, radians: float) -> int:
        """The steps an output that keep the fastest frequency under `radians` a step."""
        settings = self.problem.settings
        return max(1, math.ceil(self.rate * settings.end / settings.outputs / radians - 1e-9))

    def hierarchy(self, modes: int, lines: int, depth: int | None, noise: bool = False) -> Hierarchy:
        if (key := (modes, lines, depth, noise)) not in self._hierarchies:
            fits = tuple(fitter.fit(modes) for fitter in self._fitters)
            self._hierarchies[key] = Hierarchy(self.problem, fits, lines, depth, noise)
        return self._hierarchies[key]

    def work(self, modes: int, lines: int, depth: int | None, noise: bool, steps_per_output: int) -> Work:
        """The size of a run, at once: no fit is made and nothing is built."""
        fits = tuple(placeholder(bath.spectrum, modes) for bath in self.problem.couplings.baths)
        return work_of(Hierarchy(self.problem, fits, lines, depth, noise), steps_per_output)

    def seconds(self, modes: int, lines: int, depth: int | None, steps_per_output: int) -> float:
        """What a probe would take, which is forever if it is past the limits."""
        try:
            work = self.work(modes, lines, depth, False, steps_per_output)
        except TooLarge:
            return math.inf
        return work.seconds if work.fits else math.inf

    def misfit(self, modes: int) -> float:
        return max((fitter.misfit(modes) for fitter in self._fitters), default=0.0)

    def modes_for(self, misfit: float, most: int = _MOST_PROBE_MODES) -> int:
        return next((modes for modes in range(1, most) if self.misfit(modes) <= misfit), most)

    @cached_property
    def rough(self) -> int:
        return self.modes_for(_ROUGH_MISFIT)

    @cached_property
    def fair(self) -> int:
        return self.modes_for(_FAIR_MISFIT)

    def curve(self, modes: int, lines: int, depth: int | None, steps_per_output: int) -> np.ndarray:
        hierarchy = self.hierarchy(modes, lines, depth)
        # Rules that allow the same patterns are the same run.
        key = modes, id(hierarchy.space.patterns), steps_per_output
        if key not in self._curves:
            work_of(hierarchy, steps_per_output).require()
            self._curves[key] = balanced_stepper(hierarchy, steps_per_output).curve()[
                :, hierarchy.layout.watched
            ]
        return self._curves[key]

    def shallow(self, modes: int) -> int:
        """The depth at which the step and the fit are probed."""
        deepest = min(4, self.problem.settings.depth or 4)
        cheap = (
            d
            for d in range(deepest, 2, -1)
            if self.hierarchy(modes, 1, d).space.operations <= _CHEAP_OPERATIONS
        )
        return next(cheap, min(2, deepest))

    def step_error(self, modes: int, steps_per_output: int) -> float:
        depth, coarse = self.shallow(modes), min(self.coarse, steps_per_output)
        while True:
            change = distance(self.curve(modes, 1, depth, coarse), self.curve(modes, 1, depth, 2 * coarse))
            if change <= _ASYMPTOTIC or 2 * coarse > min(steps_per_output, 16 * self.coarse):
                return 4 / 3 * change * (coarse / steps_per_output) ** 2
            coarse *= 2

    def euler_error(self, modes: int, steps_per_output: int) -> float | None:
        """The printed scheme's step error, for an impurity with neither hopping nor gates."""
        if self.problem.hops or self.problem.system.gates:
            return None
        depth, probed = self.shallow(modes), min(steps_per_output, 32 * self.coarse)
        hierarchy = self.hierarchy(modes, 1, depth)
        coarse, fine = (self.curve(modes, 1, depth, count * self.coarse) for count in (1, 2))
        euler = euler_mean_stepper(hierarchy, probed).curve()[:, hierarchy.layout.watched]
        return distance(euler, (4 * fine - coarse) / 3) * probed / steps_per_output

    def fit_error(self, modes: int) -> float | None:
        """The change that a much better fit makes, if there is one."""
        if not self.hierarchy(modes, 1, 1).inexact:
            return 0.0
        better = self.modes_for(self.misfit(modes) / 3, MAX_MODES)
        depth = self.shallow(max(better, self.fair))
        if better <= modes or self.seconds(better, 1, depth, self.coarse) == math.inf:
            return None
        return distance(self.curve(modes, 1, depth, self.coarse), self.curve(better, 1, depth, self.coarse))

    def change(self, modes: int, rule: tuple[int, int | None], wider: tuple[int, int | None]) -> float:
        """How far the result moves between two rules (lines, depth)."""
        return distance(self.curve(modes, *rule, self.coarse), self.curve(modes, *wider, self.coarse))


def distance(one: np.ndarray, other: np.ndarray) -> float:
    """The largest difference, which is infinite where a curve has overflowed."""
    with np.errstate(invalid="ignore", over="ignore"):
        largest = float(np.abs(one - other).max())
    return largest if math.isfinite(largest) else math.inf
