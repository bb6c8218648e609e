"""`sweep`, the way into a sweep from Python."""

from collections.abc import Mapping
from typing import Any

from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError
from seom_mpi.inputs import Case, Model, SteadyCase
from seom_mpi.inputs.schema.base import plain
from seom_mpi.jobs.calculation import GridKind
from seom_mpi.jobs.from_python import call, checked_model
from seom_mpi.jobs.grid import Grid
from seom_mpi.jobs.life_cycle import Request
from seom_mpi.jobs.sources import Source, read_sweep
from seom_mpi.result import SweepResult
from seom_mpi.steady_jobs.point import STEADY_SWEEP
from seom_mpi.sweeps.point import SWEEP


def sweep(
    model: Model | Source,
    over: Mapping[str, Any] | None = None,
    *,
    steady: bool = False,
    plateau: float | None = None,
    current_floor: float | None = None,
    output: Source | None = None,
    resume: bool = False,
    overwrite: bool = False,
    max_time: float | None = None,
    progress: bool = False,
    **settings: Any,
) -> SweepResult:
    """Solve a model at each point of a grid. Under mpirun, all ranks call it alike and get the same result.

    Args:
        model: A Model, which needs `end` unless `steady`; or an input file's path; or an example's name.
        over: Axes, after those of the input's [sweep]. Each is a dotted key with its values, or a name with
            a dict of the keys of a [[sweep.axis]] table.
        steady: Find each point's steady state, as `steady_state` does, in place of running it in time.
        plateau: The last share of each run, over which it is averaged; by default a quarter.
        current_floor: With `steady`, a smaller current has the target of one of this size. By default 1/1000
            of the grid's largest; 0 for none.
        output, resume, overwrite, max_time, progress: As for `solve`, which also raises the same exceptions.
        settings: The keywords of `solve` from `end` to `checkpoint_interval`, or those of
            `steady_state`, for all points.

    Returns:
        Each observable's `plateau`, of the shape (*grid, ...), and each point's own result.

    Example:
        >>> result = sweep("fig2_hot", {"impurity.U": [0.0, 2.0, 4.0]}, end=4.0, noise=False)
        >>> result.plateau["occupation"].mean.shape
        (3, 2)
    """
    request = Request(output, resume, overwrite, progress)
    table = {"plateau": plateau, "current_floor": current_floor}

    def job(team: Team) -> Grid[SweepResult]:
        axes = team.together(lambda: _axes({} if over is None else over))
        case_class = SteadyCase if steady else Case
        source = checked_model(team, case_class, model, settings, request, (axes, table))
        kind: GridKind[Any, Any] = STEADY_SWEEP if steady else SWEEP
        return Grid(kind, lambda stored: read_sweep(source, (), axes, stored, settings, table, case_class))

    return call(job, request, max_time)


def _axes(over: Mapping[str, Any]) -> list[dict[str, Any]]:
    if not isinstance(over, Mapping):
        raise InputError(f'over: must be a dict such as {{"impurity.U": [0, 1, 2]}}, not {over!r}')
    axes = []
    for name, given in over.items():
        if not isinstance(given, Mapping):
            given = {"values": list(given) if isinstance(given, range) else given}
        axes.append(plain({"name" if "keys" in given else "keys": name, **given}))
    return axes
