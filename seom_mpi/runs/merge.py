"""Pooling runs of one model that drew from different seeds."""

import os
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.files import results_file
from seom_mpi.files.checkpoint import Checkpoint, Stored
from seom_mpi.files.output import Output
from seom_mpi.inputs import Case, restored_case
from seom_mpi.jobs.resuming import FREE_ON_RESUME, changed_keys
from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.plan import Plan, Systematics
from seom_mpi.result import Result
from seom_mpi.runs.report import result_of

# The mean does not depend on the fit. The other keys of the method are compared as chosen, not as given.
_AS_CHOSEN = {
    "steps_per_output": "time.step",
    "lines": "method.lines",
    "threshold": "method.threshold",
    "depth": "method.depth",
}
_FREE_KEYS = (*FREE_ON_RESUME, "sampling.seed", "method.damped_levels", "method.noise", *_AS_CHOSEN.values())


def merge(paths: Sequence[Path], output: str | os.PathLike[str], overwrite: bool = False) -> Result:
    """Write the pooled result. It keeps the first run's input and plan, so resuming extends that seed."""
    target = Output(output, None if overwrite else "replace it with --overwrite, or choose another output")
    try:
        case, state, unfinished = _pooled(paths)
        result = result_of(case, state, "merged")
        if unfinished:
            warning = f"some of the merged runs had not finished: {', '.join(map(ascii, unfinished))}."
            result = replace(result, complete=False, warnings=(*result.warnings, warning))
        results_file.save(target.path, result, Stored(result.input, state, "merged"))
    finally:
        target.claim.release()
    return result


def _pooled(paths: Sequence[Path]) -> tuple[Case, Checkpoint, list[str]]:
    owners: dict[int, Path] = {}
    unfinished = []
    for number, path in enumerate(paths):
        result, stored = results_file.load_checkpoint(path)
        case, state = restored_case(result.input), stored.state
        if case.settings().sampled is False:
            raise InputError(f"cannot merge {path}: with method.noise = false it has no samples to pool.")
        if not state.plan.final:
            raise InputError(f"cannot merge {path}: its planning has not finished. Resume it first.")
        if not (state.sampling or result.complete):
            raise InputError(f"cannot merge {path}: it has not reached time.end. Resume it first.")
        if number == 0:
            first, total = case, replace(state, planning={}, begun={})
        elif changed := changed_keys(first, case, _FREE_KEYS) or _plan_difference(total.plan, state.plan):
            raise InputError(f"cannot merge {paths[0]} and {path}: they differ in {changed}.")
        for seed in state.tally.streams:
            if seed in owners:
                raise InputError(
                    f"cannot merge {owners[seed]} and {path}: both drew from sampling.seed = {seed}, so "
                    "their trajectories overlap. Give each run a seed of its own."
                )
            owners[seed] = path
        if number > 0:
            total = _joined(total, state)
        if not result.complete:
            unfinished.append(str(path))
    if first.settings().trajectories is not None and total.tally.count:
        first = first.with_settings(trajectories=total.tally.count)
    return first, total, unfinished


def _plan_difference(first: Plan, second: Plan) -> str:
    keys = _AS_CHOSEN | {
        "sampled": "method.noise or method.damped_levels, which leave only one of them any trajectories",
        "layout": "the observables that they hold",
    }
    if not (first.threshold and second.threshold):
        del keys["threshold"]  # few levels need none, and the pooled error covers the other's
    return ", ".join(key for name, key in keys.items() if getattr(first, name) != getattr(second, name))


def _joined(first: Checkpoint, second: Checkpoint) -> Checkpoint:
    # The parts solve one problem, so an error that either of them knows holds for both.
    accuracy = Accuracy(
        np.fmax(first.accuracy.systematic, second.accuracy.systematic),
        np.maximum(first.accuracy.weights, second.accuracy.weights),
    )
    tally = first.tally.joined(second.tally, accuracy.weights)
    if tally.moments.first_non_finite_row() is not None:
        raise InputError("cannot merge: the pooled moments overflow.")
    estimates = zip(astuple(first.plan.systematics), astuple(second.plan.systematics), strict=True)
    known = Systematics(
        *(max((error for error in pair if error is not None), default=None) for pair in estimates)
    )
    warnings = tuple(dict.fromkeys(first.plan.warnings + second.plan.warnings))
    unresolved = first.plan.unresolved or second.plan.unresolved
    plan = replace(first.plan, systematics=known, warnings=warnings, unresolved=unresolved)
    return replace(first, plan=plan, tally=replace(tally, milestone=0), accuracy=accuracy)
