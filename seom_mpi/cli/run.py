"""Solve a model, on every rank of the launcher, and write the results file, which is also the checkpoint."""

import argparse
import sys

from seom_mpi.cli import options
from seom_mpi.cli.job import job
from seom_mpi.ensemble.stopping import EXIT_STOPPED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_output(parser)


def execute(arguments: argparse.Namespace) -> int:
    with job(arguments) as (team, source, output):
        from seom_mpi.runs.driver import run
        from seom_mpi.runs.sources import read_source

        result = run(
            team,
            lambda stored: read_source(source, arguments.overrides, stored),
            output,
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            progress=not arguments.quiet,
        )
    if team.is_root and arguments.quiet:
        for warning in result.warnings:
            print(f"warning: {warning}", file=sys.stderr)
    elif team.is_root:
        advice = "" if result.complete else "; continue it with --resume"
        print(f"{result.summary()}\nWrote {output}{advice}.", flush=True)
    return 0 if result.complete else EXIT_STOPPED
