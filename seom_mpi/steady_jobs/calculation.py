"""The hooks of a steady state. The solver is imported late, so that bad input is refused without numba."""

import math
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

from seom_mpi.ensemble.streams import Interrupted
from seom_mpi.ensemble.team import Team
from seom_mpi.ensemble.threads import one_thread
from seom_mpi.files import steady_file
from seom_mpi.files.checkpoint import SteadyCheckpoint as State
from seom_mpi.inputs import Case
from seom_mpi.jobs.calculation import Calculation, SingleKind, Watcher, WorkLeft
from seom_mpi.jobs.progress import Outlook
from seom_mpi.method.ladder import reopened
from seom_mpi.records.steady import FINISHED
from seom_mpi.result import SteadyResult
from seom_mpi.steady_jobs.report import ended, result_of
from seom_mpi.steady_jobs.resuming import serves
from seom_mpi.steady_jobs.sharing import Arrays, Sharing

if TYPE_CHECKING:
    from seom_mpi.method.steady_ladders.solver import SteadySolver


class Steady(Calculation[State, SteadyResult]):
    """There is nothing to plan: the solver refines its own choices as it goes."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._paused: Sharing | None = None  # which the last state given out was taken from

    def start(self) -> State:
        self._paused = Sharing(self._solver, self._solver(None), 0.0)
        return self._reached(self._paused)

    def resumed(self, stored: State, stored_case: Case) -> State | None:
        if not serves(stored.result, stored_case, self.case):
            return None
        if stored.solver is None:
            return replace(stored, result=replace(stored.result, input=self.case.resolved()))
        saved = reopened(stored.solver, self.case.settings().memory)
        return self._state_of(self._solver(saved), stored.result.core_seconds)

    def plan(self, state: State, interrupted: Interrupted, watcher: Watcher[State]) -> State:
        for warning in self.case.warnings:
            watcher.warn(warning)
        return state

    def planned(self, state: State) -> bool:
        return True

    def solve(self, team: Team, state: State, watcher: Watcher[State]) -> tuple[State, str]:
        if team.on_root(lambda: not state.tasks):
            return state, FINISHED
        self.warm_up()
        with one_thread():
            sharing = team.together(lambda: self._sharing(state if team.is_root else None))
            stopped = self._in_rounds(team, sharing, watcher)
            self._paused = sharing if stopped and team.size == 1 else None
            return team.together(
                lambda: self._reached(sharing) if team.is_root else state
            ), stopped or FINISHED

    def work_left(self, state: State) -> WorkLeft:
        return WorkLeft(float(state.tasks > 0), state.tasks)

    def record(self, state: State, stop_reason: str) -> SteadyResult:
        return ended(state.result, stop_reason)

    def warm_up(self) -> None:
        import_module("seom_mpi.method.steady_ladders.solver")

    def _in_rounds(self, team: Team, sharing: Sharing, watcher: Watcher[State]) -> str | None:
        def report() -> None:
            # How many refinements lie ahead is not known.
            watcher.see(Outlook(math.nan, None, sharing.status), lambda: self._reached(sharing), lasting=True)

        while sharing.round(team, self._wanted):
            stopped = team.stop_reason()
            if stopped or team.on_root(lambda: watcher.seconds_to_checkpoint() <= 0):
                sharing.collect(team)
            if stopped:
                return stopped
            team.on_root(report)
        return None

    def _sharing(self, state: State | None) -> Sharing:
        if state is None:
            return Sharing(self._solver, None, 0.0)
        if self._paused is not None and self._paused.core_seconds == state.result.core_seconds:
            return self._paused
        return Sharing(self._solver, self._solver(state.solver), state.result.core_seconds)

    def _wanted(self, solver: "SteadySolver") -> list[str]:
        """The tasks to do next."""
        return solver.tasks()

    def _solver(self, saved: Arrays | None, current_floor: float = 0.0) -> "SteadySolver":
        from seom_mpi.method.steady_ladders.solver import SteadySolver

        return SteadySolver(
            self.case.system(), self.case.settings(), saved or None, current_floor=current_floor
        )

    def _reached(self, sharing: Sharing) -> State:
        return self._state_of(sharing.solver, sharing.core_seconds)

    def _state_of(self, solver: "SteadySolver", core_seconds: float) -> State:
        tasks = len(solver.tasks())
        result = result_of(self.case, solver.answer(), not tasks, core_seconds)
        return State(result, dict(solver.saved()) if tasks or solver.limited else None, tasks)


def _holds(state: State) -> str:
    return "a finished solve" if state.result.complete or state.result.refusal else "an unfinished solve"


STEADY = SingleKind(Steady, steady_file.load_stored, steady_file.save, _holds)
