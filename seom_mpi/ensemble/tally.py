"""What has been sampled so far, and what is asked for."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from seom_mpi.ensemble.moments import Moments, pool

_MAX_MILESTONE_GROWTH = 4.0  # an early error is rough, and an outlier inflates it
_MILESTONE_MARGIN = 1.03  # so that the predicted count mostly suffices
_HISTORY_SPACING = 1.05  # under 50 rows for each factor of ten in the count


@dataclass(frozen=True, eq=False)
class Tally:
    """`streams` maps a seed to how many of its first samples `moments` holds.

    `milestone` is the count at which the target is next tested; 0 tests it as soon as may be.
    A row of `history` is (count, `reported_error`, core-seconds).
    """

    moments: Moments
    streams: dict[int, int] = field(default_factory=dict)
    milestone: int = 0
    history: tuple[tuple[float, float, float], ...] = ()

    @property
    def count(self) -> int:
        return self.moments.count

    @property
    def core_seconds(self) -> float:
        return self.history[-1][2] if self.history else 0.0

    @classmethod
    def of(cls, seed: int, moments: Moments, core_seconds: float) -> "Tally":
        """Samples of one seed, to be joined to others."""
        return cls(moments, {seed: moments.count}, history=((moments.count, math.nan, core_seconds),))

    def joined(self, other: "Tally", weights: np.ndarray) -> "Tally":
        """With `other`, whose samples are of other seeds, or the next ones of the same."""
        if not other.count:
            return self
        moments, history = pool([self.moments, other.moments]), self.history
        if len(history) > 1 and history[-1][0] < _HISTORY_SPACING * history[-2][0]:
            history = history[:-1]
        row = (moments.count, reported_error(moments, weights), self.core_seconds + other.core_seconds)
        streams = dict(Counter(self.streams) + Counter(other.streams))
        return replace(self, moments=moments, streams=streams, history=(*history, row))


def largest_error(moments: Moments, weights: np.ndarray) -> float:
    watched = weights > 0
    return float(np.max(moments.stderr[watched] * weights[watched]))


def reported_error(moments: Moments, weights: np.ndarray) -> float:
    """A weight above 1 tightens a small value's target; it does not enlarge its error."""
    return largest_error(moments, np.minimum(weights, 1))


@dataclass(frozen=True, eq=False)
class Goal:
    """Stop at `count` samples or when max(stderr * weights) <= `target_error`, whichever comes first.

    The target is tested only at milestones, from `minimum` samples on. They follow from the statistics
    alone, so the final count depends neither on the ranks nor on timing nor on interruptions.
    """

    count: int | None
    target_error: float | None
    weights: np.ndarray  # (rows, columns)
    minimum: int

    def review(self, tally: Tally, block_size: int) -> tuple[Tally, str | None]:
        """The tally with its next milestone, and the limit that it has reached, if any."""
        if self.target_error is not None and tally.count >= tally.milestone:
            if tally.count < self.minimum:
                milestone = float(self.minimum)
            elif largest_error(tally.moments, self.weights) <= self.target_error:
                return tally, "target_error"
            else:
                predicted = _MILESTONE_MARGIN * self.count_for_target(tally)
                milestone = min(predicted, _MAX_MILESTONE_GROWTH * tally.count)
            tally = replace(tally, milestone=block_size * math.ceil(milestone / block_size))
        return tally, "trajectories" if self.count is not None and tally.count >= self.count else None

    def next_review(self, tally: Tally) -> int:
        """The count that sampling must not pass before it is reviewed."""
        limits = (self.count, None if self.target_error is None else tally.milestone)
        return min(limit for limit in limits if limit is not None)

    def count_for_target(self, tally: Tally) -> float:
        """The count at which the error would meet the target if the variance stayed as it is."""
        if self.target_error is None:
            return math.inf
        if tally.count < 2:
            return self.minimum
        excess = largest_error(tally.moments, self.weights) / self.target_error
        return max(self.minimum, tally.count * excess * excess)

    def expected_count(self, tally: Tally) -> float:
        """The count at which the run is expected to end."""
        return min(self.count or math.inf, max(self.count_for_target(tally), self.next_review(tally)))
