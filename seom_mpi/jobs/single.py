"""A job of one calculation: rank 0 plans it, with the others as its crew, and then all solve it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from seom_mpi.ensemble.team import Team
from seom_mpi.files.checkpoint import Stored
from seom_mpi.inputs import Case, restored_case
from seom_mpi.jobs.calculation import SingleKind, State, Watcher
from seom_mpi.jobs.life_cycle import Job, Report
from seom_mpi.jobs.progress import Progress
from seom_mpi.jobs.resuming import continued_case, resumed_state

# Gives the input, from the stored input of the file being resumed, if there is one.
CaseReader = Callable[[dict[str, Any] | None], Case]


class Single(Job[State, Report]):
    def __init__(self, kind: SingleKind[State, Report], read_case: CaseReader) -> None:
        self._kind, self._read_case = kind, read_case

    def read(self, stored: Path | None, ranks: int, progress: Progress) -> None:
        if stored is None:
            self._calculation = self._kind.calculation(self._read_case(None))
        else:
            found = self._kind.load(stored)
            case, stored_case = continued_case(self._read_case(found.input), found, stored)
            self._calculation = self._kind.calculation(case)
            if state := resumed_state(self._calculation, found.state, stored_case, stored):
                self.state = state
            progress.say(f"Resuming {stored}, which holds {self._kind.holds(found.state)}.")
        self.interval = self._calculation.case.checkpoint.interval
        idle = f"; {why}" if ranks > 1 and (why := self._calculation.why_idle()) else ""
        progress.say(f"Running on {ranks} rank{'s' * (ranks > 1)}{idle}.")

    def plan(self, team: Team, watcher: Watcher[State]) -> str | None:
        resolved = team.on_root(lambda: self._calculation.case.resolved())

        def work() -> None:
            if team.is_root:
                self.state = self._calculation.plan(
                    self.state or self._calculation.start(), team.interrupted, watcher
                )
            else:
                self._calculation = self._kind.calculation(restored_case(resolved))
                self._calculation.warm_up()

        team.helping_root(work)
        return None if team.on_root(lambda: self._calculation.planned(self.state)) else team.stop_reason()

    def solve(self, team: Team, watcher: Watcher[State]) -> str:
        self.state, reason = self._calculation.solve(team, self.state, watcher)
        return reason

    def record(self, state: State, stop_reason: str) -> Report:
        return self._calculation.record(state, stop_reason)

    def save(self, path: Path, record: Report, state: State) -> None:
        given = self._calculation.case.resolved()
        self._kind.save(path, record, Stored(given, state, record.stop_reason))
