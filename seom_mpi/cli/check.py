"""Check an input without running it, and print the settings chosen, the size, memory and expected time."""

import argparse
import sys

from seom_mpi import examples
from seom_mpi.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)


def execute(arguments: argparse.Namespace) -> int:
    from seom_mpi.jobs.sources import read_source, read_sweep, source_has_sweep
    from seom_mpi.runs.preview import preview

    source = examples.DEFAULT if arguments.input is None else arguments.input
    if source_has_sweep(source, arguments.overrides):
        sweep = read_sweep(source, arguments.overrides)
        case, input_warnings = sweep.cases[0], sweep.warnings
        print(
            f"A sweep of {len(sweep.cases):,} points. The first, {sweep.grid.places()[0]}, is described here."
        )
    else:
        case = read_source(source, arguments.overrides)
        input_warnings = case.warnings
    lines, warnings = preview(case)
    print(f"{source} is a valid input.", f"Temperature: {case.temperatures_text()}", *lines, sep="\n")
    for warning in (*input_warnings, *warnings):
        print(f"warning: {warning}", file=sys.stderr)
    return 0
