"""Solve a grid of models, on every rank of the launcher, into one file with each point's plateau."""

import argparse
import sys

from seom_mpi.cli import options
from seom_mpi.cli.job import job
from seom_mpi.ensemble.stopping import EXIT_STOPPED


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
    with job(arguments) as (team, source, output):
        from seom_mpi.records.sweep import warning_lines
        from seom_mpi.runs.sources import read_sweep
        from seom_mpi.sweeps.driver import run_sweep

        sweep = run_sweep(
            team,
            lambda stored: read_sweep(source, arguments.overrides, arguments.over, stored),
            output,
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            progress=not arguments.quiet,
        )
        complete = team.on_root(lambda: sweep is not None and sweep.complete)
    if sweep is not None:
        for line in warning_lines(sweep.warnings):
            print(line, file=sys.stderr)
        if not arguments.quiet:
            advice = "" if complete else "; continue it with --resume"
            print(f"{sweep.summary()}\nWrote {output}{advice}.", flush=True)
    return 0 if complete else EXIT_STOPPED
