"""Plans of format 1, whose hierarchy was counted: diagonal levels, limits on the lines, and no threshold."""

from dataclasses import replace

import numpy as np

from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.plan import Plan
from seom_mpi.method.saving import Arrays
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.bank import HEAVIEST, diagonal_bank
from seom_mpi.method.states.finding import stepping_space
from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.exponentials import Exponentials


def counted_levels(problem: Problem, plan: Plan) -> Levels:
    """A damped level for each of the plan's exponentials, and a noisy one for each line."""
    # A step's energy current depends on whether it sees a constant bias in the kernel or as a drive.
    problem = Problem(problem.system, replace(problem.settings, folded=False))
    baths, creators = problem.couplings.baths, problem.couplings.channels[::2]
    columns = (np.array(fit, dtype=float).reshape(-1, 6).view(complex).T for fit in plan.fits)
    fits = tuple(Exponentials(own[0], own[1:]) for own in columns)
    noisy = (HEAVIEST,) * min(plan.lines or 1, plan.depth or plan.lines or 1) * plan.sampled
    return Levels(
        problem,
        tuple(diagonal_bank(problem, pair, fits) for pair in range(len(creators))),
        tuple(noisy * any(not fits[k].equals(baths[k].kernels) for k in each.baths) for each in creators),
    )


class CountedRun:
    """A deterministic plan of format 1, with the hierarchy, split step and correction that it chose."""

    def __init__(self, problem: Problem, plan: Plan, saved: Arrays) -> None:
        problem.layout = plan.layout
        self._problem, self.plan, self._state = problem, plan, saved.get("state")
        self._stage = int(saved.get("stage", 0))
        self._samples = np.zeros((problem.settings.outputs + 1, plan.layout.columns, 1))
        self._samples[: self._reached] = saved.get("samples", 0)
        self.status = f"{plan.cost.elements:,} elements"
        self.accuracy = Accuracy.from_budget(plan, len(self._samples))

    def plan_so_far(self) -> Plan:
        return self.plan

    @property
    def _reached(self) -> int:
        return -(-self._stage // self.plan.steps_per_output)

    @property
    def fraction(self) -> float:
        return self._reached / len(self._samples)

    @property
    def curve(self) -> np.ndarray:
        correction = np.reshape(self.plan.correction, self._samples.shape) if self.plan.correction else 0
        return (self._samples + correction)[: self._reached, :, 0]

    def saved(self) -> Arrays:
        if self._state is None:
            return {}
        arrays = {"state": self._state, "stage": self._stage, "samples": self._samples[: self._reached]}
        return {name: np.array(values) for name, values in arrays.items()}

    def run(self) -> Sliced[tuple[Plan, Accuracy]]:
        plan, levels = self.plan, counted_levels(self._problem, self.plan)
        space = yield from stepping_space(levels, Cut(0.0, plan.lines, plan.depth))
        stepper = yield from balanced_stepper(space, plan.layout, Stepping(plan.steps_per_output))
        stepper.restart()
        if self._state is not None:
            stepper.work.state[:] = self._state
        self._state = stepper.work.state
        while self._stage < stepper.stages:
            last = min(self._stage + stepper.stages_per_slice, stepper.stages)
            stepper.advance(self._stage, last, self._samples)
            self._stage = last
            yield
        return plan, self.accuracy
