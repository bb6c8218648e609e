"""Sampling where one block outlasts a round: each rank works on its blocks in slices, and can save them.

The blocks, and the counts at which the goal is reviewed, are those of `rounds`, and so is the answer.
Rank 0 deals the blocks, and pools them in their order, holding back those that finish early.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import NamedTuple, Protocol

import numpy as np

from seom_mpi.ensemble.moments import Moments, pool
from seom_mpi.ensemble.rounds import NonFiniteError
from seom_mpi.ensemble.streams import Stream, block_generator
from seom_mpi.ensemble.tally import Goal, Tally
from seom_mpi.ensemble.team import Team

_SAVED_BYTES = 2**30  # of the ranks' unfinished blocks, which rank 0 holds twice as it writes them

Saved = dict[str, np.ndarray]
# By block: a `Block.saved()`, or a finished block's "span" and "moments".
Begun = dict[int, Saved]


class Block(Protocol):
    """A block's first samples, on their way. `samples` has them along its last axis, once `done`."""

    @property
    def done(self) -> bool: ...
    @property
    def fraction(self) -> float: ...
    @property
    def samples(self) -> np.ndarray: ...
    def advance(self) -> None: ...
    def saved(self) -> Saved:
        """Views of its arrays, which are valid until it advances."""


class Source(Protocol):
    stream: Stream

    def open_block(self, generator: np.random.Generator, count: int, saved: Saved | None) -> Block: ...
    def moments(self, samples: np.ndarray) -> np.ndarray: ...


class _Order(NamedTuple):
    """A block's samples first … last − 1."""

    block: int
    first: int
    last: int
    saved: Saved | None


@dataclass
class _Report:
    """A rank's round. `ahead` counts its open block in samples, and `earlier` what saved blocks brought."""

    finished: Begun = field(default_factory=dict)
    ahead: float = 0.0
    earlier: float = 0.0
    open_bytes: int = 0


class _Worker:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._queue: list[_Order] = []
        self._open: Block | None = None

    def work(self, team: Team, orders: list[_Order], seconds: float) -> _Report:
        self._queue += orders
        report, deadline = _Report(), math.inf
        while self._queue:
            block, first, last, saved = self._queue[0]
            if self._open is None:
                self._open = self._source.open_block(
                    block_generator(self._source.stream.seed, block), last, saved
                )
                report.earlier += self._open.fraction * (last - first)
            before = self._open.fraction
            if not self._open.done:
                self._open.advance()
            stepped = self._open.done or self._open.fraction > before
            if self._open.done:
                moments = self._source.moments(self._open.samples[..., first:])
                report.finished[block] = {"span": np.array([first, last]), "moments": moments}
                self._open, self._queue = None, self._queue[1:]
            # Counted from the first step, since a drawn noise is lost when a sweep turns to another point.
            deadline = min(deadline, time.monotonic() + seconds) if stepped else deadline
            if team.interrupted() or time.monotonic() >= deadline:
                break
        if self._open is not None:
            report.ahead = self._open.fraction * (last - first)
            report.open_bytes = sum(array.nbytes for array in self._open.saved().values())
        return report

    def saved(self) -> Begun:
        if self._open is None:
            return {}
        return {self._queue[0].block: {name: array.copy() for name, array in self._open.saved().items()}}


