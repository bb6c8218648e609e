"""A job as a Python call: every rank gets its record, and a signal becomes an exception."""

import math
import numbers
import os
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from seom_mpi.ensemble.stopping import EXIT_STOPPED, StopRequest
from seom_mpi.ensemble.team import Team
from seom_mpi.ensemble.threads import one_thread
from seom_mpi.ensemble.world import join_world
from seom_mpi.errors import InputError
from seom_mpi.inputs import Case, Model
from seom_mpi.jobs.calculation import SingleKind, State, refusal_of
from seom_mpi.jobs.life_cycle import Job, Report, Request, run_job
from seom_mpi.jobs.single import Single
from seom_mpi.jobs.sources import Source, read_source, refuse_to_replace
from seom_mpi.waits import Stopped


def call(job: Callable[[Team], Job[Any, Report]], request: Request, max_time: float | None) -> Report:
    """To be called straight from a public function, whose caller an early return's warning names."""
    if max_time is not None and not (isinstance(max_time, numbers.Real) and 0 < max_time <= math.inf):
        raise InputError(f"max_time: must be a positive number of seconds, not {max_time!r}")
    with StopRequest(max_time) as stop, join_world(stop) as team, one_thread():
        with suppress(Stopped):  # by a signal, which is raised below
            own = run_job(team, job(team), request)
            record = team.on_root(lambda: own)
        # Asked afresh, as a signal after the last round must not be lost either.
        reason = team.stop_reason()
    if reason == "SIGINT":
        raise KeyboardInterrupt
    if reason in ("SIGTERM", "SIGUSR1"):
        raise SystemExit(EXIT_STOPPED)
    assert record is not None
    for warning in () if request.progress else team.warnings:
        warnings.warn(f"seom_mpi: {warning}", RuntimeWarning, stacklevel=3)
    if not record.complete and team.is_root:
        advice = " Continue it with resume=True." if request.output is not None else ""
        message = f"seom_mpi returns an incomplete result (stop_reason {record.stop_reason!r}).{advice}"
        if refusal := refusal_of(record):
            message = f"seom_mpi returns NaN: {refusal}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return record


def single_job(
    kind: SingleKind[State, Report],
    case_class: type[Case],
    model: Model | Source,
    settings: dict[str, Any],
    request: Request,
) -> Callable[[Team], Single[State, Report]]:
    """One calculation of a model with these settings, as `call` takes it."""

    def job(team: Team) -> Single[State, Report]:
        source = checked_model(team, case_class, model, settings, request)
        if isinstance(source, Case):
            return Single(kind, lambda stored: source)
        return Single(
            kind, lambda stored: read_source(source, (), stored, case_class).with_settings(**settings)
        )

    return job


def checked_model(
    team: Team,
    case_class: type[Case],
    model: Model | Source,
    settings: dict[str, Any],
    request: Request,
    more: object = None,
) -> Case | Source:
    """A Model's case, or else the source as it is. The ranks must agree on the settings and on `more`."""
    if not isinstance(model, str | os.PathLike):
        case = team.together(lambda: case_class.of(model, **settings))
        _refuse_unlike_ranks(team, (case.resolved(), more))
        return case
    _refuse_unlike_ranks(team, (settings, more, case_class.__name__))
    if (output := request.output) is not None:
        team.on_root(lambda: refuse_to_replace(model, output))
    return model


def _refuse_unlike_ranks(team: Team, request: object) -> None:
    checksums = team.table([zlib.crc32(ascii(request).encode())])
    if (checksums != checksums[0]).any():
        raise InputError(
            "the ranks made this call with different models or settings, but they share one job. "
            "To let each process solve its own, set SEOM_MPI_SERIAL=1."
        )
