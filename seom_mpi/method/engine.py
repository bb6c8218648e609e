"""What the rest of the package uses of the method: `Planning`, and then with noise a `sampler`."""

from dataclasses import replace

import numpy as np

from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.plan import Plan
from seom_mpi.method.planning.planner import make_plan
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.schemes.paper import PaperScheme
from seom_mpi.method.settings import Settings
from seom_mpi.method.states.fit import from_modes
from seom_mpi.method.states.hierarchy import Hierarchy, Problem
from seom_mpi.model.system import System


def sampler(system: System, settings: Settings, plan: Plan) -> Stepper:
    problem = Problem(system, settings)
    if plan.scheme == "paper":
        return PaperScheme(problem).stepper(plan.layout, plan.steps_per_output)
    hierarchy = Hierarchy(problem, tuple(map(from_modes, plan.fits)), plan.lines or 1, plan.depth, plan.noisy)
    stepper = balanced_stepper(hierarchy, plan.steps_per_output)
    if plan.correction:
        stepper.offset = np.reshape(plan.correction, (*stepper.shape, 1))
    return stepper


class Planning:
    """The noise-free problem, solved in slices between which it can be saved.

    Without noise its last curve is the answer; with noise, sampling follows. Giving `saved()` back continues
    the same planning. A `stored` plan is kept as it is, and only propagated.
    """

    def __init__(
        self,
        system: System,
        settings: Settings,
        saved: dict[str, np.ndarray] | None = None,
        stored: Plan | None = None,
    ) -> None:
        if stored is not None:
            plan = stored
        else:
            plan = Plan.from_json(saved["plan"].tobytes().decode()) if saved else make_plan(system, settings)
        self._plan, self._kept = plan, stored is not None
        self._propagation = None if plan.noisy else Propagation(system, settings, plan, saved)
        self.accuracy = Accuracy.from_budget(plan, settings.outputs + 1)
        self.status = f"{plan.cost.elements:,} elements"
        self.done = plan.noisy

    def advance(self) -> None:
        """One slice of work. An overflow ends the planning, with a curve that is not finite."""
        if self._propagation is not None and not self.done:
            self._propagation.advance()
            self.done = self._propagation.done or not np.isfinite(self.curve[-1]).all()

    @property
    def plan(self) -> Plan:
        return self._plan if self.done or self._kept else replace(self._plan, final=False)

    @property
    def curve(self) -> np.ndarray:
        """The best so far, of the shape (times reached, columns). It may shrink or change between slices."""
        if self._propagation is None:
            return np.zeros((0, self._plan.layout.columns))
        return self._propagation.curve

    @property
    def fraction(self) -> float:
        """Of the present space's propagation."""
        return 1.0 if self._propagation is None else self._propagation.fraction

    def saved(self) -> dict[str, np.ndarray]:
        plan = {"plan": np.frombuffer(self._plan.to_json().encode(), dtype=np.uint8)}
        return plan if self._propagation is None else plan | self._propagation.saved()


class Propagation:
    """The one trajectory of a plan without noise, in slices between which it can be saved."""

    def __init__(
        self, system: System, settings: Settings, plan: Plan, saved: dict[str, np.ndarray] | None = None
    ) -> None:
        self._stepper, self._steps_per_output = sampler(system, settings, plan), plan.steps_per_output
        self._samples = np.zeros((*self._stepper.shape, 1))
        if saved is None:
            self._stepper.restart()
            self._stepper.advance(0, 1, self._samples)
            self._stage = 1
        else:
            self._stage = int(saved["stage"])
            self._stepper.work.state[:], self._stepper.work.spare[:] = saved["state"], saved["spare"]
            self._samples[: len(saved["samples"])] = saved["samples"]

    def advance(self) -> None:
        last = min(self._stage + self._stepper.stages_per_slice, self._stepper.stages)
        self._stepper.advance(self._stage, last, self._samples)
        self._stage = last

    @property
    def fraction(self) -> float:
        return self._stage / self._stepper.stages

    @property
    def done(self) -> bool:
        return self._stage == self._stepper.stages

    @property
    def _reached(self) -> np.ndarray:
        return self._samples[: (self._stage - 1) // self._steps_per_output + 1]

    @property
    def curve(self) -> np.ndarray:
        """The outputs reached so far: shape (times, columns)."""
        reached, offset = self._reached, self._stepper.offset
        return (reached if offset is None else reached + offset[: len(reached)])[:, :, 0]

    def saved(self) -> dict[str, np.ndarray]:
        work = self._stepper.work
        arrays = {"stage": self._stage, "state": work.state, "spare": work.spare, "samples": self._reached}
        return {name: np.array(values) for name, values in arrays.items()}
