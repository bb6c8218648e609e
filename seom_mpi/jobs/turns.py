"""What one rank does by itself in a round of a grid: it works through the points that it was dealt."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain, cycle
from typing import Any

from seom_mpi.ensemble.stopping import REASONS
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError, RunError
from seom_mpi.inputs import Case, restored_case
from seom_mpi.jobs.calculation import Calculation, Watcher, WorkLeft
from seom_mpi.jobs.progress import Outlook

UNFINISHED = (*REASONS, "running", "failed")


@dataclass(frozen=True, eq=False)
class Point:
    """A point's state, with what rank 0 needs to know of it. `failure` is the message of one that failed."""

    state: Any
    record: Any
    stop_reason: str
    planned: bool
    left: WorkLeft
    outlook: Outlook | None = None
    failure: str | None = None

    @classmethod
    def of(
        cls, calculation: Calculation, state: Any, stop_reason: str, outlook: Outlook | None = None
    ) -> "Point":
        record = calculation.record(state, stop_reason)
        return cls(
            state, record, stop_reason, calculation.planned(state), calculation.work_left(state), outlook
        )

    @property
    def pending(self) -> bool:
        return self.stop_reason in UNFINISHED and self.failure is None

    def failed(self, error: RunError) -> "Point":
        return replace(self, stop_reason="failed", failure=str(error))


@dataclass(frozen=True, eq=False)
class Task:
    """`state` is None until the point is started."""

    number: int
    build: Callable[[Case], Calculation]
    input: dict[str, Any]
    state: Any

    def calculation(self) -> Calculation:
        return self.build(restored_case(self.input))


def dealt(pending: list[int], holders: dict[int, int], ranks: int) -> list[list[int]]:
    """Each rank's points. One that a rank is in the middle of stays there, since moving it loses work."""
    hands: list[list[int]] = [[] for _ in range(ranks)]
    for number in pending:
        if number in holders:
            hands[holders[number]].append(number)
    turns = chain([hand for hand in hands if not hand], cycle(hands))
    for number in pending:
        if number not in holders:
            next(turns).append(number)
    return hands


class _Alone(Team):
    """One rank of `team` as a team of its own, until `deadline`."""

    def __init__(self, team: Team, deadline: float) -> None:
        super().__init__(team.stop)
        self._team, self._deadline = team, deadline

    def interrupted(self) -> bool:
        # Interrupted work may be lost, so the deadline waits for the end of a round.
        return self._team.interrupted()

    def stop_reason(self) -> str | None:
        return "running" if self._team.interrupted() or time.monotonic() >= self._deadline else None


class Worker:
    """It keeps its last calculation, which may go on faster than one that is built from a state."""

    def __init__(self) -> None:
        self._last: dict[int, Calculation] = {}

    def take_turn(self, team: Team, tasks: list[Task], seconds: float) -> dict[int, Point | InputError]:
        """The points that got further in about `seconds`, or were refused. The first one always does."""
        alone = _Alone(team, time.monotonic() + seconds)
        reached: dict[int, Point | InputError] = {}
        for task in sorted(tasks, key=lambda task: task.number not in self._last):
            self._last = {task.number: self._last.get(task.number) or task.calculation()}
            try:
                reached[task.number] = _worked_on(self._last[task.number], task.state, alone)
            except InputError as error:
                reached[task.number] = error
            if alone.stop_reason():
                break
        return reached


def _worked_on(calculation: Calculation, state: Any, alone: Team) -> Point:
    fresh, watcher = state is None, Watcher[Any]()
    state = calculation.start() if fresh else state
    try:
        if fresh or not calculation.planned(state):
            state = calculation.plan_alone(alone, state, watcher)
            if not calculation.planned(state):
                return Point.of(calculation, state, "running", watcher.outlook)
            if calculation.work_left(state).share > 0:
                return Point.of(calculation, state, "running")  # all points are planned before any is solved
        return Point.of(calculation, *calculation.solve(alone, state, watcher))
    except RunError as error:
        # One point that overflows must not cost the others their results.
        return Point.of(calculation, state, "running").failed(error)
