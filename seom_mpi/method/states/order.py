"""The order in which a Gauss–Seidel pass takes the elements, and how ranks share it.

A level's height is its place in its channel, from 1, and a channel's height is the sum over its occupied
levels. Every term that changes the set of levels changes the height of just one channel. A pass takes the
higher end of each term first, which converges best, and all orders that do so give the same numbers.

That freedom serves the cache and the ranks. An element's few highest channels *lead*. Elements whose leading
channels hold the same levels form a block, which most terms stay within. Blocks of equal height have no term
between them, so they form a *wave* that the ranks can work through at once.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.relaxation import CACHED, ELEMENT_WORK
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.moves import ABSENT
from seom_mpi.method.states.space import Space

_MEETING_WORK = 10_000  # a meeting of the ranks takes as long as this many terms
_EVEN = 1.06  # times the ideal time of a pass


class Order(NamedTuple):
    elements: np.ndarray  # the space's element at each place
    places: np.ndarray  # and the reverse
    bounds: np.ndarray  # (waves, ranks + 1): the places between which each rank works


def _level_heights(space: Space) -> np.ndarray:
    levels = space.levels
    return np.arange(1, len(levels) + 1) - levels.first[levels.channel]


def _waves_and_blocks(space: Space, leading: int) -> Sliced[tuple[np.ndarray, np.ndarray]]:
    """Numbers that all images of an element have alike. A channel that ties with a leading one leads too."""
    channels, each = len(space.levels.first) - 1, np.arange(len(space))
    channel_of, height_of = np.append(space.levels.channel, channels), np.append(_level_heights(space), 0)
    heights = np.zeros((len(space), channels + 1), dtype=np.int32)
    for held in space.held.T:
        heights[each, channel_of[held]] += height_of[held]
    yield
    highest = np.sort(heights, axis=1)[:, -leading:]
    leads = heights >= highest[:, :1]
    waves = highest.sum(axis=1) * (channels + 2) + leads.sum(axis=1)
    led = [np.where(leads[each, channel_of[held]], held, ABSENT) for held in space.held.T]
    blocks = np.full(len(space), ~np.uint64(0))
    for keys in space.group.level_keys.T:
        blocks = np.minimum(blocks, sum((keys[held] for held in led), np.uint64(0)))
        yield
    return waves, blocks


def _split(waves: np.ndarray, blocks: np.ndarray, work: np.ndarray, ranks: int) -> tuple[np.ndarray, float]:
    """The bounds, from arrays that are in order; and the time of a pass, over its ideal."""
    done = np.append(0, np.cumsum(work))
    wave_ends = np.flatnonzero(np.r_[True, waves[1:] != waves[:-1], True])
    block_ends = np.union1d(wave_ends, np.flatnonzero(blocks[1:] != blocks[:-1]) + 1)
    wanted = np.linspace(done[wave_ends[:-1]], done[wave_ends[1:]], ranks + 1, axis=1)
    middles = (done[block_ends[1:]] + done[block_ends[:-1]]) / 2
    bounds = block_ends[np.searchsorted(middles, wanted)]
    # Waves too small to be worth a meeting go to the first rank, and those in a row become one.
    small = wanted[:, -1] - wanted[:, 0] < 2 * _MEETING_WORK
    apart = ~(small & np.append(False, small[:-1]))
    bounds, small = bounds[apart], small[apart]
    bounds[small, 1:] = np.append(bounds[1:, 0], len(work))[small, None]
    time = np.diff(done[bounds], axis=1).max(axis=1).sum() + _MEETING_WORK * len(bounds)
    return bounds, float(time * ranks / done[-1])


def solving_order(space: Space, ranks: int) -> Sliced[Order]:
    """For 𝓛ᵀ it is the reverse. More leading channels give more blocks, and fewer terms within each."""
    sign = -1 if space.moves.inward else 1
    heights, elements = sign * space.total(_level_heights(space)), np.arange(len(space))[::sign]
    elements = by_height = elements[np.argsort(heights[elements], kind="stable")]
    bounds, least = np.array([[0] + [len(space)] * ranks]), np.inf
    work = np.diff(space.found.starts[: len(space) + 1]) + ELEMENT_WORK

    for leading in range(1, len(space.levels.first) if len(space) > CACHED or ranks > 1 else 0):
        waves, blocks = yield from _waves_and_blocks(space, leading)
        tried = by_height[np.lexsort([blocks[by_height], sign * waves[by_height]])]
        yield
        if ranks == 1:
            elements = tried
            break
        split, time = _split(waves[tried], blocks[tried], work[tried], ranks)
        if time * _EVEN < least:
            elements, bounds, least = tried, split, time
        if time < _EVEN or time > least:
            break
    places = np.empty_like(elements)
    places[elements] = np.arange(len(space))
    return Order(elements, places, bounds)