@dataclass
class LongBlocks:
    """After each round but the last, rank 0 calls `observe` with a tally and begun blocks fit to resume from;
    then the samples' worth of work beyond the tally, and how much of all work saved blocks had done before.

    The open blocks are fetched only for a stop, and when `checkpoint_due()`.
    """

    team: Team
    source: Source
    goal: Goal
    observe: Callable[[Tally, Begun, float, float], None]
    checkpoint_due: Callable[[], bool]
    round_seconds: float

    def sample(self, tally: Tally, begun: Begun) -> tuple[Tally, Begun, str]:
        """Collective. Only rank 0's tally and begun blocks count, as given and as returned."""
        team, worker = self.team, _Worker(self.source)
        self._tally, self._begun, self._clock = tally, dict(begun), time.monotonic()
        self._held: list[list[int]] = [[] for _ in range(team.size)]  # the blocks in each rank's queue
        self._hands: list[list[_Order]] = []
        self._reports: list[_Report] = []
        self._earlier = self._waiting()
        # The first round starts even if time is up, so that a chain of short jobs gets somewhere.
        stopped = team.stop_reason()
        self._stopped = stopped if stopped and stopped.startswith("SIG") else None
        while (reason := team.on_root(self._decide)) is None:
            self._run_round(worker)
        return self._tally, self._begun, reason

    def _run_round(self, worker: _Worker) -> None:
        team, orders = self.team, self.team.dealt(self._hands)
        self._reports = team.gathered(team.together(lambda: worker.work(team, orders, self.round_seconds)))
        self._stopped = team.stop_reason()
        if savers := team.on_root(self._enter_reports):
            for saved in team.gathered(team.together(worker.saved if team.rank in savers else dict)):
                self._begun |= saved

    def _enter_reports(self) -> list[int]:
        """The ranks whose open blocks are to be saved: the earliest blocks, as far as there is room."""
        for held, report in zip(self._held, self._reports, strict=True):
            held[:] = [block for block in held if block not in report.finished]
            self._begun |= report.finished
            self._earlier += report.earlier
        if not (self._stopped or self.checkpoint_due()):
            return []
        ranks = [rank for rank, report in enumerate(self._reports) if report.open_bytes]
        ranks.sort(key=lambda rank: self._held[rank][0])
        before = np.cumsum([0, *(self._reports[rank].open_bytes for rank in ranks)])
        return [rank for rank, size in zip(ranks, before, strict=False) if size < _SAVED_BYTES]

    def _decide(self) -> str | None:
        size = self.source.stream.block_size
        self._tally, reached = self.goal.review(self._tally, size)
        # Blocks that an earlier job finished may reach past several reviews.
        while not reached and self._pool_finished():
            self._tally, reached = self.goal.review(self._tally, size)
        if reached:
            self._begun = {}
        if reason := reached or self._stopped:
            return reason
        if self._reports:
            ahead = self._waiting() + sum(report.ahead for report in self._reports)
            self.observe(self._tally, dict(self._begun), ahead, self._earlier)
        self._deal()
        return None

    def _waiting(self) -> float:
        """The samples in finished blocks that are not pooled yet."""
        return float(sum(np.ptp(saved["span"]) for saved in self._begun.values() if "span" in saved))

    def _order(self, position: int) -> _Order | None:
        """The block so far past the tally's end, or None if it lies past the next review."""
        stream, tally = self.source.stream, self._tally
        start = tally.streams.get(stream.seed, 0)
        block = start // stream.block_size + position
        first = max(start - block * stream.block_size, 0)
        last = min(
            start + self.goal.next_review(tally) - tally.count - block * stream.block_size, stream.block_size
        )
        saved = self._begun.get(block)
        if saved is not None and "span" in saved and saved["span"].tolist() != [first, last]:
            saved = None  # it was run for another count
        return _Order(block, first, last, saved) if last > first else None

    def _pool_finished(self) -> bool:
        parts: list[Moments] = []
        while (order := self._order(len(parts))) and order.saved and "span" in order.saved:
            parts.append(Moments(order.last - order.first, self._begun.pop(order.block)["moments"]))
        if parts:
            before, self._clock = self._clock, time.monotonic()
            more = Tally.of(self.source.stream.seed, pool(parts), self.team.size * (self._clock - before))
            self._tally = self._tally.joined(more, self.goal.weights)
        if (row := self._tally.moments.first_non_finite_row()) is not None:
            raise NonFiniteError(row)
        return bool(parts)

    def _deal(self) -> None:
        """Fill the queues level by level, each to twice what its rank finished last, and to two at least."""
        taken = {block for held in self._held for block in held}
        orders = filter(None, takewhile(bool, map(self._order, count())))
        free = (each for each in orders if each.block not in taken and "span" not in (each.saved or ()))
        depths = [2 + 2 * len(report.finished) for report in self._reports] or [2] * self.team.size
        self._hands = [[] for _ in self._held]
        for level in range(max(depths)):
            for held, hand, depth in zip(self._held, self._hands, depths, strict=True):
                if len(held) == level < depth and (order := next(free, None)):
                    held.append(order.block)
                    hand.append(order)
