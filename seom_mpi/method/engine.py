"""What the rest of the package uses of the method: `Planning`, and then with trajectories a `sampler`."""

import numpy as np

from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.limits import allowance
from seom_mpi.method.plan import RANKS, Plan
from seom_mpi.method.planning.format_1 import CountedRun, counted_levels
from seom_mpi.method.planning.sampling import paper_work
from seom_mpi.method.planning.step_choice import PAPER_RADIANS, steps_for
from seom_mpi.method.planning.weak_coupling import WeakFirst
from seom_mpi.method.saving import Arrays
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.schemes.paper import PaperScheme
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.settings import Settings
from seom_mpi.method.slices import Sliced, advance, finish
from seom_mpi.method.states.bank import Bank
from seom_mpi.method.states.finding import stepping_space
from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.system import System

SLICE_SECONDS = 0.1  # of planning, between two looks at the signals and the checkpoint's clock
_FIRST_SLICES = 10


def _levels_of(problem: Problem, plan: Plan) -> Levels:
    if not plan.banks:
        return counted_levels(problem, plan)
    return Levels(
        problem.cut_at(plan.quanta),
        tuple(Bank.from_numbers(np.array(each)) for each in plan.banks),
        plan.noisy_weights,
    )


def sampler(system: System, settings: Settings, plan: Plan) -> Stepper:
    return finish(sampler_in_slices(system, settings, plan))


def sampler_in_slices(system: System, settings: Settings, plan: Plan) -> Sliced[Stepper]:
    problem = Problem(system, settings)
    if plan.scheme == "paper":
        return PaperScheme(problem).stepper(plan.layout, plan.steps_per_output)
    cut = Cut(plan.coarser_threshold or plan.threshold, plan.lines, plan.depth)
    space = yield from stepping_space(_levels_of(problem, plan), cut)
    stepping = Stepping(plan.steps_per_output, plan.averaged, plan.absorbing)
    stepper = yield from balanced_stepper(space, plan.layout, stepping)
    if plan.correction:
        stepper.offset = np.reshape(plan.correction, (*stepper.shape, 1))
    return stepper


class Planning:
    """The deterministic problem, solved in slices between which it can be saved.

    Its last curve is the answer, unless trajectories follow. Giving `saved()` back continues
    the same planning. A `stored` plan is kept as it is, and only propagated.
    """

    def __init__(
        self, system: System, settings: Settings, saved: Arrays | None = None, stored: Plan | None = None
    ) -> None:
        self._problem = Problem(system, settings)
        if settings.scheme == "paper":
            usual = steps_for(self._problem, self._problem.scales.fastest, PAPER_RADIANS)
            paper_work(self._problem, settings.steps_per_output or usual)  # refuses what is too large
        # What a resumed planning first does again must not use up a very short job.
        self._slice = SLICE_SECONDS * (_FIRST_SLICES if saved else 1)
        self._worker = (
            WeakFirst(self._problem, saved or {})
            if stored is None
            else CountedRun(self._problem, stored, saved or {})
        )
        self._work = self._worker.run()
        self._outcome: tuple[Plan, Accuracy] | None = None

    def advance(self) -> None:
        """One slice of work. An overflow ends the planning, with a curve that is not finite."""
        seconds, self._slice = self._slice, SLICE_SECONDS
        self._outcome = self._outcome or advance(self._work, seconds)

    @property
    def done(self) -> bool:
        return self._outcome is not None

    @property
    def plan(self) -> Plan:
        if self._outcome is not None:
            return self._outcome[0]
        return self._worker.plan_so_far()

    @property
    def accuracy(self) -> Accuracy:
        return self._worker.accuracy if self._outcome is None else self._outcome[1]

    @property
    def curve(self) -> np.ndarray:
        """The best so far, of the shape (times reached, columns). It may shrink or change between slices."""
        curve = self._worker.curve
        return np.zeros((0, self._problem.layout.columns)) if curve is None else curve

    @property
    def status(self) -> str:
        return self._worker.status

    @property
    def fraction(self) -> float:
        """Of the present space's propagation."""
        return self._worker.fraction

    def saved(self) -> Arrays:
        return {"begun": np.ones(1), RANKS: np.array(allowance().ranks)} | self._worker.saved()
