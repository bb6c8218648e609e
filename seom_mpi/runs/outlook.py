"""How far a run has come, and what its statistics say of the rest."""

from dataclasses import dataclass

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.tally import Goal, Tally, largest_error
from seom_mpi.inputs import Case
from seom_mpi.method.plan import MIN_TRAJECTORIES, Plan

# An error bar is trusted if this share of the trajectories carries its variance, within these bounds.
# Healthy runs of 128 show 8 or more, and an exploding variance under 25 even of 250,000.
_TRUSTED_SHARE, _TRUSTED_BOUNDS = 0.02, (4, 40)
_ROUNDING = 1e-10  # a spread below this is no noise
_HOPELESS_FACTOR = 1e4  # times the count so far, with a variance that is itself still growing
_HOPELESS_COUNT = 1e12


@dataclass(frozen=True)
class Outlook:
    """`hopeless` is a warning that the target is out of reach."""

    fraction: float
    seconds_left: float
    detail: str = ""
    hopeless: str | None = None


def goal_of(case: Case, plan: Plan) -> Goal:
    settings = case.settings()
    return Goal(settings.trajectories, settings.target_error, plan.layout.watched, MIN_TRAJECTORIES)


def sampling_outlook(goal: Goal, tally: Tally, rate: float) -> Outlook:
    """`rate` is in trajectories a second."""
    expected = goal.expected_count(tally)
    target = "" if goal.target_error is None else f" (target {goal.target_error:g})"
    error = largest_error(tally.moments, goal.watched)
    detail = f"{tally.count:,} trajectories, {rate:,.{0 if rate >= 100 else 2}f}/s, error {error:.2e}{target}"
    return Outlook(
        tally.count / expected, (expected - tally.count) / rate, detail, hopeless_warning(goal, tally)
    )


def first_dominated_row(moments: Moments, watched: slice) -> int | None:
    """The first time at which a few trajectories carry a watched column's variance."""
    if moments.count < MIN_TRAJECTORIES:
        return None
    errors = moments.stderr[:, watched]
    noisy = errors * np.sqrt(moments.count) > _ROUNDING
    fewest = np.clip(_TRUSTED_SHARE * moments.count, *_TRUSTED_BOUNDS)
    dominated = (noisy & (moments.effective_count[:, watched] < fewest)).any(axis=1)
    return int(np.argmax(dominated)) if dominated.any() else None


def hopeless_warning(goal: Goal, tally: Tally) -> str | None:
    if goal.target_error is None or tally.count < MIN_TRAJECTORIES:
        return None
    needed = goal.count_for_target(tally)
    exploding = first_dominated_row(tally.moments, goal.watched) is not None
    if needed < (min(_HOPELESS_FACTOR * tally.count, _HOPELESS_COUNT) if exploding else _HOPELESS_COUNT):
        return None
    cause = "the variance explodes, and " if exploding else ""
    return (
        f"the target error is out of reach: {cause}it would take at least {needed:.0e} trajectories. "
        "Raise method.damped_levels or sampling.target_error, or shorten time.end."
    )
