"""`solve`, the way into a run from Python."""

import math
import numbers
import os
import zlib
from collections.abc import Mapping
from typing import Any, Literal

from seom_mpi.ensemble.stopping import EXIT_STOPPED, StopRequest
from seom_mpi.ensemble.team import Team
from seom_mpi.ensemble.world import join_world
from seom_mpi.errors import InputError
from seom_mpi.inputs import Case, Model
from seom_mpi.result import Result
from seom_mpi.runs.driver import CaseReader, run
from seom_mpi.runs.sources import read_source, refuse_to_replace

PathLike = str | os.PathLike[str]


def solve(
    model: Model | PathLike,
    *,
    end: float | None = None,
    output_step: float | None = None,
    step: float | None = None,
    trajectories: int | None = None,
    target_error: float | None = None,
    seed: int | None = None,
    scheme: Literal["balanced", "paper"] | None = None,
    lambda_: float | None = None,
    damped_levels: int | Literal["auto"] | None = None,
    lines: int | None = None,
    depth: int | None = None,
    noise: bool | None = None,
    energy_currents: bool | None = None,
    operators: Mapping[str, Any] | None = None,
    checkpoint_interval: float | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    max_time: float | None = None,
    progress: bool = False,
) -> Result:
    """Solve a model from time 0 to `end`. Under mpirun, all ranks call it alike and get the same result.

    The keywords from `end` to `checkpoint_interval` are the input file's keys, in the model's units.
    None leaves one at its default, or at its value in the file or example.

    Args:
        model: A Model, which needs `end`; or an input file's path; or an example's name.
        trajectories, target_error: The run stops at the first that it reaches; with neither, at a standard
            error of 1e-3 in every occupation and current (natural units).
        output: An HDF5 file for the result and the checkpoints; without it, nothing is written.
        resume: Continue `output` if it exists. Only the count, the target and the interval may change.
        overwrite: Replace `output` if it exists.
        max_time: Seconds after which to return, with `result.complete` false. So does a SLURM job's end.
        progress: Show progress and warnings on standard error. `result.warnings` has the latter anyway.

    Raises:
        InputError: The model, a setting or the output is refused.
        RunError: The run failed; its last checkpoint is whole.
        KeyboardInterrupt: On Ctrl-C, after a checkpoint.
        SystemExit: With status 75 on SIGTERM or SIGUSR1, after a checkpoint.

    Example:
        >>> result = solve("fig2_cold", end=2.0, trajectories=1000)
        >>> result.occupation.mean.shape
        (9, 2)
    """
    settings = dict(end=end, output_step=output_step, step=step, checkpoint_interval=checkpoint_interval)
    settings |= dict(trajectories=trajectories, target_error=target_error, seed=seed)
    method = dict(scheme=scheme, lambda_=lambda_, damped_levels=damped_levels, lines=lines, depth=depth)
    observables = dict(energy_currents=energy_currents, operators=operators)
    if max_time is not None and not (isinstance(max_time, numbers.Real) and 0 < max_time <= math.inf):
        raise InputError(f"max_time: must be a positive number of seconds, not {max_time!r}")
    with StopRequest(max_time) as stop, join_world(stop) as team:
        reader = _case_reader(team, model, {**settings, **method, "noise": noise, **observables}, output)
        result = run(team, reader, output, resume=resume, overwrite=overwrite, progress=progress)
        # Asked afresh, as a signal after the last round must not be lost either.
        reason = team.stop_reason()
    if reason == "SIGINT":
        raise KeyboardInterrupt
    if reason in ("SIGTERM", "SIGUSR1"):
        raise SystemExit(EXIT_STOPPED)
    return result


def _case_reader(
    team: Team, model: Model | PathLike, settings: dict[str, Any], output: PathLike | None
) -> CaseReader:
    if isinstance(model, str | os.PathLike):
        _refuse_unlike_ranks(team, settings)
        if output is not None:
            team.on_root(lambda: refuse_to_replace(model, output))
        return lambda stored: read_source(model, stored=stored).with_settings(**settings)
    case = team.together(lambda: Case.of(model, **settings))
    _refuse_unlike_ranks(team, case.resolved())
    return lambda stored: case


def _refuse_unlike_ranks(team: Team, request: object) -> None:
    checksums = team.table([zlib.crc32(ascii(request).encode())])
    if (checksums != checksums[0]).any():
        raise InputError(
            "the ranks called solve with different models or settings, but they share one run. "
            "To let each process solve its own, set SEOM_MPI_SERIAL=1."
        )
