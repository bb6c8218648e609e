"""What the commands that run on every rank share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from seom_mpi import examples
from seom_mpi.ensemble.stopping import EXIT_STOPPED, StopRequest
from seom_mpi.errors import RunError

if TYPE_CHECKING:
    from seom_mpi.jobs.life_cycle import Job


def execute_job(arguments: argparse.Namespace, job_for: Callable[[str], "Job"]) -> int:
    """Run the job that `job_for` makes of the input, and give the exit status. Import heavy modules in it."""
    source = examples.DEFAULT if arguments.input is None else arguments.input
    output = Path(source).stem + ".h5" if arguments.output is None else arguments.output
    # Listening first, a signal during the imports still ends in a checkpoint.
    with StopRequest(arguments.max_time) as stop:
        from seom_mpi.ensemble.world import join_world
        from seom_mpi.jobs.calculation import refusal_of
        from seom_mpi.jobs.life_cycle import Request, run_job
        from seom_mpi.jobs.sources import refuse_to_replace

        with join_world(stop) as team:
            team.on_root(lambda: refuse_to_replace(source, output))
            request = Request(
                output, arguments.resume, arguments.overwrite, not arguments.quiet, warnings=True
            )
            record = run_job(team, job_for(source), request)
            if refusal := team.on_root(lambda: refusal_of(record)):
                raise RunError(f"{refusal}\nWrote {output}, with NaN where there is no value.")
            complete = team.on_root(lambda: record is not None and record.complete)
    if record is not None and not arguments.quiet:
        advice = "" if complete else "; continue it with --resume"
        print(f"{record.summary()}\nWrote {output}{advice}.", flush=True)
    return 0 if complete else EXIT_STOPPED
