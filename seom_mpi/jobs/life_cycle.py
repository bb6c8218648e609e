"""The life of every job: claim the output, read, plan, solve, checkpoint on the way, and report."""

import math
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar, cast

from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError, RunError
from seom_mpi.files.output import Output
from seom_mpi.jobs.allowance import allowance_of
from seom_mpi.jobs.calculation import Outcome, State, Watcher, refusal_of
from seom_mpi.jobs.progress import Outlook, Progress
from seom_mpi.method.limits import allowing
from seom_mpi.waits import Stopped, heard_by

_FIRST_CHECKPOINT_SECONDS = 0.5  # early, so that a full disk shows; a shorter job writes only once
_GRACE_SECONDS = 1.0  # before which no step is given up, so that an early signal still ends in a checkpoint
_IF_THERE = "continue it with --resume, replace it with --overwrite, or choose another output"

Report = TypeVar("Report", bound=Outcome)


class WriteError(RunError):
    """The output can't be written, which is no fault of the calculation at hand."""


class Job(ABC, Generic[State, Report]):
    """One calculation, or a grid of them. `plan` and `solve` are collective; the rest is rank 0's alone.

    Once planned, it has a `state` on rank 0. `read` sets `interval`, the seconds between checkpoints.
    """

    state: State = cast(State, None)
    interval: float

    @abstractmethod
    def read(self, stored: Path | None, ranks: int, progress: Progress) -> None:
        """Read the input, and the file to resume if there is one, and say what is to be done."""

    @abstractmethod
    def plan(self, team: Team, watcher: Watcher[State]) -> str | None:
        """The stop reason, if it was stopped."""

    @abstractmethod
    def solve(self, team: Team, watcher: Watcher[State]) -> str:
        """The stop reason."""

    @abstractmethod
    def record(self, state: State, stop_reason: str) -> Report: ...

    @abstractmethod
    def save(self, path: Path, record: Report, state: State) -> None: ...

    def conclude(self, record: Report, path: Path | None) -> list[str]:
        """The warnings to show at the end. Raises if the job has failed in part."""
        return [each for each in record.warnings if each != refusal_of(record)]  # the caller reports that


@dataclass(frozen=True)
class Request:
    """Where a job writes, and what it shows on standard error. With `progress`, it shows warnings too."""

    output: str | os.PathLike[str] | None = None
    resume: bool = False
    overwrite: bool = False
    progress: bool = False
    warnings: bool = False

    def __post_init__(self) -> None:
        if self.resume and self.overwrite:
            raise InputError("resume and overwrite exclude each other.")
        if self.resume and self.output is None:
            raise InputError("resume needs an output to resume from.")


def run_job(team: Team, job: Job[State, Report], request: Request) -> Report | None:
    """Collective. Only rank 0 reads the input, touches the output, prints, and gets the record.

    Raises Stopped if a signal came in a step that can't be saved.
    """
    with allowing(allowance_of(team)), ExitStack() as cleanup:
        progress = Progress(request.progress and team.is_root, request.warnings and team.is_root)
        cleanup.callback(progress.close)
        keeper = _Keeper(job, team, progress)
        cleanup.enter_context(heard_by(keeper.hear))
        team.on_root(lambda: keeper.start(request, cleanup))
        try:
            reason = job.plan(team, keeper)
            if team.is_root:
                keeper.keep_plan()
            reason = reason or job.solve(team, keeper)
        except (InputError, RunError):
            keeper.rescue()
            raise
        except Stopped:
            stopped = str(team.stop_reason())
            team.on_root(lambda: keeper.give_up(stopped))
            raise
        return team.together(lambda: keeper.finish(reason) if team.is_root else None)


class _Keeper(Watcher[State], Generic[State, Report]):
    """Rank 0's duties: the file, and the progress shown."""

    def __init__(self, job: Job[State, Report], team: Team, progress: Progress) -> None:
        self._job, self._team, self._progress = job, team, progress
        self._grace_end = time.monotonic() + _GRACE_SECONDS
        self._plan_is_newest = False
        self._output: Output | None = None
        self._unsaved: Callable[[], State] | None = None

    def start(self, request: Request, cleanup: ExitStack) -> None:
        self._progress.keep_showing()
        stored = None
        if request.output is not None:
            self._output = Output(request.output, None if request.resume or request.overwrite else _IF_THERE)
            cleanup.callback(self._output.claim.release)
            stored = self._output.path if request.resume and self._output.path.exists() else None
        self._job.read(stored, self._team.size, self._progress)
        if self._team.remark:
            self._progress.say(self._team.remark)
        self._progress.begin("preparing")
        self._save_soon()

    def hear(self, doing: str, fraction: float) -> None:
        """From a step that can't be saved. This alone is called on every rank."""
        if self._team.must_give_up() and time.monotonic() >= self._grace_end:
            raise Stopped(doing)
        self._progress.show(Outlook(fraction, None, doing))

    def keep_plan(self) -> None:
        """So that neither a kill nor a stop costs the plan."""
        self._plan_is_newest = True
        self._save_soon()

    def _save_soon(self) -> None:
        self._next_save = time.monotonic() + min(_FIRST_CHECKPOINT_SECONDS, self._job.interval)

    def see(self, outlook: Outlook, snapshot: Callable[[], State], lasting: bool = False) -> None:
        self._plan_is_newest = False
        self._warn_of_team()
        self._progress.show(outlook)
        if self.seconds_to_checkpoint() <= 0:
            self._write(snapshot(), "running")
        elif self._output is not None:
            self._unsaved = snapshot if lasting else None

    def warn(self, warning: str) -> None:
        self._progress.warn(warning)

    def seconds_to_checkpoint(self) -> float:
        return math.inf if self._output is None else self._next_save - time.monotonic()

    def rescue(self) -> None:
        """After a failure, keep the good work since the last checkpoint, if the disk allows."""
        if self._unsaved is not None:
            with suppress(RunError):
                self._write(self._unsaved(), "failed")

    def give_up(self, reason: str) -> None:
        """Keep what is whole of the work since the last checkpoint."""
        if self._plan_is_newest:
            self._write(self._job.state, reason)
        elif self._unsaved is not None:
            self._write(self._unsaved(), reason)

    def finish(self, reason: str) -> Report:
        self._warn_of_team()
        record = self._write(self._job.state, reason)
        for warning in self._job.conclude(record, self._output.path if self._output else None):
            self.warn(warning)
        return record

    def _warn_of_team(self) -> None:
        for warning in self._team.warnings:
            self.warn(warning)

    def _write(self, state: State, reason: str) -> Report:
        self._unsaved = None
        record = self._job.record(state, reason)
        if self._output is not None:
            try:
                self._output.claim.confirm()
                self._job.save(self._output.path, record, state)
            except RunError as error:
                raise WriteError(*error.args) from error
        self._next_save = time.monotonic() + self._job.interval
        return record
