"""Solve a grid of models, on every rank of the launcher, into one file of plateaus or steady states."""

import argparse
from typing import TYPE_CHECKING

from seom_mpi.cli import options
from seom_mpi.cli.job import execute_job

if TYPE_CHECKING:
    from seom_mpi.jobs.life_cycle import Job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_axes(parser)
    parser.add_argument(
        "--steady", action="store_true", help="find each point's steady state, with no run in time"
    )
    options.add_output(parser)


def execute(arguments: argparse.Namespace) -> int:
    def job_for(source: str) -> "Job":
        from seom_mpi.inputs import Case, SteadyCase
        from seom_mpi.jobs.calculation import GridKind
        from seom_mpi.jobs.grid import Grid
        from seom_mpi.jobs.sources import read_sweep
        from seom_mpi.steady_jobs.point import STEADY_SWEEP
        from seom_mpi.sweeps.point import SWEEP

        steady, overrides, over = arguments.steady, arguments.overrides, arguments.over
        kind: GridKind = STEADY_SWEEP if steady else SWEEP
        case_class = SteadyCase if steady else Case
        return Grid(kind, lambda stored: read_sweep(source, overrides, over, stored, case_class=case_class))

    return execute_job(arguments, job_for)
