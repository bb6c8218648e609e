"""One point of a sweep: planning it, taking it forward, and what it has to show."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.team import Team
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.method.accuracy import Accuracy
from seom_mpi.records.observables import Estimate
from seom_mpi.result import Result
from seom_mpi.runs.advance import Observer, advance
from seom_mpi.runs.outlook import goal_of
from seom_mpi.runs.report import estimates_from, result_of
from seom_mpi.runs.start import fresh_state
from seom_mpi.sweeps.plateau import Drift, drift_of, extra_rows, with_window_rows


@dataclass(frozen=True, eq=False)
class Point:
    """With noise, the state's moments have the window's rows below the times. `plateau` goes with `drift`.

    `share_left` is the expected share of its work still to do, and `blocks_left` the ranks that could help.
    """

    state: Checkpoint
    result: Result
    share_left: float
    blocks_left: float
    plateau: dict[str, Estimate] | None = None
    drift: Drift | None = None

    @property
    def pending(self) -> bool:
        return not self.result.complete and self.result.stop_reason != "failed"


def planned_point(case: Case, window: int) -> Point:
    state = fresh_state(case)
    if state.plan.noisy:
        shape = len(case.times) + extra_rows(window), state.plan.layout.columns
        state = _with_moments(state, Moments.empty(shape))
    return point_of(case, window, state, "running")


def advanced_state(
    team: Team, case: Case, window: int, state: Checkpoint, observe: Observer
) -> tuple[Checkpoint, str]:
    return advance(team, case, state, observe, partial(with_window_rows, window=window))


def failed_point(point: Point, error: Exception) -> Point:
    warnings = (str(error), *point.result.warnings)
    return replace(point, result=replace(point.result, stop_reason="failed", warnings=warnings))


def point_of(case: Case, window: int, state: Checkpoint, stop_reason: str) -> Point:
    times, plan, moments = len(case.times), state.plan, state.tally.moments
    result = result_of(
        case, _with_moments(state, Moments(moments.count, moments.values[:, :times])), stop_reason
    )
    left = 1 - len(result.time) / times, 1.0
    if plan.noisy:
        expected = max(goal_of(case, plan).expected_count(state.tally), moments.count)
        left = 1 - moments.count / expected, (expected - moments.count) / plan.block_size
    if len(result.time) < times or (plan.noisy and moments.count < 2):
        return Point(state, result, *left)
    mean = moments.mean if plan.noisy else with_window_rows(moments.mean, window)
    stderr = moments.stderr if plan.noisy else np.zeros_like(mean)
    row, watched = slice(times, times + 1), plan.layout.watched
    # Systematic errors at neighbouring times share their sign, so averaging does not lower them.
    systematic = Accuracy.from_budget(plan, times).systematic[-window:].mean(axis=0)
    averaged = estimates_from(case, plan.layout, mean[row], stderr[row], systematic)
    plateau = {key: each.at(0) for key, each in averaged.items()}
    drift = drift_of(mean[:, watched], stderr[:, watched], window, case.settings().tolerance)
    if not drift.steady:
        warning = (
            f"no plateau: an occupation or a current departs by {drift.size:.2g} from its mean over the "
            f"window, where {drift.allowed:.2g} would pass (natural units). Raise time.end, unless it "
            "oscillates for ever."
        )
        result = replace(result, warnings=(warning, *result.warnings))
    return Point(state, result, *left, plateau, drift)


def _with_moments(state: Checkpoint, moments: Moments) -> Checkpoint:
    return replace(state, tally=replace(state.tally, moments=moments))
