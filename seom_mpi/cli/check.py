"""Check an input without running it, and print the settings chosen, the size, memory and expected time."""

import argparse
import sys

from seom_mpi import examples
from seom_mpi.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_axes(parser)
    parser.add_argument(
        "--steady", action="store_true", help="check it for `steady`, as is done for an input with no [time]"
    )


def execute(arguments: argparse.Namespace) -> int:
    from seom_mpi.ensemble.stopping import StopRequest
    from seom_mpi.ensemble.team import Team
    from seom_mpi.jobs.allowance import allowance_of
    from seom_mpi.method.limits import allowing

    with allowing(allowance_of(Team(StopRequest()))):
        _check(examples.DEFAULT if arguments.input is None else arguments.input, arguments)
    return 0


def _check(source: str, arguments: argparse.Namespace) -> None:
    from seom_mpi.inputs import Case, SteadyCase
    from seom_mpi.jobs.sources import read_source, read_sweep, tables_of
    from seom_mpi.method.limits import limits_text
    from seom_mpi.runs.preview import preview
    from seom_mpi.steady_jobs.preview import preview as preview_steady

    tables = tables_of(source, arguments.overrides)
    steady = arguments.steady or "time" not in tables
    case_class = SteadyCase if steady else Case
    if "sweep" in tables or arguments.over:
        sweep = read_sweep(source, arguments.overrides, arguments.over, case_class=case_class)
        cases, input_warnings = sweep.cases, sweep.warnings
        print(f"A sweep of {len(cases):,} points. The first, {sweep.grid.places()[0]}, is described here.")
    else:
        cases = (read_source(source, arguments.overrides, case_class=case_class),)
        input_warnings = cases[0].warnings
    lines, warnings = preview_steady(cases) if steady else preview(cases[0])
    settings = cases[0].settings()
    lines.append(f"Limits: {limits_text(settings.memory, settings.core_time)}")
    print(f"{source} is a valid input.", f"Temperature: {cases[0].temperatures_text()}", *lines, sep="\n")
    for warning in (*input_warnings, *warnings):
        print(f"warning: {warning}", file=sys.stderr)
