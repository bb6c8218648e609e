"""Find a model's steady state, with its spectra and current noise, on every rank of the launcher."""

import argparse
from typing import TYPE_CHECKING

from seom_mpi.cli import run
from seom_mpi.cli.job import execute_job

if TYPE_CHECKING:
    from seom_mpi.jobs.life_cycle import Job

add_arguments = run.add_arguments


def execute(arguments: argparse.Namespace) -> int:
    def job_for(source: str) -> "Job":
        from seom_mpi.inputs import SteadyCase
        from seom_mpi.jobs.single import Single
        from seom_mpi.jobs.sources import read_source
        from seom_mpi.steady_jobs.calculation import STEADY

        return Single(STEADY, lambda stored: read_source(source, arguments.overrides, stored, SteadyCase))

    return execute_job(arguments, job_for)
