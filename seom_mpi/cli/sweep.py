"""Solve a grid of models, on every rank of the launcher, into one file with each point's plateau."""

import argparse
from typing import TYPE_CHECKING

from seom_mpi.cli import options
from seom_mpi.cli.job import execute_job

if TYPE_CHECKING:
    from seom_mpi.jobs.life_cycle import Job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    parser.add_argument(
        "--over",
        metavar="KEY=VALUES",
        action="append",
        default=[],
        help="add an axis to the input's [sweep], as KEY=START:STOP:POINTS or KEY=A,B,C; may be repeated",
    )
    options.add_output(parser)


def execute(arguments: argparse.Namespace) -> int:
    def job_for(source: str) -> "Job":
        from seom_mpi.jobs.grid import Grid
        from seom_mpi.jobs.sources import read_sweep
        from seom_mpi.sweeps.point import SWEEP

        return Grid(SWEEP, lambda stored: read_sweep(source, arguments.overrides, arguments.over, stored))

    return execute_job(arguments, job_for)
