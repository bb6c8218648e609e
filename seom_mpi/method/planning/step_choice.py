"""The time step: its error, its choice, and a correction that lets a run take a coarser one."""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.method.planning.probes import FAIR_MISFIT, LONGEST_PROBE, Probes, Rule
from seom_mpi.method.schemes.balanced import euler_mean_stepper

PAPER_RADIANS = 0.054  # of the fastest frequency a step: the paper's dt = 0.005 for its Fig. 2
_ASYMPTOTIC = 0.03  # an error small enough to follow dt²
_MOST_HALVINGS = 4
_LEFTOVER = 0.1  # the least share of the step's error that a correction is taken to leave


class Step(NamedTuple):
    per_output: int
    error: float | None
    correction: np.ndarray | None = None


def _refined(steps: int, error: float, allowed: float, order: int = 2) -> int:
    return math.ceil(steps * max(1.0, (error / allowed) ** (1 / order)))


class StepProbe:
    """Depth 3 is the first at which interaction shapes the error; a model too large for that gets 2."""

    def __init__(self, probes: Probes, most_modes: int | None) -> None:
        self._probes, self._modes = probes, min(probes.fair, most_modes or probes.fair)
        self._paper = probes.settings.scheme == "paper"
        affordable = probes.seconds(self._modes, probes.shallow(3), 3 * probes.coarse) <= LONGEST_PROBE / 4
        self._rule = probes.shallow(3 if affordable else 2)

    def seconds(self, steps: int) -> float:
        probed = 3 * min(steps, self._probes.coarse) + self._paper * self._euler_steps(steps)
        return self._probes.seconds(self._modes, self._rule, probed)

    def _shortfall(self, modes: int, rule: Rule, steps: int) -> np.ndarray:
        """What an infinitely fine step would add, by Richardson's extrapolation."""
        with np.errstate(invalid="ignore", over="ignore"):
            return (
                4 / 3 * (self._probes.curve(modes, rule, 2 * steps) - self._probes.curve(modes, rule, steps))
            )

    def _measured(self, steps: float) -> tuple[int, float]:
        """The coarsest step, up to `steps`, whose error can be scaled; and that error."""
        probes, coarse = self._probes, int(min(self._probes.coarse, steps))
        for halvings in range(_MOST_HALVINGS + 1):
            error = probes.largest(self._shortfall(self._modes, self._rule, coarse))
            if error <= _ASYMPTOTIC or 2 * coarse > steps or halvings == _MOST_HALVINGS:
                break
            coarse *= 2
        return coarse, error

    def _euler_steps(self, steps: int) -> int:
        return min(steps, self._probes.steps_for(PAPER_RADIANS))

    def _euler_error(self, steps: int) -> float:
        probes, probed = self._probes, self._euler_steps(steps)
        if probes.problem.hops or probes.problem.system.gates:
            return math.inf
        key = self._modes, self._rule, probes.coarse
        euler = euler_mean_stepper(probes.hierarchy(self._modes, self._rule), probed).curve()
        return probes.largest(euler, probes.curve(*key) + self._shortfall(*key)) * probed / steps

    def assess(self, steps: int) -> Step:
        if self.seconds(steps) == math.inf:
            return Step(steps, None)
        if self._paper:
            error = self._euler_error(steps)
        else:
            coarse, error = self._measured(steps)
            error *= (coarse / steps) ** 2
        return Step(steps, error if math.isfinite(error) else None)

    def choose(self, allowed: float) -> Step:
        probes, order = self._probes, 1 if self._paper else 2
        if self._paper:
            first = self.assess(probes.steps_for(PAPER_RADIANS))
        else:
            measurable = self.seconds(probes.coarse) < math.inf
            first = self.assess(self._measured(math.inf)[0] if measurable else probes.coarse)
        if first.error is None:
            return first if self._paper else Step(4 * first.per_output, None)
        # A count alone sets no accuracy, and the printed scheme pays for accuracy in proportion.
        if self._paper and probes.settings.target_error is None:
            return first
        steps = _refined(first.per_output, first.error, allowed, order)
        return Step(steps, first.error * (first.per_output / steps) ** order)

    def corrected(self, plain: Step, rule: Rule, allowed: float, run_seconds: float) -> Step:
        """A coarser step, with the error of its noise-free twin taken off, where that is cheaper.

        The twin has the run's rule and a fair fit. What its fit misses is measured against a better one.
        """
        probes, modes = self._probes, self._modes
        if plain.error is None or probes.misfit(modes) > FAIR_MISFIT:
            return plain
        coarse, error = self._measured(plain.per_output)
        steps = _refined(coarse, error * _LEFTOVER, allowed)
        while True:
            saved = run_seconds * (1 - steps / plain.per_output)
            if not probes.seconds(modes, rule, 3 * steps) < min(saved / 2, LONGEST_PROBE):
                return plain
            correction = self._shortfall(modes, rule, steps)
            own, better = (self._shortfall(count, probes.shallow(2), coarse) for count in (modes, modes + 1))
            missed = 2 * probes.largest(own, better) * (coarse / steps) ** 2
            leftover = max(_LEFTOVER * probes.largest(correction), missed)
            if not math.isfinite(leftover):
                return plain
            if leftover <= allowed:
                return Step(steps, leftover, correction)
            steps = _refined(steps, leftover, allowed)
