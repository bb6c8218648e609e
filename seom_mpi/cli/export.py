"""Write a run, a steady state or a sweep's plateaus, as CSV with units in the header."""

import argparse
from pathlib import Path

from seom_mpi.cli import options
from seom_mpi.cli.main import warn
from seom_mpi.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="OUT.h5", help="a results file or a sweep file")
    parser.add_argument(
        "-o", "--output", metavar="TABLE.csv", help="the table, or - to print it (default: <file's stem>.csv)"
    )
    options.add_observables(parser, "all but rho; for a steady state with a spectrum, that")
    parser.add_argument("--derivative", metavar="AXIS", help="write a sweep's derivative along this axis")


def execute(arguments: argparse.Namespace) -> int:
    from seom_mpi.files.loading import load_any
    from seom_mpi.records.steady import curves_of
    from seom_mpi.result import Result, SweepResult
    from seom_mpi.views.table import result_table, steady_table, sweep_table
    from seom_mpi.views.target import checked_target, write

    source = load_any(arguments.file)
    output = Path(arguments.file).stem + ".csv" if arguments.output is None else arguments.output
    target = None if output == "-" else checked_target(output, [".csv"])
    if isinstance(source, SweepResult):
        table = sweep_table(source, arguments.observables, arguments.derivative, warn)
    elif arguments.derivative is not None:
        raise InputError(f"{arguments.file} is a single run, and --derivative is for sweeps.")
    elif isinstance(source, Result):
        table = result_table(source, arguments.observables, warn)
    else:
        table = steady_table(source, arguments.observables, warn)
    if refusal := getattr(source, "refusal", None):
        warn(refusal)
    elif not source.complete:
        warn(f"{arguments.file} is incomplete ({source.stop_reason}).")
    if target is None:
        print(table, end="")
    else:
        write(target, table.encode())
        print(f"Wrote {output}.")
        if arguments.observables is None and (spectra := curves_of(source)):
            print(f"That is one part of the file; --observables chooses values or {' or '.join(spectra)}.")
    return 0
