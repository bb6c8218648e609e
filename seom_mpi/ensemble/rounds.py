"""Sampling in rounds: split the next blocks among the ranks, run them, reduce, review.

No rank's speed is known exactly, so each is also told the start of its next round, to begin while it waits.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from seom_mpi.ensemble.moments import Moments, pool
from seom_mpi.ensemble.shares import Shares
from seom_mpi.ensemble.streams import Stream
from seom_mpi.ensemble.tally import Goal, Tally
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import RunError

ROUND_SECONDS = 1.0
_HEAD_START = 4  # is this many times smaller than the share before it


class NonFiniteError(RunError):
    """A round overflowed or gave NaN, first in the row `args[0]`. The round was dropped."""


@dataclass(frozen=True, eq=False)
class _Orders:
    """Rank 0's decision: the reason to end, or else the edges between the ranks' samples.

    The ranks' shares of this round come first, and then their head starts on the next.
    """

    milestone: int
    reason: str | None
    edges: np.ndarray | None


@dataclass
class _HeadStart:
    """A rank's first samples of the next round. `edges` part all ranks' head starts."""

    stream: Stream
    team: Team
    edges: np.ndarray
    done: list[Moments] = field(default_factory=list)

    @property
    def left(self) -> tuple[int, int]:
        start, stop = map(int, self.edges[self.team.rank : self.team.rank + 2])
        return start + sum(part.count for part in self.done), stop

    def advance(self) -> bool:
        start, stop = self.left
        try:
            part = self.stream.moments(
                start, min(start + self.stream.block_size, stop), self.team.interrupted
            )
        except Exception:
            return False  # the block is run again in its own round, where a failure reaches every rank
        self.done = [pool([*self.done, part])]
        return part.count > 0

    def finish(self) -> Moments:
        return pool([*self.done, self.stream.moments(*self.left, self.team.interrupted)])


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
        taken = self.tally.streams.get(self.stream.seed, 0)
        self._head_start = _HeadStart(self.stream, self.team, np.full(self.team.size + 1, taken))
        self._owed = np.zeros(self.team.size, dtype=np.int64)  # each rank's blocks left of its head start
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
        stop = tally.streams.get(self.stream.seed, 0) + self.goal.next_review(tally) - tally.count
        return _Orders(tally.milestone, None, self._edges(int(self._head_start.edges[-1]), stop))

    def _edges(self, start: int, stop: int) -> np.ndarray:
        blocks, seconds = (
            self.stream.blocks(start, stop),
            min(self.round_seconds, self.team.stop.seconds_left),
        )
        loads = self._shares.split(len(blocks) + int(self._owed.sum()), seconds)
        shares, ahead = np.maximum(loads - self._owed, 0), loads // _HEAD_START
        # Near the end, head starts would leave the last round nothing to balance them with.
        ahead *= shares.sum() + 2 * ahead.sum() <= len(blocks)
        counted = np.cumsum(np.concatenate([[start // self.stream.block_size], shares, ahead]))
        return np.clip(counted * self.stream.block_size, start, stop)

    def _run_round(self, edges: np.ndarray) -> None:
        team, stream, begun = self.team, self.stream, self._head_start
        start, stop = map(int, edges[team.rank : team.rank + 2])
        self._head_start = _HeadStart(stream, team, edges[team.size :])

        def work() -> tuple[list[Moments], int, float]:
            started = time.monotonic()
            parts = [begun.finish(), stream.moments(start, stop, team.interrupted)]
            blocks = len(stream.blocks(*begun.left)) + len(stream.blocks(start, start + parts[1].count))
            return parts, blocks, time.monotonic() - started

        parts, own_blocks, own_seconds = team.together(work, self._head_start.advance)
        own_owed = len(stream.blocks(*self._head_start.left))
        table = team.table([parts[0].count, parts[1].count, own_blocks, own_seconds, own_owed]).T
        self._shares.measure(table[2], table[3])
        self._owed = table[4].astype(np.int64)
        # A tally holds a stream's first samples with no gap, so work past an interrupted rank is dropped.
        short = table[:2].ravel() < np.concatenate([np.diff(begun.edges), np.diff(edges[: team.size + 1])])
        kept = [part for k, part in enumerate(parts) if not short[: k * team.size + team.rank].any()]
        pooled = team.pooled(pool([Moments.empty(stream.shape), *kept]))
        before, self._clock = self._clock, time.monotonic()
        core_seconds = team.size * (self._clock - before)
        self.tally = self.tally.joined(Tally.of(stream.seed, pooled, core_seconds), self.goal.weights)
