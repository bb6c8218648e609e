"""A job of many calculations, in rounds: all points are planned, and then solved.

A steady state's plan is its rough values, so a sweep that is stopped after that has them at every point.
Each rank takes points of its own. Once there are fewer points than ranks, all ranks solve the long ones.
A point's answer does not depend on who works on it, so neither does the sweep's.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from seom_mpi.ensemble.rounds import ROUND_SECONDS
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError, RunError
from seom_mpi.inputs import restored_case
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.calculation import Calculation, GridKind, Watcher
from seom_mpi.jobs.ledger import Ledger, Points
from seom_mpi.jobs.life_cycle import Job, Report, WriteError
from seom_mpi.jobs.progress import Outlook, Progress
from seom_mpi.jobs.turns import Point, Task, Worker, dealt
from seom_mpi.records.sweep import first_warnings

_ROUND_SHARE = 0.1  # of the time so far: long rounds waste least, and short ones share out the last points
_LONGEST_ROUND = 60.0  # seconds without word of progress
_MOST_TASKS = 256  # for one rank in one round

# Gives the sweep, from a stored input of the file being resumed, if there is one.
SweepReader = Callable[[dict[str, Any] | None], Sweep]


class Grid(Job[Points, Report]):
    def __init__(self, kind: GridKind[Any, Report], read_sweep: SweepReader) -> None:
        self._kind, self._read_sweep = kind, read_sweep
        self._worker = Worker()
        self._hands: list[list[Task]] = []
        self._holders: dict[int, int] = {}  # the rank that has a point's calculation at hand
        self._rounds = 0

    def read(self, stored: Path | None, ranks: int, progress: Progress) -> None:
        grid, points = ({}, []) if stored is None else self._kind.load(stored)
        sweep = self._read_sweep(points[0].input if points else None)
        self._ledger = Ledger(sweep, self._kind.calculation(sweep), self._kind.planned_words)
        if stored is not None:
            self._ledger.resume(grid, points, stored)
            progress.say(f"Resuming {stored}, which holds {self._ledger.finished():,} finished points.")
        progress.say(f"Sweeping {len(sweep.cases):,} points on {ranks} rank{'s' * (ranks > 1)}.")
        # A point is rebuilt from its resolved input, so its own warnings lack those of how it was typed.
        first = sweep.cases[0]
        for warning in sorted({*first.warnings} - {*restored_case(first.resolved()).warnings}):
            progress.warn(warning)
        self.state, self.interval = self._ledger.points, sweep.cases[0].checkpoint.interval
        self._started = time.monotonic()

    def plan(self, team: Team, watcher: Watcher[Points]) -> str | None:
        stopped = self._in_rounds(team, watcher, planning=True)
        team.on_root(lambda: self._ledger.raise_refusals())
        return stopped

    def solve(self, team: Team, watcher: Watcher[Points]) -> str:
        team.on_root(lambda: self._ledger.pool(self._kind.pool))
        stopped = self._in_rounds(team, watcher, planning=False)
        return stopped or team.on_root(lambda: "failed" if self._ledger.failures() else "finished")

    def record(self, state: Points, stop_reason: str) -> Report:
        records = [point.record if point else None for point in state]
        return self._kind.gather(self._ledger.sweep, records, self._ledger.failures(), stop_reason)

    def save(self, path: Path, record: Report, state: Points) -> None:
        self._kind.save(path, record, self._ledger.sweep.grid.resolved(), self._ledger.stored())

    def conclude(self, record: Report, path: Path | None) -> list[str]:
        # With no file, raising would lose the other points; the record's warnings name the failures.
        if record.stop_reason == "failed" and path is not None:
            failures = self._ledger.failures()
            number, message = next(iter(failures.items()))
            raise RunError(
                f"{len(failures):,} of {len(self.state):,} points failed, and {path} holds the others. "
                f"The first is at {self._ledger.places[number]}: {message}"
            )
        return first_warnings(record.warnings)

    def _in_rounds(self, team: Team, watcher: Watcher[Points], planning: bool) -> str | None:
        team.on_root(lambda: self._ledger.begin_phase(planning))
        while orders := team.on_root(lambda: self._next_round(team.size, watcher)):
            # The first round starts even if time is up, so that a chain of short jobs gets somewhere.
            if self._rounds and (stopped := team.stop_reason()):
                return stopped
            self._rounds += 1
            if isinstance(orders, Task):
                self._work_together(team, orders, watcher)
            else:
                self._work_apart(team, orders[0], watcher)
        return None

    def _next_round(self, ranks: int, watcher: Watcher[Points]) -> Task | tuple[float] | None:
        """The point that all ranks are to solve, or the seconds for which each works on its own hand."""
        ledger = self._ledger
        if not (pending := ledger.pending()):
            return None
        if not ledger.planning and len(pending) < ranks:
            # Shared one after another, the points take at least one block's time each.
            short = [number for number in pending if ledger.point(number).left.ranks <= len(pending)]
            if not short:
                return replace(ledger.task(pending[0]), state=None)
            pending = short
        self._hands = [
            list(map(ledger.task, hand[:_MOST_TASKS])) for hand in dealt(pending, self._holders, ranks)
        ]
        seconds = max(ROUND_SECONDS, _ROUND_SHARE * (time.monotonic() - self._started))
        return (min(seconds, _LONGEST_ROUND, watcher.seconds_to_checkpoint()),)

    def _work_apart(self, team: Team, seconds: float, watcher: Watcher[Points]) -> None:
        tasks = team.dealt(self._hands)
        turns = team.gathered(team.together(lambda: self._worker.take_turn(team, tasks, seconds)))
        self._holders = {list(turn)[-1]: rank for rank, turn in enumerate(turns) if turn}
        team.on_root(lambda: self._enter({n: each for turn in turns for n, each in turn.items()}, watcher))

    def _work_together(self, team: Team, task: Task, watcher: Watcher[Points]) -> None:
        calculation, number = task.calculation(), task.number
        state: Any = self._ledger.point(number).state if team.is_root else None
        shared = _SharedPoint(calculation, watcher, lambda point: self._enter({number: point}, watcher))
        try:
            state, reason = calculation.solve(team, state, shared)
        except WriteError:
            raise
        except RunError as error:
            failure = error
            team.on_root(lambda: shared.enter(self._ledger.point(number).failed(failure)))
        else:
            team.on_root(lambda: shared.enter(Point.of(calculation, state, reason)))

    def _enter(self, reached: dict[int, Point | InputError], watcher: Watcher[Points]) -> None:
        self._ledger.enter(reached)
        if self._ledger.refusals and self._ledger.pending():
            watcher.warn(f"the sweep will end once it is planned: {self._ledger.first_refusal()}")
        if any(self.state):
            going = (each.outlook for each in reached.values() if isinstance(each, Point) and each.pending)
            own = next(filter(None, going), None)
            watcher.see(self._ledger.outlook(own), lambda: self.state, lasting=self._ledger.finished() > 0)


class _SharedPoint(Watcher[Any]):
    """Passes on what one point reports, as news of the whole grid."""

    def __init__(
        self, calculation: Calculation, grid: Watcher[Points], enter: Callable[[Point], None]
    ) -> None:
        self._calculation, self._grid, self.enter = calculation, grid, enter

    def see(self, outlook: Outlook, snapshot: Callable[[], Any], lasting: bool = False) -> None:
        self.enter(Point.of(self._calculation, snapshot(), "running", outlook))

    def seconds_to_checkpoint(self) -> float:
        return self._grid.seconds_to_checkpoint()
