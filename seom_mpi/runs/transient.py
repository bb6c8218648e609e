"""The hooks of a transient. The engine is imported late, so that bad input is refused without numba."""

import math
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.rounds import NonFiniteError
from seom_mpi.ensemble.streams import Interrupted
from seom_mpi.ensemble.tally import Tally
from seom_mpi.ensemble.team import Team
from seom_mpi.ensemble.threads import one_thread
from seom_mpi.errors import InputError, RunError
from seom_mpi.files import results_file
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.jobs.calculation import Calculation, Record, SingleKind, Watcher, WorkLeft
from seom_mpi.jobs.progress import Outlook
from seom_mpi.method.crew import core_clock
from seom_mpi.method.plan import LIMITED
from seom_mpi.result import Result
from seom_mpi.runs.advice import cure_for
from seom_mpi.runs.outlook import count_is_known, goal_of
from seom_mpi.runs.report import result_of
from seom_mpi.runs.resuming import gets_further, require_room, retargeted
from seom_mpi.runs.warnings import time_text

if TYPE_CHECKING:
    from seom_mpi.method.engine import Planning

_NO_SAMPLING = "without trajectories, they share only large spaces, and only on one node"
_RESTARTED = (
    "this run was stopped part of the way by an older seom_mpi, so it starts again from time 0, "
    "with the settings that were chosen then."
)


