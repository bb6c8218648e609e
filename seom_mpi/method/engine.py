"""Carry out a plan: sample its trajectories, or propagate its single one."""

import numpy as np

from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.plan import Plan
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
    hierarchy = Hierarchy(problem, tuple(map(from_modes, plan.fits)), plan.lines, plan.depth, plan.noisy)
    stepper = balanced_stepper(hierarchy, plan.steps_per_output)
    if plan.correction:
        stepper.offset = np.reshape(plan.correction, (*stepper.shape, 1))
    return stepper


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
