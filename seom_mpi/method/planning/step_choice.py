"""The trajectories' time step, and its error (docs/method.md, "The trajectories' step").

The ladder's top rung is stepped once without noise, as a trajectory would be. That curve is the twin, and

    correction = the rung's own curve − the twin

is the step's error. Added to every trajectory, it leaves only the step's error in what the noise carries.
So the rung is a control variate, and it corrects a coarser threshold just as it does a coarse step.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.planning import estimates, targets
from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.planning.costs import work_of
from seom_mpi.method.planning.ranked_run import RankedRun, Trial
from seom_mpi.method.saving import Arrays
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.schemes.drift import StepTooCoarse
from seom_mpi.method.schemes.paper_mean import euler_mean_stepper
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.settings import MAX_STEPS
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.propagation import Precision, Propagation
from seom_mpi.method.states.bank import diagonal_bank
from seom_mpi.method.states.finding import state_space, stepping_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut, quiet_levels
from seom_mpi.method.states.problem import Problem

PAPER_RADIANS = 0.054  # of the fastest frequency a step: the paper's dt = 0.005 for its Fig. 2
# These were set by hand; tests/physics/calibration.py checks the errors that they leave.
_FIRST_RADIANS = 0.7  # of the impurity's own frequencies
_FAITHFUL = 0.03  # the largest correction; past it, a trajectory would no longer follow the physics
_ALLOWED = 0.3  # of the target, for what the correction leaves
_CARRIED, _LEFTOVER = 10.0, 0.1  # that share: times the target with the levels chosen, and else at most
_CARRIED_OF_BOSONS = 50.0
_CUT_SHARE = 0.5  # of the largest correction, for a coarser threshold
_FEW_ELEMENTS = 2_000  # sampling a smaller space takes no longer than planning it
_LEAST_REFINEMENT = 1.3  # from one step that is tried to the next
_EULER_MISFIT, _EULER_DEPTH = 0.03, 3  # depth 3 is the first at which the interaction shapes the error


class Step(NamedTuple):
    """`errors` and `correction` are (times, columns)."""

    stepping: Stepping
    errors: np.ndarray
    correction: np.ndarray | None = None


def steps_for(problem: Problem, frequency: float, radians: float) -> int:
    """The steps an output that keep `frequency` under `radians` a step."""
    turn = frequency * problem.settings.end / problem.settings.outputs
    return max(1, math.ceil(min(turn / radians, 1e15) - 1e-9))


def first_steps(problem: Problem) -> int:
    scales = problem.scales
    return problem.settings.steps_per_output or steps_for(
        problem, scales.radius + scales.coupling, _FIRST_RADIANS
    )


def _curve_of(building: Sliced[Stepper]) -> Sliced[np.ndarray]:
    stepper = yield from building
    samples = np.empty((*stepper.shape, 1))
    stepper.restart()
    for first in range(0, stepper.stages, stepper.stages_per_slice):
        stepper.advance(first, min(first + stepper.stages_per_slice, stepper.stages), samples)
        yield
    return samples[:, :, 0]


class Unfaithful(Exception):
    """No finer step brings a coarser space's twin near the top rung."""


def coarser_rung(ladder: RankedRun) -> Trial | None:
    """The top rung's levels under the highest earlier threshold that followed its curve, if any will do."""
    top, settings = ladder.top, ladder.problem.settings
    if settings.damped_levels is not None or settings.steps_per_output or top.elements < _FEW_ELEMENTS:
        return None
    for rung in ladder.kept[:-1]:
        distance = targets.worst(np.abs(rung.curve - top.curve), _own_scales(ladder))
        if distance < _CUT_SHARE * _FAITHFUL and not rung.grown and rung.threshold > top.threshold > 0:
            return replace(top, threshold=rung.threshold, absorbing=rung.absorbing)
    return None


def _own_scales(ladder: RankedRun) -> np.ndarray:
    """Weights by which faithfulness is judged, whatever the target."""
    problem = ladder.problem
    scales, flows = targets.column_weights(problem), problem.layout.flows
    scales[flows] = 1 / (np.abs(ladder.top.curve[:, flows]).max(axis=0) + problem.scales.coupling)
    return scales


