"""Check an input without running it, and print the settings chosen, the size, memory and expected time."""

import argparse
import math
import sys

from seom_mpi import examples
from seom_mpi.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)


def execute(arguments: argparse.Namespace) -> int:
    from seom_mpi.runs.progress import duration_text
    from seom_mpi.runs.report import result_of
    from seom_mpi.runs.sources import read_source, read_sweep, source_has_sweep
    from seom_mpi.runs.start import expected_count, fresh_state

    source = examples.DEFAULT if arguments.input is None else arguments.input
    if source_has_sweep(source, arguments.overrides):
        sweep = read_sweep(source, arguments.overrides)
        case = sweep.cases[0]
        print(
            f"A sweep of {len(sweep.cases):,} points. The first, {sweep.grid.places()[0]}, is described here."
        )
    else:
        case = read_source(source, arguments.overrides)
    state = fresh_state(case)
    plan, cost, result = state.plan, state.plan.cost, result_of(case, state, "running")
    steps = plan.steps_per_output * (len(case.times) - 1)
    print(f"{source} is a valid input.")
    print(f"Method: {result.method}")
    print(f"Size: {cost.elements:,} elements, {steps:,} steps, {len(case.times):,} output times")
    print(f"Memory: about {cost.memory_bytes / 1e6:,.0f} MB a rank")
    count = expected_count(case, plan)
    work = f"about {count:,.0f} trajectories" if plan.noisy else "one propagation"
    duration = f"{duration_text(count * cost.seconds_per_trajectory)} on one core, for {work}"
    print(f"Expected time: {duration if math.isfinite(count) else 'endless, as the variance overflows'}")
    print(result.error_budget.text(case.unit_system))
    for warning in plan.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0
