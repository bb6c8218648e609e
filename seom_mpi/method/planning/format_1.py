"""Plans of format 1, whose hierarchy was counted: diagonal levels, limits on the lines, and no threshold."""

import numpy as np

from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.plan import Plan
from seom_mpi.method.planning import targets
from seom_mpi.method.planning.saving import Arrays
from seom_mpi.method.solvers.propagation import Precision, Propagation
from seom_mpi.method.states.bank import HEAVIEST, diagonal_bank
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.states.space import Sliced, find_space
from seom_mpi.model.exponentials import Exponentials


def counted_levels(problem: Problem, plan: Plan) -> Levels:
    """A damped level for each of the plan's exponentials, and a noisy one for each line."""
    baths, creators = problem.couplings.baths, problem.couplings.channels[::2]
    columns = (np.array(fit, dtype=float).reshape(-1, 6).view(complex).T for fit in plan.fits)
    fits = tuple(
        Exponentials(own[0] + bath.offset, own[1:]) for own, bath in zip(columns, baths, strict=True)
    )
    noisy = (HEAVIEST,) * min(plan.lines or 1, plan.depth or plan.lines or 1) * plan.noisy
    return Levels(
        problem,
        tuple(diagonal_bank(problem, pair, fits) for pair in range(len(creators))),
        tuple(noisy * any(not fits[k].equals(baths[k].kernels) for k in each.baths) for each in creators),
    )


class CountedRun:
    """The propagation of a noise-free plan of format 1, in the hierarchy that it chose."""

    def __init__(self, problem: Problem, plan: Plan, saved: Arrays) -> None:
        problem.layout = plan.layout
        self._problem, self.plan, self._saved = problem, plan, saved
        self.propagation: Propagation | None = None
        self.status = f"{plan.cost.elements:,} elements"
        self.accuracy = Accuracy.from_budget(plan, problem.settings.outputs + 1)

    def plan_so_far(self) -> Plan:
        return self.plan

    @property
    def curve(self) -> np.ndarray | None:
        return None if self.propagation is None else self.propagation.curve[: self.propagation.reached]

    def saved(self) -> Arrays:
        return self.propagation.saved() if self.propagation else self._saved

    def run(self) -> Sliced[tuple[Plan, Accuracy]]:
        problem, plan = self._problem, self.plan
        space = yield from find_space(counted_levels(problem, plan), Cut(0.0, plan.lines, plan.depth))
        precision = Precision(0.01 * problem.settings.tolerance, targets.column_weights(problem))
        propagation = Propagation((yield from generator_on(space, 0.0)), precision)
        if "state" in self._saved:
            propagation.restore(self._saved)
        self.propagation = propagation
        while not propagation.done:
            yield from propagation.step()
        return plan, self.accuracy
