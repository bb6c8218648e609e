"""Cheap runs without noise, whose differences measure the errors that sampling can't average away.

The errors of the step and of the fit are nearly the same at every depth, so a shallow hierarchy shows
them. The error of truncation is nearly the same for every decent fit, so a rough fit shows that.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.planning.costs import Work, work_of
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.states.fit import Fitter, placeholder
from seom_mpi.method.states.hierarchy import Hierarchy, Problem
from seom_mpi.method.states.patterns import TooLarge

FAIR_MISFIT = 0.03
LONGEST_PROBE = 20.0  # seconds: one rank probes while the others wait
_ROUGH_MISFIT = 0.1
_MOST_PROBE_MODES = 10


class Rule(NamedTuple):
    """How many levels may be occupied: in a channel, and in all."""

    lines: int
    depth: int | None


class Probes:
    """`modes` counts the exponentials a bath, and `steps` the steps an output."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings = problem, problem.settings
        self._fitters = [Fitter(problem, bath) for bath in range(len(problem.couplings.baths))]
        self.coarse = self.steps_for(1.0)
        self._hierarchies: dict[tuple, Hierarchy] = {}
        self._curves: dict[tuple, np.ndarray] = {}

    def steps_for(self, radians: float) -> int:
        """The steps that keep the fastest frequency under `radians` a step."""
        turn = self.problem.scales.fastest * self.settings.end / self.settings.outputs
        return max(1, math.ceil(turn / radians - 1e-9))

    def hierarchy(self, modes: int, rule: Rule, noise: bool = False) -> Hierarchy:
        if (key := (modes, rule, noise)) not in self._hierarchies:
            fits = tuple(fitter.fit(modes) for fitter in self._fitters)
            self._hierarchies[key] = Hierarchy(self.problem, fits, *rule, noise)
        return self._hierarchies[key]

    def work(self, modes: int, rule: Rule, steps: int, noise: bool = False) -> Work:
        """The size of a run, at once: no fit is made and nothing is built."""
        fits = tuple(placeholder(bath.spectrum, modes) for bath in self.problem.couplings.baths)
        known = self._hierarchies.get((modes, rule, noise))
        return work_of(known or Hierarchy(self.problem, fits, *rule, noise), steps)

    def seconds(self, modes: int, rule: Rule, steps: int, noise: bool = False) -> float:
        """What one trajectory would take, which is forever if it is past the limits."""
        try:
            work = self.work(modes, rule, steps, noise)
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
        # Energy currents feel the kernel's shortest times, which a fit gets last.
        return self.modes_for(FAIR_MISFIT / 10 if self.settings.energy_currents else FAIR_MISFIT)

    def shallow(self, depth: int) -> Rule:
        return Rule(1, min(depth, self.settings.depth or depth))

    def curve(self, modes: int, rule: Rule, steps: int) -> np.ndarray:
        """Every column at every output time."""
        hierarchy = self.hierarchy(modes, rule)
        # Rules that allow the same patterns are the same run.
        key = modes, hierarchy.space.patterns, steps
        if key not in self._curves:
            work_of(hierarchy, steps).require()
            self._curves[key] = balanced_stepper(hierarchy, steps).curve()
        return self._curves[key]

    def largest(self, one: np.ndarray, other: np.ndarray | float = 0.0, populations: bool = False) -> float:
        """The largest difference in the watched columns, or in all up to ρ's diagonal; inf on overflow."""
        layout = self.hierarchy(0, Rule(1, 1), True).layout
        last = layout.index["population"][-1] + 1 if populations else layout.watched.stop
        with np.errstate(invalid="ignore", over="ignore"):
            difference = one[:, :last] - (other[:, :last] if isinstance(other, np.ndarray) else other)
        largest = float(np.abs(difference).max())
        return largest if math.isfinite(largest) else math.inf
