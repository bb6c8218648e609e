"""What one rank does by itself in a round: it works through the points that it was dealt."""

import time
from dataclasses import dataclass
from typing import Any

from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError, RunError
from seom_mpi.inputs import Case
from seom_mpi.sweeps.point import Point, advanced_state, failed_point, planned_point, point_of


@dataclass(frozen=True, eq=False)
class Task:
    """`point` is None until it is planned. `place` names it in a message."""

    number: int
    place: str
    input: dict[str, Any]
    window: int
    point: Point | None


class _Alone(Team):
    """One rank of `team` as a team of its own, until `deadline`."""

    def __init__(self, team: Team, deadline: float, sampling: bool) -> None:
        super().__init__(team.stop)
        self._team, self._deadline, self._sampling = team, deadline, sampling

    def interrupted(self) -> bool:
        # An interrupted block of samples is lost, so the deadline lets it finish.
        return self._team.interrupted() or (not self._sampling and time.monotonic() >= self._deadline)

    def stop_reason(self) -> str | None:
        return "running" if self._team.interrupted() or time.monotonic() >= self._deadline else None


def take_turn(team: Team, tasks: list[Task], seconds: float) -> dict[int, Point]:
    """The points that got further in about `seconds`. The first one always does."""
    deadline, reached = time.monotonic() + seconds, {}
    for task in tasks:
        reached[task.number] = _worked_on(task, team, deadline)
        if team.interrupted() or time.monotonic() >= deadline:
            break
    return reached


def _worked_on(task: Task, team: Team, deadline: float) -> Point:
    case, point = Case.from_resolved(task.input), task.point
    if point is None:
        try:
            return planned_point(case, task.window)
        except InputError as error:
            raise InputError(f"at {task.place}: {error}") from None
    alone = _Alone(team, deadline, point.state.plan.noisy)
    try:
        state, reason = advanced_state(alone, case, task.window, point.state, lambda *outlook: None)
    except RunError as error:
        # One point that overflows must not cost the others their results.
        return failed_point(point, error)
    return point_of(case, task.window, state, reason)