class StepChoice:
    """For trajectories at the threshold of `rung`. `known` keeps the shortfalls for a resumed planning."""

    def __init__(self, ladder: RankedRun, rung: Trial, known: Arrays) -> None:
        self._ladder, self._rung, self._problem, self._known = ladder, rung, ladder.problem, known
        self._is_coarser = rung is not ladder.top

    def _stepping(self, steps: int) -> Stepping:
        resolved = steps >= steps_for(self._problem, self._problem.scales.fastest, 1.0)
        # What the noise carries of a boson's kernel must add up to no rate, which only its means ensure.
        return Stepping(steps, not resolved or self._problem.couplings.has_bosons, self._rung.absorbing)

    def _shortfall(self, steps: int) -> Sliced[np.ndarray]:
        if (name := f"twin{steps}" + "coarser" * self._is_coarser) not in self._known:
            rung = self._rung
            space = yield from stepping_space(self._ladder.levels(rung), self._ladder.cut(rung))
            work_of(space, steps).require()
            twin = yield from _curve_of(balanced_stepper(space, self._problem.layout, self._stepping(steps)))
            with np.errstate(invalid="ignore"):
                self._known[name] = rung.curve - twin
        return self._known[name]

    def _corrected(self, steps: int) -> Sliced[Step]:
        """The correction leaves the share of itself that stems from what the noise carries."""
        correction, stepping = (yield from self._shortfall(steps)), self._stepping(steps)
        settings = self._problem.settings
        if settings.damped_levels is None:
            carried = _CARRIED_OF_BOSONS if self._problem.couplings.has_bosons else _CARRIED
            share = min(carried * settings.tolerance, _LEFTOVER)
        else:
            share = 1.0 if stepping.averaged else _LEFTOVER
        errors = share * estimates.widened(np.abs(correction), self._problem.layout)
        return Step(stepping, errors + self._ladder.top.step_errors, correction)

    def given(self, steps: int) -> Sliced[Step]:
        """With `lines` and no threshold given, it is left uncorrected, so that a study shows its order."""
        if self._problem.settings.lines is None or self._problem.settings.threshold:
            return (yield from self._corrected(steps))
        errors = estimates.widened(np.abs((yield from self._shortfall(steps))), self._problem.layout)
        return Step(self._stepping(steps), errors + self._ladder.top.step_errors)

    def chosen(self, weights: np.ndarray, most_steps: float) -> Sliced[Step | None]:
        """The coarsest step that is faithful and meets the target; None if it takes over `most_steps`."""
        problem, steps, top = self._problem, first_steps(self._problem), self._ladder.top
        scale, before = _own_scales(self._ladder), math.inf
        allowed = _ALLOWED * max(problem.settings.tolerance, targets.worst(self._ladder.errors(), weights))
        while steps <= most_steps:
            try:
                step = yield from self._corrected(steps)
            except StepTooCoarse:
                steps *= 2
                continue
            assert step.correction is not None
            leftover = targets.worst(step.errors - top.step_errors, weights)
            excess = max(targets.worst(step.correction, scale) / _FAITHFUL, leftover / allowed)
            if excess <= 1 or (top.grown and math.isfinite(excess)):
                return step
            if self._is_coarser and not excess < before / _LEAST_REFINEMENT:
                raise Unfaithful
            steps = math.ceil(steps * min(max(1.1 * math.sqrt(excess), _LEAST_REFINEMENT), 3.0))
            before = excess
        return None


def paper_step(banks: Banks) -> Sliced[Step]:
    """The printed scheme's step, whose first-order error a shallow, deterministic hierarchy shows."""
    problem, settings = banks.problem, banks.problem.settings
    usual = steps_for(problem, problem.scales.fastest, PAPER_RADIANS)
    probed = min(usual, settings.steps_per_output or usual, MAX_STEPS // settings.outputs)
    fits = banks.fits((yield from banks.counts_within(_EULER_MISFIT)))
    diagonal = tuple(
        diagonal_bank(problem, pair, fits) for pair in range(len(problem.couplings.channels) // 2)
    )
    levels, cut = quiet_levels(problem, diagonal), Cut(0.0, 1, _EULER_DEPTH)
    generator = yield from generator_on((yield from state_space(levels, cut)), 0.0)
    exact = Propagation(generator, Precision(1e-6, targets.column_weights(problem)))
    while not exact.done:
        yield from exact.step()
    space, weights = (
        (yield from stepping_space(levels, cut, finite_steps=False)),
        targets.column_weights(problem),
    )
    errors = np.abs((yield from _curve_of(euler_mean_stepper(space, probed))) - exact.curve)
    steps = settings.steps_per_output or usual
    # A count alone sets no accuracy, and this scheme pays for accuracy in proportion.
    if not settings.steps_per_output and settings.target_error is not None:
        excess = min(targets.worst(errors, weights) / (0.5 * settings.tolerance), 1e9)
        steps = max(steps, math.ceil(probed * excess))
    return Step(Stepping(steps), estimates.widened(errors, problem.layout) * probed / steps)