class Transient(Calculation[Checkpoint, Record]):
    """Planning solves the deterministic problem. That is the answer, unless trajectories follow."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._settings, self._times = case.settings(), len(case.times)
        # The planning that the last state given out was taken from, and that state's core-seconds.
        self._paused: tuple[Planning, float] | None = None

    def extended(self, samples: np.ndarray) -> np.ndarray:
        """The rows whose moments are taken, from trajectories of the shape (times, columns, count)."""
        return samples

    def start(self) -> Checkpoint:
        self.warm_up()
        started = core_clock()
        with one_thread():
            planning = self._planning(None)
        return self._pause(planning, self._settings.tolerance, core_clock() - started)

    def resumed(self, stored: Checkpoint, stored_case: Case) -> Checkpoint | None:
        count, tally = self._settings.trajectories, stored.tally
        if stored.sampling and count is not None and count < tally.count:
            raise InputError(f"sampling.trajectories is {count}, but the file already holds {tally.count}.")
        if gets_further(self.case, stored):
            with one_thread():
                planning = self._planning(replace(stored, plan=replace(stored.plan, final=False)))
            return self._pause(planning, self._settings.tolerance, tally.core_seconds)
        require_room(self._settings, stored)
        now, before = self._settings, stored_case.settings()
        if (now.target_error, now.relative_error) != (before.target_error, before.relative_error):
            # The choices so far were made for the other target, and only values give a relative one a size.
            if not stored.plan.final or (now.relative_error != before.relative_error and not tally.count):
                return None
            stored = replace(stored, tally=replace(tally, milestone=0))
            if (now.relative_error or before.relative_error) and tally.count and self.planned(stored):
                stored = retargeted(self.case, stored)
        # Reading a file of format 1 drops the state that its curve had reached.
        if stored.plan.final and not self.planned(stored) and not stored.planning and tally.count:
            warnings = tuple(dict.fromkeys((*stored.plan.warnings, _RESTARTED)))
            return replace(stored, plan=replace(stored.plan, warnings=warnings))
        return stored

    def planned(self, state: Checkpoint) -> bool:
        whole = len(state.tally.moments.mean) == self._times
        whole = whole and (not state.planning or LIMITED in state.planning)
        return state.plan.final and (state.plan.sampled or whole)

    def plan(self, state: Checkpoint, interrupted: Interrupted, watcher: Watcher[Checkpoint]) -> Checkpoint:
        self._warn(state, watcher)
        if not self.planned(state):
            self.warm_up()
            with one_thread():
                state = self._plan_further(state, interrupted, watcher)
            self._warn(state, watcher)
        return state

    def solve(self, team: Team, state: Checkpoint, watcher: Watcher[Checkpoint]) -> tuple[Checkpoint, str]:
        from seom_mpi.runs.sampling import sampled

        if not team.on_root(lambda: state.sampling):
            return team.together(lambda: self._counted(state) if team.is_root else state), "deterministic"
        try:
            with one_thread():
                return sampled(team, self.case, state, watcher, self.extended)
        except NonFiniteError as error:
            raise self._overflow(error.args[0], sampled=True) from None

    def work_left(self, state: Checkpoint) -> WorkLeft:
        if not state.sampling:
            return WorkLeft(float(not self.planned(state)), 1)
        count = state.tally.count
        goal, cost = goal_of(self.case, state), state.plan.cost
        expected, known = max(goal.expected_count(state.tally), count), count_is_known(goal, state.tally)
        if not known and not count and cost.expected_trajectories:
            expected, known = min(cost.expected_trajectories, goal.count or math.inf), True
        whole = expected * cost.seconds_per_trajectory if known else math.nan
        return WorkLeft(1 - count / expected, (expected - count) / state.plan.block_size, whole)

    def warm_up(self) -> None:
        import_module("seom_mpi.runs.sampling")

    def why_idle(self) -> str | None:
        return _NO_SAMPLING if self._settings.sampled is False else None

    def _planning(self, state: Checkpoint | None) -> "Planning":
        from seom_mpi.method.engine import Planning

        paused, self._paused = self._paused, None
        if state is None:
            return Planning(self.case.system(), self._settings)
        if paused is not None and paused[1] == state.tally.core_seconds:
            return paused[0]
        stored = state.plan if state.plan.final else None
        return Planning(self.case.system(), self._settings, state.planning or None, stored)

    def _plan_further(
        self, state: Checkpoint, interrupted: Interrupted, watcher: Watcher[Checkpoint]
    ) -> Checkpoint:
        began = core_clock() - state.tally.core_seconds
        planning = self._planning(state)
        while True:
            if not planning.done:
                planning.advance()
            if planning.done:
                return self._state_of(planning, state.tolerance, core_clock() - began)
            watcher.see(
                Outlook(planning.fraction, None, f"planning: {planning.status}"),
                lambda: self._state_of(planning, state.tolerance, core_clock() - began),
            )
            if interrupted():
                return self._pause(planning, state.tolerance, core_clock() - began)

    def _pause(self, planning: "Planning", tolerance: float, seconds: float) -> Checkpoint:
        self._paused = None if planning.done else (planning, seconds)
        return self._state_of(planning, tolerance, seconds)

    def _state_of(self, planning: "Planning", tolerance: float, seconds: float) -> Checkpoint:
        plan, curve, saved = planning.plan, planning.curve, planning.saved()
        saved = saved if not planning.done or LIMITED in saved else {}
        if planning.done and plan.sampled:
            shape = self.extended(np.zeros((self._times, plan.layout.columns, 0))).shape[:2]
            return Checkpoint(plan, tolerance, Tally(Moments.empty(shape)), planning.accuracy, saved)
        values = np.stack([curve, *np.zeros((3, *curve.shape))])
        if (row := Moments(1, values).first_non_finite_row()) is not None:
            if planning.done:
                raise self._overflow(row, sampled=False)
            values = values[:, :row]
        count = int(not plan.sampled and values.size > 0)
        tally = self._lone_tally(Moments(count, values), seconds)
        return Checkpoint(plan, tolerance, tally, planning.accuracy, saved)

    def _counted(self, state: Checkpoint) -> Checkpoint:
        """With sampling allowed, each trajectory asked for would be the one that was propagated."""
        count = (self._settings.sampled is not False and self._settings.trajectories) or 1
        moments = Moments(count, state.tally.moments.values)
        return replace(state, tally=self._lone_tally(moments, state.tally.core_seconds))

    def _lone_tally(self, moments: Moments, seconds: float) -> Tally:
        return Tally(moments, {self.case.sampling.seed: moments.count}, 0, ((moments.count, 0.0, seconds),))

    def _warn(self, state: Checkpoint, watcher: Watcher[Checkpoint]) -> None:
        for warning in (*self.case.warnings, *(state.plan.warnings if state.plan.final else ())):
            watcher.warn(warning)

    def _overflow(self, row: int, sampled: bool) -> RunError:
        return RunError(
            f"the solution overflowed or became NaN from {time_text(self.case, row)} on; those values "
            f"were left out. {cure_for(self.case, sampled)}"
        )


class Run(Transient[Result]):
    def record(self, state: Checkpoint, stop_reason: str) -> Result:
        return result_of(self.case, state, stop_reason)


def _holds(state: Checkpoint) -> str:
    return f"{state.tally.count:,} trajectories" if state.plan.final else "an unfinished plan"


RUN = SingleKind(Run, results_file.load_stored, results_file.save, _holds)
