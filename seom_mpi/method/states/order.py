"""The order in which a Gauss–Seidel pass takes the elements, and how ranks share it.

A level's height is its place in its channel, from 1, and an element's is the sum over its occupied levels. A
pass takes the higher end of each term first, which converges best, and all orders that do so give the same
numbers. Ranks work through a *wave* at once, each on *blocks* that no term joins to the wave's others:

    wave                 block                                    serves
    a count of lines     a sector: that count for each channel    the cache, as most terms stay in a sector
    a height             a set of levels                          more ranks than there are large sectors

Either block is split further by the basis states, where no term leads from one to another.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.relaxation import ELEMENT_WORK
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.moves import ABSENT
from seom_mpi.method.states.problem import connected_states
from seom_mpi.method.states.space import Space

_CACHED = 5_000  # elements; with no more, any order serves the cache
_MEETING_WORK = 10_000  # a meeting of the ranks takes as long as this many terms
_SCATTERED = 1.5  # how much slower a pass is that does not go sector by sector

_Dealer = Callable[[np.ndarray, int], np.ndarray]


class Order(NamedTuple):
    elements: np.ndarray  # the space's element at each place
    places: np.ndarray  # and the reverse
    bounds: np.ndarray  # (waves, ranks + 1): the places between which each rank works


def _level_heights(space: Space) -> np.ndarray:
    levels = space.levels
    return np.arange(1, len(levels) + 1) - levels.first[levels.channel]


def _joined_states(space: Space) -> np.ndarray:
    """Which basis states a row or a column can move between while the lines stay."""
    instant = len(space.moves.instants) > 0
    linked = space.levels.problem.system.links | instant
    # A symmetry holds only to rounding, so it may take a tiny entry to a zero.
    linked = np.any([linked[np.ix_(images, images)] for images in space.group.states], axis=0)
    return connected_states(linked)


def _block_codes(space: Space, held: np.ndarray) -> Sliced[np.ndarray]:
    """A hash of each row of `held` and of the states joined to its own, the same for all of its images."""
    state_keys = _joined_states(space).astype(np.uint64) @ space.group.state_keys
    codes = np.full(len(space), ~np.uint64(0))
    for keys, (row_keys, column_keys) in zip(
        space.group.level_keys.T, np.moveaxis(state_keys, 2, 0), strict=True
    ):
        own = row_keys[space.rows] + column_keys[space.columns]
        codes = np.minimum(codes, sum((keys[levels] for levels in held.T), own))
        yield
    return codes


def _patterns(space: Space) -> np.ndarray:
    """Each channel's occupied levels as a binary number, ascending: shape (channels, elements)."""
    channels, each = len(space.levels.first) - 1, np.arange(len(space))
    channel, digit = (
        np.append(space.levels.channel, channels),
        np.append(2.0 ** _level_heights(space).clip(max=1000), 0),
    )
    patterns = np.zeros((len(space), channels + 1))
    for held in space.held.T:
        patterns[each, channel[held]] += digit[held]
    return np.sort(patterns[:, :-1], axis=1).T


def _by_keys(elements: np.ndarray, *keys: np.ndarray) -> Sliced[np.ndarray]:
    """Sorted by the first key, then by the next, and else as they are."""
    for key in keys[::-1]:
        elements = elements[np.argsort(key[elements], kind="stable")]
        yield
    return elements


def _largest_first(work: np.ndarray, ranks: int) -> np.ndarray:
    """A rank for each of a few unequal blocks."""
    loads, owners = [(0, rank) for rank in range(ranks)], np.empty(len(work), dtype=np.int64)
    for block in np.argsort(-work):
        load, owners[block] = loads[0]
        heapq.heapreplace(loads, (load + work[block], loads[0][1]))
    return owners


def _in_stretches(work: np.ndarray, ranks: int) -> np.ndarray:
    """A rank for each of many small blocks."""
    return ((np.cumsum(work) - work / 2) * ranks / work.sum()).astype(np.int64)


def _order(elements: np.ndarray, bounds: np.ndarray) -> Order:
    places = np.empty_like(elements)
    places[elements] = np.arange(len(elements))
    return Order(elements, places, bounds)


def _shared(
    space: Space, elements: np.ndarray, waves: np.ndarray, blocks: np.ndarray, deal: _Dealer, ranks: int
) -> tuple[Order, float]:
    """`elements` are sorted by wave and block. Also returns the time of a pass, in terms."""
    work, waves, blocks = (
        np.diff(space.filled.starts)[elements] + ELEMENT_WORK,
        waves[elements],
        blocks[elements],
    )
    firsts = np.flatnonzero(np.append(True, (waves[1:] != waves[:-1]) | (blocks[1:] != blocks[:-1])))
    turns, wave, lone = [], -1, False
    for own in np.split(np.add.reduceat(work, firsts), np.flatnonzero(np.diff(waves[firsts])) + 1):
        # Waves too small to be worth a meeting go to the first rank, and those in a row become one.
        small = bool(own.sum() < 2 * _MEETING_WORK)
        wave, lone = wave + (not (small and lone)), small
        turns.append(wave * ranks + (np.zeros_like(own) if small else deal(own, ranks)))
    turn = np.repeat(np.concatenate(turns), np.diff(firsts, append=len(space)))
    ends = np.append(0, np.cumsum(np.bincount(turn, minlength=(wave + 1) * ranks)))
    bounds = ends[ranks * np.arange(wave + 1)[:, None] + np.arange(ranks + 1)]
    longest = np.bincount(turn, work, (wave + 1) * ranks).reshape(-1, ranks).max(axis=1)
    return _order(elements[np.argsort(turn, kind="stable")], bounds), float(np.sum(longest + _MEETING_WORK))


def solving_order(space: Space, ranks: int) -> Sliced[Order]:
    """For 𝓛ᵀ it is the reverse."""
    sign, levels, whole = -1 if space.moves.inward else 1, space.levels, np.array([[0, len(space)]])
    heights = sign * space.total(_level_heights(space))
    by_height = yield from _by_keys(np.arange(len(space))[::sign], heights)
    if ranks == 1 and len(space) <= _CACHED:
        return _order(by_height, whole)
    lines = sign * (space.held != ABSENT).sum(axis=1)
    sectors = yield from _block_codes(space, np.append(levels.first[levels.channel], ABSENT)[space.held])
    by_sector = yield from _by_keys(by_height, lines, sectors, *(sign * _patterns(space)))
    if ranks == 1:
        return _order(by_sector, whole)
    order, time = _shared(space, by_sector, lines, sectors, _largest_first, ranks)
    if time * ranks < _SCATTERED * (space.term_count + ELEMENT_WORK * len(space)):
        return order
    sets = yield from _block_codes(space, space.held)
    by_set = yield from _by_keys(by_height, heights, sectors, sets)
    finer, finer_time = _shared(space, by_set, heights, sets, _in_stretches, ranks)
    return finer if finer_time * _SCATTERED < time else order
