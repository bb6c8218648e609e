"""Draw results with their error bands, or a sweep's plateaus, also while the files are being written."""

import argparse
from functools import partial
from pathlib import Path

from seom_mpi.cli import options
from seom_mpi.cli.main import warn
from seom_mpi.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="OUT.h5", help="results files, or sweep files")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FIGURE",
        help="a .png, .pdf or .svg file (default: <first file's stem>.png)",
    )
    options.add_observables(parser, "occupation,current; for a steady state with a spectrum, A and G")
    parser.add_argument(
        "--log",
        action="append",
        default=[],
        choices=("x", "y", "color"),
        help="make this scale logarithmic; may be repeated",
    )
    view = parser.add_mutually_exclusive_group()
    view.add_argument(
        "--convergence", action="store_true", help="draw the variance, the error and the cost of sampling"
    )
    view.add_argument(
        "--derivative", metavar="AXIS", help="draw a sweep's derivative along this axis, such as dI/dV"
    )


def execute(arguments: argparse.Namespace) -> int:
    from seom_mpi.files.loading import load_any
    from seom_mpi.result import Result, SteadyResult, SweepResult
    from seom_mpi.views.canvas import drawn
    from seom_mpi.views.curves import draw_runs
    from seom_mpi.views.steady_plots import draw_steady
    from seom_mpi.views.sweep_plots import draw_sweeps

    loaded = {name: load_any(name) for name in arguments.files}
    results = {name: each for name, each in loaded.items() if isinstance(each, Result)}
    sweeps = {name: each for name, each in loaded.items() if isinstance(each, SweepResult)}
    states = {name: each for name, each in loaded.items() if isinstance(each, SteadyResult)}
    if states and (results or sweeps or arguments.convergence or arguments.derivative is not None):
        flag = "--convergence is for single runs" if arguments.convergence else "--derivative is for sweeps"
        clash = "shares no plot with a run or a sweep" if results or sweeps else flag
        raise InputError(f"{next(iter(states))} is a steady state, and {clash}.")
    if sweeps and (results or arguments.convergence):
        clash = "shares no plot with a single run" if results else "--convergence is for single runs"
        raise InputError(f"{next(iter(sweeps))} is a sweep, and {clash}.")
    if results and arguments.derivative is not None:
        raise InputError(f"{next(iter(results))} is a single run, and --derivative is for sweeps.")
    output = Path(arguments.files[0]).stem + ".png" if arguments.output is None else arguments.output
    if sweeps:
        draw = partial(draw_sweeps, sweeps=sweeps, derivative=arguments.derivative)
    elif states:
        draw = partial(draw_steady, results=states)
    else:
        draw = partial(draw_runs, results=results, convergence=arguments.convergence)
    drawn(partial(draw, observables=arguments.observables), output, arguments.log, warn)
    print(f"Wrote {output}.")
    return 0
