"""A whole run: claim the output, start or resume, advance, and checkpoint on the way."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any

from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError, RunError
from seom_mpi.files import results_file
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.files.output import Output
from seom_mpi.inputs import Case
from seom_mpi.result import Result
from seom_mpi.runs.outlook import Outlook
from seom_mpi.runs.progress import Progress
from seom_mpi.runs.report import result_of
from seom_mpi.runs.start import fresh_state, resumed_state

_FIRST_CHECKPOINT_SECONDS = 0.5  # early, so that a full disk shows; a shorter run writes only once

# Gives the input, from the stored input of the file being resumed, if there is one.
CaseReader = Callable[[dict[str, Any] | None], Case]


def run(
    team: Team,
    read_case: CaseReader,
    output: str | os.PathLike[str] | None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Collective. Only rank 0 calls `read_case`, touches the output and prints."""
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other.")
    if resume and output is None:
        raise InputError("resume needs an output to resume from.")
    with ExitStack() as cleanup:
        keeper = _Keeper(Progress(progress and team.is_root), cleanup)

        def prepare() -> tuple[dict[str, Any], Checkpoint]:
            if output is not None:
                keeper.claim(output, may_exist=resume or overwrite)
            keeper.start(read_case, resume)
            keeper.announce(team)
            return keeper.case.resolved(), keeper.state.without_propagation()

        if not team.is_root:
            import_module("seom_mpi.runs.advance")  # while rank 0 plans
        resolved, state = team.on_root(prepare)
        case, state = (keeper.case, keeper.state) if team.is_root else (Case.from_resolved(resolved), state)
        # Imported late: bad input is refused without waiting for numba.
        from seom_mpi.runs.advance import advance

        try:
            state, reason = advance(team, case, state, keeper.observe)
        except RunError:
            keeper.rescue()
            raise
        return team.on_root(lambda: keeper.save(state, reason))


def claimed_output(path: str | os.PathLike[str], may_exist: bool, cleanup: ExitStack) -> Output:
    advice = "continue it with --resume, replace it with --overwrite, or choose another output"
    output = Output(path, None if may_exist else advice)
    cleanup.callback(output.claim.release)
    return output


class _Keeper:
    """Rank 0's duties: the input, the file and the progress shown."""

    def __init__(self, progress: Progress, cleanup: ExitStack) -> None:
        self._progress = progress
        self._cleanup = cleanup
        self._output: Output | None = None
        self._unsaved: Checkpoint | None = None
        cleanup.callback(progress.close)

    def claim(self, path: str | os.PathLike[str], may_exist: bool) -> None:
        self._output = claimed_output(path, may_exist, self._cleanup)

    def start(self, read_case: CaseReader, resume: bool) -> None:
        if resume and self._output is not None and self._output.path.exists():
            result, stored = results_file.load_checkpoint(self._output.path)
            self.case = read_case(result.input)
            self.state = resumed_state(self.case, Case.from_resolved(result.input), stored, self._output.path)
            self._progress.say(
                f"Resuming {self._output.path}, which holds {result.trajectories:,} trajectories."
            )
        else:
            self.case = read_case(None)
            self.state = fresh_state(self.case)
        self._next_save = time.monotonic() + min(_FIRST_CHECKPOINT_SECONDS, self.case.checkpoint.interval)

    def announce(self, team: Team) -> None:
        if team.remark:
            self._progress.say(team.remark)
        idle = "" if self.state.plan.noisy or team.size == 1 else "; without noise to sample, only one works"
        self._progress.say(f"Running on {team.size} {'rank' if team.size == 1 else 'ranks'}{idle}.")
        for warning in self.state.plan.warnings:
            self._progress.warn(warning)

    def observe(self, outlook: Outlook, snapshot: Callable[[], Checkpoint]) -> None:
        self._progress.show(outlook)
        if self._output is None:
            return
        if time.monotonic() >= self._next_save:
            self._write(snapshot(), "running")
        elif self.state.plan.noisy:
            self._unsaved = snapshot()

    def rescue(self) -> None:
        """After a failure, keep the good rounds since the last checkpoint, if the disk allows."""
        if self._unsaved is not None:
            with suppress(RunError):
                self._write(self._unsaved, "failed")

    def save(self, state: Checkpoint, reason: str) -> Result:
        result = self._write(state, reason)
        for warning in result.warnings:
            self._progress.warn(warning)
        return result

    def _write(self, state: Checkpoint, reason: str) -> Result:
        self._unsaved = None
        result = result_of(self.case, state, reason)
        if self._output is not None:
            self._output.claim.confirm()
            results_file.save(self._output.path, result, state)
        self._next_save = time.monotonic() + self.case.checkpoint.interval
        return result
