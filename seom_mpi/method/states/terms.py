"""The kernel's terms (target, source, coefficient) that join a state space's elements."""

import itertools
from functools import lru_cache

import numpy as np

from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.states.channels import Channel
from seom_mpi.method.states.patterns import ABSENT
from seom_mpi.method.states.space import Numbering, Space


def line_terms(space: Space, opening: bool) -> np.ndarray:
    """The opens or the closes.

    Coefficients are numbered as an array of shape (all levels, sides, amplitudes, 2). An open has two
    sides, a_L and a_R, and a close one. The last axis is the sign, + then −.
    """
    limits, first_level = space.patterns.counts.max(axis=0), np.cumsum((0, *space.levels))
    parts = [np.zeros((0, 3), dtype=np.uint32)]
    for pair in range(0, len(space.channels), 2):
        moves = _moves(space.levels[pair], space.noisy[pair], int(limits[pair]))
        # With one line a channel its closes are independent, and may be gathered by target.
        together = len(moves) if limits[pair] == 1 and not opening else 1
        operators = _origins(space.channels[pair], space.patterns.slots.shape[1], space.amplitudes)
        operators = operators if opening else operators[::-1].copy()
        firsts = first_level[pair : pair + 2]
        parts.append(_pair_terms(space.numbering, pair, moves, together, operators, firsts, opening))
    return np.concatenate(parts)


