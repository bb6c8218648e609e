"""Which levels the trajectories keep, and what is left to the noise (docs/method.md, "Trajectories").

The lighter the levels that the noise takes over, the smaller the variance. A pilot, a few trajectories that
are then discarded, finds where about the fewest trajectories allowed meet the target.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.plan import MIN_TRAJECTORIES
from seom_mpi.method.planning.banks import heavier_than
from seom_mpi.method.planning.costs import work_of
from seom_mpi.method.planning.ranked_run import LOWEST_THRESHOLD, RankedRun, Trial
from seom_mpi.method.saving import Arrays
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.bank import HEAVIEST, Bank
from seom_mpi.method.states.finding import stepping_space
from seom_mpi.method.states.levels import Levels
from seom_mpi.method.states.space import Space

# A run's streams have a spawn key of one number, so none of them is this one, whatever its seed.
_STREAM = np.random.SeedSequence(0, spawn_key=(0, 0))
# These were set by hand, for speed on the models of tests/cases.
_FIRST_WEIGHT = 3.0  # times the target: the lightest level kept in the first pilot, which is right for most
_MOST_PILOTS = 5
_MOST_NOISY = 4  # lines in a channel, up to which the noise's moments are exact
_GENEROUS = 3.0  # a noisy level's weight over that of what it carries, so that the threshold cuts no deeper
_SMALL_TERMS = 30_000  # a space with no more is sampled whole


class Choice(NamedTuple):
    space: Space
    variances: np.ndarray  # (times, columns)


class Pilot:
    """For trajectories at the threshold of `rung`. `known` keeps the variances for a resumed planning."""

    def __init__(self, ladder: RankedRun, rung: Trial, known: Arrays) -> None:
        self._banks, self._ladder, self._problem, self._known = ladder.banks, ladder, ladder.problem, known
        self._rung = rung
        self._coarsening = rung.threshold / ladder.top.threshold if rung is not ladder.top else 1.0

    def _space(self, banks: tuple[Bank, ...], carried: list[float], try_whole: bool) -> Sliced[Space]:
        """carried[pair] is the weight of what the noise carries there; 0 for no noise."""
        cut, noisy = self._ladder.cut(self._rung), []
        for own in carried:
            # In a coarser space, a noisy line keeps the company that it would have in the top rung.
            weight = min(_GENEROUS * own * self._coarsening, HEAVIEST)
            counts = range(1, min(cut.lines or _MOST_NOISY, cut.depth or _MOST_NOISY) + 1)
            noisy.append(
                tuple(weight for k in counts if own and (k == 1 or try_whole or weight**k >= cut.threshold))
            )
        levels = Levels(self._problem.cut_at(self._ladder.top.quanta), banks, tuple(noisy))
        if try_whole:
            with suppress(Outgrown):
                return (yield from stepping_space(levels, cut._replace(threshold=0.0), _SMALL_TERMS))
        return (yield from stepping_space(levels, cut))

    def _misfits(self, counts: tuple[int, ...]) -> list[float]:
        """For each pair of channels, the weight of what the fits miss; 0 only where they are exact."""
        exact, found = self._banks.exact(counts), []
        for channel, bank in zip(self._problem.couplings.channels[::2], self._ladder.top.banks, strict=True):
            shares = [self._banks.fitter(k).misfit(counts[k]) + 1e-16 for k in channel.baths if not exact[k]]
            found.append(
                max(shares, default=0.0) * max(bank.weights.sum(), self._ladder.top.threshold, 1e-12)
            )
        return found

    def given(self, exponentials: int) -> Sliced[Space]:
        counts = yield from self._banks.counts_for(self._ladder.top.threshold, exponentials)
        whole = self._problem.settings.threshold is None and self._ladder.limits.lines is not None
        whole &= not self._problem.couplings.has_bosons
        return (yield from self._space(self._banks.whole(counts), self._misfits(counts), whole))

    def keeping(self, weight: float) -> Sliced[Space]:
        top = self._ladder.top
        counts = yield from self._banks.counts_for(top.threshold)
        banks, carried = [], self._misfits(counts)
        for pair, bank in enumerate(self._banks.whole(counts)):
            banks.append(heavier_than(bank, weight if carried[pair] else top.threshold))
            carried[pair] += bool(carried[pair]) * (bank.weights.sum() - banks[-1].weights.sum())
        return (yield from self._space(tuple(banks), carried, try_whole=False))

    def _variances(self, space: Space, stepping: Stepping, number: int) -> Sliced[np.ndarray]:
        if (name := f"pilot{number}x{len(space)}") not in self._known:
            stepper = yield from balanced_stepper(space, self._problem.layout, stepping)
            batch = stepper.batch(np.random.Generator(np.random.SFC64(_STREAM)), LANES)
            while not batch.done:
                yield
                batch.advance()
            with np.errstate(invalid="ignore", over="ignore"):
                self._known[name] = np.nan_to_num(
                    batch.samples.var(axis=2, ddof=1), nan=np.inf, posinf=np.inf
                )
        return self._known[name]

    def first_weight(self, weights: np.ndarray) -> float:
        # The cut's error cancels only against a twin of the same levels.
        if self._rung is not self._ladder.top:
            return self._ladder.top.threshold
        return min(_FIRST_WEIGHT * self._problem.settings.tolerance / math.sqrt(weights.max()), 0.03)

    def cheapest(self, stepping: Stepping, weights: np.ndarray, given: Space | None) -> Sliced[Choice]:
        if given is not None:
            return Choice(given, (yield from self._variances(given, stepping, 0)))
        tolerance, weight = self._problem.settings.tolerance, self.first_weight(weights)
        best, least = None, math.inf
        for number in range(_MOST_PILOTS):
            try:
                space = yield from self.keeping(weight)
            except Outgrown:
                if best is None:
                    raise
                break
            work = work_of(space, stepping.per_output)
            if best is not None and (not work.fits or MIN_TRAJECTORIES * work.seconds >= least):
                break
            work.require()
            variances = yield from self._variances(space, stepping, number)
            needed = float((variances * weights**2).max()) / tolerance**2
            count = max(needed, MIN_TRAJECTORIES)
            if best is None or count * work.seconds < least:
                best, least = Choice(space, variances), count * work.seconds
            if needed <= 2 * MIN_TRAJECTORIES or weight <= LOWEST_THRESHOLD:
                break
            # The variance falls at least in proportion to the weight.
            weight *= min(max(MIN_TRAJECTORIES / needed, 0.01), 0.3)
        assert best is not None
        return best
