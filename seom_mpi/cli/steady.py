"""Find a model's steady state, with its spectra and current noise, on every rank of the launcher."""

import argparse
from typing import TYPE_CHECKING

from seom_mpi.cli import options
from seom_mpi.cli.job import execute_job

if TYPE_CHECKING:
    from seom_mpi.jobs.life_cycle import Job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_output(parser)


def execute(arguments: argparse.Namespace) -> int:
    def job_for(source: str) -> "Job":
        from seom_mpi.jobs.single import Single
        from seom_mpi.jobs.sources import read_source
        from seom_mpi.steady.calculation import STEADY

        return Single(STEADY, lambda stored: read_source(source, arguments.overrides, stored, steady=True))

    return execute_job(arguments, job_for)
