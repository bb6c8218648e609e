"""Every point's state, which rank 0 alone holds: where it starts from, and how far the grid has come."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from seom_mpi.errors import InputError
from seom_mpi.files.checkpoint import Stored
from seom_mpi.inputs import Case
from seom_mpi.inputs.comparison import compare
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.calculation import Calculation
from seom_mpi.jobs.progress import Outlook
from seom_mpi.jobs.resuming import continued_case, differences_text, resumed_state
from seom_mpi.jobs.turns import UNFINISHED, Point, Task
from seom_mpi.waits import patiently

_FORECAST_SHARE = 0.25  # of a phase's work: the points differ in cost, so less says too little of the rest
_FAIR_SAMPLE = 8  # points, before their pace stands for that of others whose cost has no model
_GOLDEN = (5**0.5 - 1) / 2  # its multiples' fractions spread most evenly

Points = list[Point | None]  # None until a point is started


class Ledger:
    def __init__(
        self, sweep: Sweep, build: Callable[[Case], Calculation], planned_words: str = "planned"
    ) -> None:
        self.sweep, self.places, self._build = sweep, sweep.grid.places(), build
        self._planned_words = planned_words
        self.points: Points = [None] * len(sweep.cases)
        self.refusals: dict[int, InputError] = {}
        self._inputs = [case.resolved() for case in patiently(sweep.cases, "listing the points")]
        # In a scattered order the first points are a fair sample of the grid, and so of its cost.
        scattered = len(self.points) >= 2 * _FAIR_SAMPLE
        self._order = sorted(range(len(self.points)), key=lambda number: scattered * number * _GOLDEN % 1)

    def resume(self, grid: dict[str, Any], points: list[Stored[Any]], path: Path) -> None:
        if changed := differences_text(compare(grid, self.sweep.grid.resolved(), ("sweep",))):
            raise InputError(
                f"cannot resume {path}: its grid differs from this one in {changed}. Choose another output."
            )
        for number, (given, stored) in enumerate(
            patiently(list(zip(self.sweep.cases, points, strict=True)), "resuming the points")
        ):
            case, stored_case = continued_case(given, stored, path)
            self._inputs[number] = case.resolved()
            calculation = self._build(case)
            if stored.state and (state := resumed_state(calculation, stored.state, stored_case, path)):
                # Under other limits, or after a failure, the point is looked at again.
                finished = stored_case is case and stored.stop_reason not in UNFINISHED
                finished = finished and calculation.work_left(state).share < 1  # a default may be higher now
                reason = stored.stop_reason if finished else "running"
                self.points[number] = Point.of(calculation, state, reason)

    def pool(self, pooled: Callable[[Sweep, list[Any]], list[Any]]) -> None:
        """Once every point is planned, or has failed."""
        points = list(map(self.point, range(len(self.points))))
        states = pooled(self.sweep, [point.state for point in points])
        self.points[:] = [replace(point, state=state) for point, state in zip(points, states, strict=True)]

    def begin_phase(self, planning: bool) -> None:
        """Planning and solving each have their own pace, so each counts from 0 to 100%."""
        self.planning = planning
        self._modelled = not planning and any(point.left.whole for point in self.points if point)
        self._began, self._first_done = time.monotonic(), self._costs()[0]

    def pending(self) -> list[int]:
        """The points that this phase has yet to finish."""
        return [
            number
            for number in self._order
            if number not in self.refusals
            and (
                (point := self.points[number]) is None
                or (point.pending and not (self.planning and point.planned))
            )
        ]

    def point(self, number: int) -> Point:
        point = self.points[number]
        assert point is not None
        return point

    def task(self, number: int) -> Task:
        point = self.points[number]
        return Task(number, self._build, self._inputs[number], point.state if point else None)

    def enter(self, reached: dict[int, Point | InputError]) -> None:
        for number, outcome in reached.items():
            if isinstance(outcome, Point):
                self.points[number] = outcome
            else:
                self.refusals[number] = outcome
        if not self.planning:
            self.raise_refusals()

    def first_refusal(self) -> str:
        number = min(self.refusals)
        return f"at {self.places[number]}: {self.refusals[number]}"

    def raise_refusals(self) -> None:
        if self.refusals:
            raise InputError(self.first_refusal())

    def failures(self) -> dict[int, str]:
        return {number: point.failure for number, point in enumerate(self.points) if point and point.failure}

    def finished(self) -> int:
        return sum(point.stop_reason not in UNFINISHED for point in self.points if point)

    def stored(self) -> list[Stored[Any]]:
        return [
            Stored(given, point and point.state, point.stop_reason if point else "running")
            for given, point in zip(self._inputs, self.points, strict=True)
        ]

    def outlook(self, own: Outlook | None) -> Outlook:
        """`own` is that of a point which is being worked on."""
        total, left = len(self.points), self._work_left()
        words = self._planned_words if self.planning else "solved"
        detail = f"{total - len(self.pending()):,} of {total:,} points {words}"
        detail += f"; now {own.detail}" if own and own.detail else ""
        return Outlook(1 - left / total, self._seconds_left(), detail, own.hopeless if own else None)

    def _seconds_left(self) -> float | None:
        done, left = self._costs()
        done -= self._first_done
        # The pace of planning says nothing of the solving that follows it.
        follows = self.planning and any(point.planned and point.pending for point in self.points if point)
        if follows or not (self._modelled or done >= _FAIR_SAMPLE):
            return None
        seconds = time.monotonic() - self._began
        return left * seconds / done if done > _FORECAST_SHARE * (done + left) else None

    def _costs(self) -> tuple[float, float]:
        """Of the work done, and of that left: in modelled seconds, or else in points."""
        if not self._modelled:
            return len(self.points) - self._work_left(), self._work_left()
        done = ((point.left.whole or 0) * (1 - point.left.share) for point in self.points if point)
        left = (self.point(number).left for number in self.pending())
        return sum(each for each in done if each > 0), sum((each.whole or 0) * each.share for each in left)

    def _work_left(self) -> float:
        """In whole points."""
        return sum(1 if self.planning else self.point(number).left.share for number in self.pending())
