"""`solve`, the way into a run from Python."""

from collections.abc import Mapping
from typing import Any, Literal

from seom_mpi.inputs import Case, Model
from seom_mpi.jobs.from_python import call, single_job
from seom_mpi.jobs.life_cycle import Request
from seom_mpi.jobs.sources import Source
from seom_mpi.result import Result
from seom_mpi.runs.transient import RUN


def solve(
    model: Model | Source,
    *,
    end: float | str | None = None,
    output_step: float | str | None = None,
    step: float | str | None = None,
    trajectories: int | None = None,
    target_error: float | None = None,
    relative_error: float | None = None,
    seed: int | None = None,
    scheme: Literal["balanced", "paper"] | None = None,
    lambda_: float | None = None,
    damped_levels: int | Literal["auto"] | None = None,
    lines: int | Literal["auto"] | None = None,
    depth: int | None = None,
    noise: bool | Literal["auto"] | None = None,
    threshold: float | None = None,
    energy_currents: bool | None = None,
    operators: Mapping[str, Any] | None = None,
    memory: float | str | None = None,
    core_time: float | str | None = None,
    checkpoint_interval: float | str | None = None,
    output: Source | None = None,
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
        trajectories, target_error: The run stops at the first that it reaches; with neither, at an
            error of 1e-3, or less for weak couplings and small currents.
        relative_error: A target for each current, as a share of its size.
        memory, core_time: Limits such as "32 GB" for one rank, and "10 h" for refining; or bytes and seconds.
            At either, the run ends with its best answer and a warning.
        output: An HDF5 file for the result and the checkpoints; without it, nothing is written.
        resume: Continue `output` if it exists. The count, targets, limits and interval may change.
        overwrite: Replace `output` if it exists.
        max_time: Seconds after which to return, with `result.complete` false and a RuntimeWarning. So does
            a SLURM job's end.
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
    settings |= dict(
        trajectories=trajectories, target_error=target_error, relative_error=relative_error, seed=seed
    )
    method = dict(scheme=scheme, lambda_=lambda_, damped_levels=damped_levels, lines=lines, depth=depth)
    observables = dict(energy_currents=energy_currents, operators=operators)
    keywords = {**settings, **method, "noise": noise, "threshold": threshold, **observables}
    keywords |= dict(memory=memory, core_time=core_time)
    request = Request(output, resume, overwrite, progress)
    return call(single_job(RUN, Case, model, keywords, request), request, max_time)
