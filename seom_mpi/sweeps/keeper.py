"""Rank 0's duties in a sweep: the input, who works on what, the file and the progress shown."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from seom_mpi.ensemble.rounds import ROUND_SECONDS
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import RunError
from seom_mpi.files import sweep_file
from seom_mpi.files.output import Output
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.result import SweepResult
from seom_mpi.runs.outlook import Outlook
from seom_mpi.runs.progress import Progress
from seom_mpi.sweeps.ledger import Ledger
from seom_mpi.sweeps.point import Point, failed_point
from seom_mpi.sweeps.turns import Task

_ROUND_SHARE = 0.1  # of the time so far: long rounds waste least, and short ones share out the last points
_MOST_TASKS = 256  # for one rank in one round

# Gives the sweep, from a stored input of the file being resumed, if there is one.
SweepReader = Callable[[dict[str, Any] | None], Sweep]


@dataclass(frozen=True, eq=False)
class Round:
    """With `shared`, all ranks sample that point. Otherwise each works alone for `seconds`."""

    seconds: float
    shared: Task | None = None


class Keeper:
    """`hands` holds each rank's tasks for the round, and `result` what was last written."""

    def __init__(self, progress: Progress, team: Team) -> None:
        self.progress, self._team = progress, team
        self.hands: list[list[Task]] = []
        self.result: SweepResult | None = None
        self._write_failure: RunError | None = None

    def start(self, output: Output, read_sweep: SweepReader, resume: bool) -> None:
        self._output = output
        if resume and output.path.exists():
            result, stored = sweep_file.load_checkpoint(output.path)
            self._ledger = Ledger(read_sweep(stored.inputs[0]))
            self._ledger.resume(result, stored, output.path)
            self.progress.say(
                f"Resuming {output.path}, which holds {result.finished.sum():,} finished points."
            )
        else:
            self._ledger = Ledger(read_sweep(None))
        if self._team.remark:
            self.progress.say(self._team.remark)
        ranks = self._team.size
        self.progress.say(f"Sweeping {len(self._ledger.points):,} points on {ranks} rank{'s' * (ranks > 1)}.")
        self._interval = self._ledger.sweep.cases[0].checkpoint.interval
        self._started = self._next_save = time.monotonic()
        self._phase = self._started, *self._work_left()

    def next_round(self) -> Round | None:
        ledger, ranks = self._ledger, self._team.size
        if not (pending := ledger.unplanned() or list(ledger.pending())):
            return None
        now = time.monotonic()
        seconds = max(ROUND_SECONDS, _ROUND_SHARE * (now - self._started))
        seconds = min(seconds, self._interval if self.result is None else self._next_save - now)
        if not ledger.unplanned() and len(pending) < ranks:
            # Shared one after another, the points take at least one block's time each.
            short = [n for n, point in ledger.pending().items() if point.blocks_left <= len(pending)]
            if not short:
                return Round(seconds, ledger.task(pending[0]))
            pending = short
        self.hands = [list(map(ledger.task, pending[rank::ranks][:_MOST_TASKS])) for rank in range(ranks)]
        return Round(seconds)

    def record(self, points: dict[int, Point], outlook: Outlook | None = None) -> None:
        for number, point in points.items():
            self._ledger.points[number] = point
        self._show(outlook)
        if time.monotonic() >= self._next_save:
            self._write("running")

    def fail(self, number: int, error: RunError) -> None:
        """Leave out a point that failed. A failure to write is not the point's, and ends the sweep."""
        point = self._ledger.points[number]
        if self._write_failure is not None or point is None:
            raise error
        self.record({number: failed_point(point, error)})

    def finish(self, stopped: str | None) -> None:
        failures, unfinished = self._ledger.failures(), self._work_left()[1] > 0
        self._write(str(stopped) if unfinished else "failed" if failures else "finished")
        if failures and not unfinished:
            raise RunError(
                f"{len(failures):,} of {len(self._ledger.points):,} points failed, and "
                f"{self._output.path} holds the others. The first is {failures[0]}"
            )

    def _work_left(self) -> tuple[str, int, float]:
        """The phase, how many points it has yet to finish, and the work on them in whole points."""
        if unplanned := len(self._ledger.unplanned()):
            return "planned", unplanned, unplanned
        pending = self._ledger.pending().values()
        return "solved", len(pending), sum(point.share_left for point in pending)

    def _show(self, shared: Outlook | None) -> None:
        """Planning and solving each have their own pace, so each counts from 0 to 100%."""
        now, total, (phase, count, left) = time.monotonic(), len(self._ledger.points), self._work_left()
        began, first_phase, _, first_left = self._phase
        if phase != first_phase:
            self._phase = now, phase, count, left
        else:
            detail = f"{total - count:,} of {total:,} points {phase}"
            detail += f"; now {shared.detail}" if shared else ""
            seconds = left * (now - began) / (first_left - left if left < first_left else 1)
            self.progress.show(
                Outlook(1 - left / total, seconds, detail, shared.hopeless if shared else None)
            )

    def _write(self, reason: str) -> None:
        self.result = self._ledger.result(reason)
        try:
            self._output.claim.confirm()
            sweep_file.save(self._output.path, self.result, self._ledger.checkpoint())
        except RunError as error:
            self._write_failure = error
            raise
        self._next_save = time.monotonic() + self._interval