def hop_terms(space: Space, hops: np.ndarray) -> np.ndarray:
    """ρ += M ρ and then ρ += ρ M†, for the entries (row, column) of a triangular M in the order given.

    Entry k has coefficient k on the left, and len(hops) + k on the right.
    """
    if not len(hops):
        return np.zeros((0, 3), dtype=np.uint32)
    return _hop_terms(space.numbering, np.ascontiguousarray(hops), int(space.hop_terms) // 2)


@lru_cache(maxsize=64)
def _moves(levels: int, noisy: int, limit: int) -> np.ndarray:
    """Rows (level, lines before, rank before, rank after, levels passed, may open), ordered by level.

    The first `noisy` levels are noisy. A line takes the first free one, so that it counts once.
    """
    rows = []
    for lines in range(limit):
        ranks = {held: rank for rank, held in enumerate(itertools.combinations(range(levels), lines))}
        for after, held in enumerate(itertools.combinations(range(levels), lines + 1)):
            for place, level in enumerate(held):
                before = ranks[held[:place] + held[place + 1 :]]
                rows.append((level, lines, before, after, lines - place, level >= noisy or place == level))
    return np.array(sorted(rows), dtype=np.int64).reshape(-1, 6)


@lru_cache(maxsize=16)
def _origins(creator: Channel, dimension: int, amplitudes: int) -> np.ndarray:
    """[c† or c, left or right, state, amplitude] gives (the state that it comes from, negative)."""
    origins = np.full((2, 2, dimension, amplitudes, 2), ABSENT)
    rows, columns, amplitude, negative = creator.entries.T
    origins[0, 0, rows, amplitude] = origins[1, 1, rows, amplitude] = np.column_stack([columns, negative])
    origins[0, 1, columns, amplitude] = origins[1, 0, columns, amplitude] = np.column_stack([rows, negative])
    return origins


@inner
def _links(source: np.ndarray, target: np.ndarray, origins: np.ndarray, links: np.ndarray) -> int:
    """Fill `links` with (target slot, source slot, side, amplitude, negative) for c ρ and ρ c."""
    count = 0
    for row in range(len(target)):
        for column in range(len(target)):
            for k in range(0 if target[row, column] == ABSENT else 2 * origins.shape[2]):
                side, amplitude = k % 2, k // 2
                other, negative = origins[side, column if side else row, amplitude]
                slot = ABSENT if other == ABSENT else source[row, other] if side else source[other, column]
                if slot != ABSENT:
                    links[count, 0], links[count, 1] = target[row, column], slot
                    links[count, 2], links[count, 3], links[count, 4] = side, amplitude, negative
                    count += 1
    return count


@inner
def _surroundings(space: Numbering, pattern: int, c: int) -> tuple[int, int, int, int, int, int]:
    """What a pattern holds beside channel c.

    Returns the configurations of the channels before c, after c and after c's pair, the lines after c and
    in all, and the pattern with c's pair emptied.
    """
    befores = afters = inners = 1
    later = lines = 0
    empty = pattern
    for other in range(space.counts.shape[1]):
        ways, count = space.ways[pattern, other], space.counts[pattern, other]
        befores *= ways if other < c else 1
        afters *= ways if other > c else 1
        inners *= ways if other // 2 > c // 2 else 1
        later += count if other > c else 0
        lines += count
        while other // 2 == c // 2 and space.counts[empty, other]:
            empty = space.down[empty, other]
    return befores, afters, inners, later, lines, empty


@inner
def _place(
    space: Numbering,
    c: int,
    lower: int,
    moves: np.ndarray,
    links: np.ndarray,
    first_level: int,
    amplitudes: int,
    opening: bool,
    cursor: np.ndarray,
    terms: np.ndarray,
) -> None:
    """Write each link of each move, in every configuration, at its fibre's cursor; with no terms, count."""
    upper = space.up[lower, c]
    befores, afters, inners, later, lines, empty = _surroundings(space, lower, c)
    for before in range(befores):
        outer = before // space.ways[lower, c - 1] if c % 2 else before
        for after in range(afters):
            fibre = space.first_configuration[empty] + outer * inners + after % inners
            for m in range(len(moves) if len(terms) else 0):
                level, _, rank_before, rank_after, passed, _ = moves[m]
                low = (before * space.ways[lower, c] + rank_before) * afters + after
                high = (before * space.ways[upper, c] + rank_after) * afters + after
                low = space.first_element[lower] + low * space.sizes[lower]
                high = space.first_element[upper] + high * space.sizes[upper]
                for k in range(len(links)):
                    side, t = links[k, 2], cursor[fibre] + k * len(moves) + m
                    negative = (later + passed + links[k, 4] + side * (lines + 1)) % 2
                    signal = 2 * (first_level + level) + side if opening else first_level + level
                    terms[t, 0] = (high if opening else low) + links[k, 0]
                    terms[t, 1] = (low if opening else high) + links[k, 1]
                    terms[t, 2] = (signal * amplitudes + links[k, 3]) * 2 + negative
            cursor[fibre] += len(links) * len(moves)


@entry
def _pair_terms(
    space: Numbering,
    pair: int,
    moves: np.ndarray,
    together: int,
    origins: np.ndarray,
    first_level: np.ndarray,
    opening: bool,
) -> np.ndarray:
    """The terms of channels `pair` and `pair + 1`, level by level within each fibre.

    A fibre is all that shares one configuration of the other channels. No term leaves its fibre, and a
    fibre fits the first-level cache, so the kernel finishes one before it starts the next.
    """
    amplitudes = origins.shape[3]
    links = np.empty((2 * amplitudes * space.slots.shape[1] ** 2, 5), np.int64)
    cursor = np.zeros(space.first_configuration[-1], np.int64)
    terms = np.empty((0, 3), np.uint32)
    for writing in range(2):
        for c in range(pair, pair + 2):
            for m in range(0, len(moves), together):
                for lower in range(len(space.counts)):
                    upper = space.up[lower, c]
                    if (
                        space.counts[lower, c] != moves[m, 1]
                        or upper == ABSENT
                        or (opening and not moves[m, 5])
                    ):
                        continue
                    source, target = (lower, upper) if opening else (upper, lower)
                    found = _links(space.slots[source], space.slots[target], origins[c - pair], links)
                    own, level = moves[m : m + together], first_level[c - pair]
                    _place(space, c, lower, own, links[:found], level, amplitudes, opening, cursor, terms)
        if not writing:
            total = 0
            for fibre in range(len(cursor)):
                cursor[fibre], total = total, total + cursor[fibre]
            terms = np.empty((total, 3), np.uint32)
    return terms


@entry
def _hop_terms(space: Numbering, hops: np.ndarray, count: int) -> np.ndarray:
    terms, t = np.empty((count, 3), np.uint32), 0
    for p in range(len(space.slots)):
        start, size = t, space.sizes[p]
        for side in range(2):
            for other in range(space.slots.shape[1]):
                for k in range(len(hops)):
                    source = space.slots[p, other, hops[k, 1]] if side else space.slots[p, hops[k, 1], other]
                    target = space.slots[p, other, hops[k, 0]] if side else space.slots[p, hops[k, 0], other]
                    if source != ABSENT:
                        terms[t, 0], terms[t, 1] = (
                            space.first_element[p] + target,
                            space.first_element[p] + source,
                        )
                        terms[t, 2] = side * len(hops) + k
                        t += 1
        # Every further configuration repeats the terms of the one before.
        each = t - start
        for _ in range(each * (space.first_configuration[p + 1] - space.first_configuration[p] - 1)):
            terms[t, 0], terms[t, 1] = terms[t - each, 0] + size, terms[t - each, 1] + size
            terms[t, 2] = terms[t - each, 2]
            t += 1
    return terms
