"""How far a run has come, and what its statistics say of the rest."""

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.tally import Goal, Tally, largest_error
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.jobs.progress import Outlook
from seom_mpi.method.plan import MIN_TRAJECTORIES

# An error bar is trusted if this share of the trajectories carries its variance, within these bounds.
# Healthy runs of 128 show 8 or more, and an exploding variance under 25 even of 250,000.
_TRUSTED_SHARE, _TRUSTED_BOUNDS = 0.02, (4, 40)
_ROUNDING = 1e-10  # a spread below this is not from sampling
_HOPELESS_FACTOR = 1e4  # times the count so far, with a variance that is itself still growing
_HOPELESS_COUNT = 1e12


def goal_of(case: Case, state: Checkpoint) -> Goal:
    """For a state that is sampling. Rows below the times take the last time's weights."""
    settings, weights = case.settings(), state.accuracy.weights
    extra = len(state.tally.moments.mean) - len(weights)
    weights = np.pad(weights, ((0, extra), (0, 0)), mode="edge")
    return Goal(settings.trajectories, settings.target_error, weights, MIN_TRAJECTORIES)


def sampling_outlook(goal: Goal, tally: Tally, ahead: float, rate: float, soonest: float) -> Outlook:
    """`ahead` is the work beyond the tally, in trajectories. `rate` and `soonest` come from `Pace`."""
    expected = goal.expected_count(tally)
    done = min(tally.count + ahead, expected)
    detail = f"{tally.count:,} trajectories, {rate:,.{0 if rate >= 100 else 2}f}/s"
    if tally.count > 1:
        target = "" if goal.target_error is None else f" (target {goal.target_error:g})"
        detail += f", error {largest_error(tally.moments, goal.weights):.2e}{target}"
    seconds = (expected - done) / rate if rate > 0 else 0.0
    seconds_left = seconds if seconds > soonest and count_is_known(goal, tally) else None
    return Outlook(done / expected, seconds_left, detail)


def count_is_known(goal: Goal, tally: Tally) -> bool:
    """A variance from few trajectories, or one that a few dominate, may be far too low."""
    if goal.count is not None and goal.count <= goal.count_for_target(tally):
        return True
    return tally.count >= MIN_TRAJECTORIES and first_dominated_row(tally.moments, goal.weights) is None


def first_dominated_row(moments: Moments, weights: np.ndarray) -> int | None:
    """The first time at which a few trajectories carry the variance of a value with a weight."""
    if moments.count < MIN_TRAJECTORIES:
        return None
    sampled = (weights > 0) & (moments.stderr * np.sqrt(moments.count) > _ROUNDING)
    fewest = np.clip(_TRUSTED_SHARE * moments.count, *_TRUSTED_BOUNDS)
    dominated = (sampled & (moments.effective_count < fewest)).any(axis=1)
    return int(np.argmax(dominated)) if dominated.any() else None


def hopeless_warning(goal: Goal, tally: Tally, cure: str) -> str | None:
    if goal.target_error is None or tally.count < MIN_TRAJECTORIES:
        return None
    needed = goal.count_for_target(tally)
    exploding = first_dominated_row(tally.moments, goal.weights) is not None
    if needed < (min(_HOPELESS_FACTOR * tally.count, _HOPELESS_COUNT) if exploding else _HOPELESS_COUNT):
        return None
    cause = "the variance explodes, and " if exploding else ""
    return (
        f"the target error is out of reach: {cause}it would take at least {needed:.0e} trajectories. "
        f"Raise sampling.target_error, {cure}."
    )
