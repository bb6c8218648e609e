"""Sampling in rounds: split the next blocks among the ranks, run them, reduce, review."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.shares import Shares
from seom_mpi.ensemble.streams import Stream
from seom_mpi.ensemble.tally import Goal, Tally
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import RunError

ROUND_SECONDS = 1.0


class NonFiniteError(RunError):
    """A round overflowed or gave NaN, first in the row `args[0]`. The round was dropped."""


@dataclass(frozen=True, eq=False)
class _Orders:
    """Rank 0's decision: the reason to end, or else each rank's first sample and the last one's end."""

    milestone: int
    reason: str | None
    edges: np.ndarray | None


def sample(
    team: Team,
    stream: Stream,
    goal: Goal,
    tally: Tally,
    observe: Callable[[Tally], None],
    round_seconds: float = ROUND_SECONDS,
) -> tuple[Tally, str]:
    """Extend `tally` from `stream` until the goal or a stop request; return it and the reason.

    Collective. Rank 0 calls `observe` after each round but the last, with a tally fit to resume from.
    """
    return _Rounds(team, stream, goal, tally, observe, round_seconds).run()


@dataclass
class _Rounds:
    team: Team
    stream: Stream
    goal: Goal
    tally: Tally
    observe: Callable[[Tally], None]
    round_seconds: float

    def run(self) -> tuple[Tally, str]:
        self._shares = Shares(self.team.size)
        self._clock = time.monotonic()
        self._first_count = self.tally.count
        # The first round starts even if time is up, so that a chain of short jobs gets somewhere.
        self._stop_reason: str | None = None
        while True:
            # Rank 0 alone decides, since MPI does not promise every rank the same rounding.
            orders = self.team.on_root(self._decide)
            self.tally = replace(self.tally, milestone=orders.milestone)
            if orders.edges is None:
                return self.tally, str(orders.reason)
            self._run_round(orders.edges)
            self._stop_reason = self.team.stop_reason()

    def _decide(self) -> _Orders:
        row = self.tally.moments.first_non_finite_row()
        if row is not None:
            raise NonFiniteError(row)
        tally, reached = self.goal.review(self.tally, self.stream.block_size)
        if reason := reached or self._stop_reason:
            return _Orders(tally.milestone, reason, None)
        if tally.count > self._first_count:
            self.observe(tally)
        start = tally.streams.get(self.stream.seed, 0)
        stop = start + self.goal.next_review(tally) - tally.count
        blocks = self.stream.blocks(start, stop)
        # Rounds shrink towards a time limit, since most of a round that meets it is dropped.
        shares = self._shares.split(len(blocks), min(self.round_seconds, self.team.stop.seconds_left / 2))
        edges = (blocks.start + np.concatenate([[0], np.cumsum(shares)])) * self.stream.block_size
        return _Orders(tally.milestone, None, np.clip(edges, start, stop))

    def _run_round(self, edges: np.ndarray) -> None:
        start, stop = map(int, edges[self.team.rank : self.team.rank + 2])

        def work() -> tuple[Moments, float]:
            started = time.monotonic()
            return self.stream.moments(start, stop, self.team.interrupted), time.monotonic() - started

        own, own_seconds = self.team.together(work)
        own_blocks = len(self.stream.blocks(start, start + own.count))
        counts, blocks, seconds = self.team.table([own.count, own_blocks, own_seconds]).T
        self._shares.measure(blocks, seconds)
        # A tally holds a stream's first samples with no gap, so work past an interrupted rank is dropped.
        if (counts < np.diff(edges))[: self.team.rank].any():
            own = Moments.empty(self.stream.shape)
        pooled = self.team.pooled(own)
        before, self._clock = self._clock, time.monotonic()
        core_seconds = self.team.size * (self._clock - before)
        self.tally = self.tally.joined(Tally.of(self.stream.seed, pooled, core_seconds), self.goal.watched)
