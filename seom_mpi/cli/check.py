"""Check an input without running it, and print the settings chosen, the size, memory and expected time."""

import argparse
import sys

from seom_mpi import examples
from seom_mpi.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    parser.add_argument(
        "--steady", action="store_true", help="check it for `steady`, as is done for an input with no [time]"
    )


def execute(arguments: argparse.Namespace) -> int:
    from seom_mpi.inputs import Case, SteadyCase
    from seom_mpi.jobs.sources import read_source, read_sweep, tables_of
    from seom_mpi.runs.preview import preview
    from seom_mpi.steady.preview import preview as preview_steady

    source = examples.DEFAULT if arguments.input is None else arguments.input
    tables = tables_of(source, arguments.overrides)
    steady = arguments.steady or "time" not in tables
    case_class = SteadyCase if steady else Case
    if "sweep" in tables:
        sweep = read_sweep(source, arguments.overrides, case_class=case_class)
        case, input_warnings = sweep.cases[0], sweep.warnings
        print(
            f"A sweep of {len(sweep.cases):,} points. The first, {sweep.grid.places()[0]}, is described here."
        )
    else:
        case = read_source(source, arguments.overrides, case_class=case_class)
        input_warnings = case.warnings
    lines, warnings = (preview_steady if steady else preview)(case)
    print(f"{source} is a valid input.", f"Temperature: {case.temperatures_text()}", *lines, sep="\n")
    for warning in (*input_warnings, *warnings):
        print(f"warning: {warning}", file=sys.stderr)
    return 0
