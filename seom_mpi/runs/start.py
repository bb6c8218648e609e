"""The state that a run starts from: a fresh plan, or a checkpoint that fits the input."""

import reprlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.tally import Tally
from seom_mpi.errors import InputError
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case, differences
from seom_mpi.inputs.comparison import Difference
from seom_mpi.method.plan import Plan

FREE_ON_RESUME = ("sampling.trajectories", "sampling.target_error", "checkpoint.interval")


def fresh_state(case: Case) -> Checkpoint:
    from seom_mpi.method.planning.planner import make_plan
    from seom_mpi.runs.threads import one_thread

    settings = case.settings()
    with one_thread():
        plan = make_plan(case.system(), settings)
    times = len(case.times) if plan.noisy else 0
    return Checkpoint(plan, settings.tolerance, Tally(Moments.empty((times, plan.layout.columns))))


def refuse_other_input(case: Case, stored_case: Case, path: Path) -> None:
    if changed := changed_keys(stored_case, case, FREE_ON_RESUME):
        raise InputError(
            f"cannot resume {path}: its input differs from this one in {changed}. Only "
            f"{', '.join(FREE_ON_RESUME)} may change; for another model, choose another output."
        )


def resumed_state(case: Case, stored_case: Case, stored: Checkpoint, path: Path) -> Checkpoint:
    refuse_other_input(case, stored_case, path)
    settings, tally = case.settings(), stored.tally
    if stored.plan.noisy and settings.trajectories is not None and settings.trajectories < tally.count:
        raise InputError(
            f"cannot resume {path}: sampling.trajectories is {settings.trajectories}, "
            f"but the file already holds {tally.count}."
        )
    if settings.target_error != stored_case.settings().target_error:
        return replace(stored, tally=replace(tally, milestone=0))
    return stored


def changed_keys(first: Case, second: Case, ignored: tuple[str, ...]) -> str:
    """The keys in which two inputs differ, for a message; empty if there are none."""
    return differences_text(change for change in differences(first, second) if change[0] not in ignored)


def differences_text(changes: Iterable[Difference]) -> str:
    return ", ".join(f"{key} ({_brief(old)} against {_brief(new)})" for key, old, new in changes)


def _brief(value: object) -> str:
    return "not given" if value is None else reprlib.repr(value)


def expected_count(case: Case, plan: Plan) -> float:
    """The plan's own forecast, or else a pilot's, which a run has no need of."""
    from seom_mpi.method.engine import sampler
    from seom_mpi.method.planning.pilot import forecast

    settings = case.settings()
    if plan.cost.expected_trajectories is not None:
        return plan.cost.expected_trajectories
    return forecast(sampler(case.system(), settings, plan), plan, settings.tolerance)
