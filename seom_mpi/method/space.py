"""The state space: its size, the numbering of its elements, and the terms that join them.

A configuration is a set of occupied pseudo-levels. A pattern's configurations are numbered with the first
channel most significant, and each holds the pattern's reachable elements side by side.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from seom_mpi.method.channels import Channel
from seom_mpi.method.compiling import entry, inner
from seom_mpi.method.patterns import ABSENT, Patterns


class Numbering(NamedTuple):
    counts: np.ndarray
    up: np.ndarray
    down: np.ndarray
    slots: np.ndarray
    sizes: np.ndarray
    ways: np.ndarray  # (patterns, channels) to place the channel's lines on its levels
    first_configuration: np.ndarray  # (patterns + 1,)
    first_element: np.ndarray  # (patterns + 1,)


@lru_cache(maxsize=64)
def _placements(levels: int, lines: int) -> np.ndarray:
    return np.array(list(itertools.combinations(range(levels), lines)))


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


@dataclass(frozen=True, eq=False)
class Space:
    """Channel c has levels[c] pseudo-levels, of which the first noisy[c] are noisy.

    `elements` and `operations` are known without building anything.
    """

    patterns: Patterns
    channels: tuple[Channel, ...]
    levels: tuple[int, ...]
    noisy: tuple[int, ...]

    @cached_property
    def _ways(self) -> np.ndarray:
        counts = self.patterns.counts
        table = [[math.comb(levels, n) for n in range(counts.max(initial=0) + 1)] for levels in self.levels]
        return np.array(table, dtype=float, ndmin=2)[np.arange(len(self.levels)), counts]

    @cached_property
    def _configurations(self) -> np.ndarray:
        return self._ways.prod(axis=1)

    @cached_property
    def elements(self) -> float:
        return float(self._configurations @ self.patterns.sizes)

    @cached_property
    def _line_terms(self) -> float:
        """An upper bound on the opens, which is exact with one noisy level a channel, and the closes."""
        patterns = self.patterns
        opens = (patterns.up != ABSENT) * (np.array(self.levels) - patterns.counts) * patterns.products
        closes = patterns.counts * patterns.products[:, np.arange(len(self.levels)) ^ 1]
        return float(self._configurations @ (opens + closes).sum(axis=1))

    @cached_property
    def terms(self) -> float:
        return self._line_terms + float(self._configurations @ self.patterns.hops)

    @property
    def operations(self) -> float:
        """Complex multiply-adds in one step, which drifts twice."""
        return 2 * self.terms - self._line_terms + 2 * self.elements

    @cached_property
    def numbering(self) -> Numbering:
        patterns, configurations = self.patterns, self._configurations.astype(np.int64)
        firsts = (np.append(0, np.cumsum(each)) for each in (configurations, configurations * patterns.sizes))
        ways = np.ascontiguousarray(self._ways, dtype=np.int64)
        return Numbering(
            patterns.counts, patterns.up, patterns.down, patterns.slots, patterns.sizes, ways, *firsts
        )

    @cached_property
    def states(self) -> tuple[np.ndarray, np.ndarray]:
        """Each element's row and column."""
        return _states(self.numbering)

    @cached_property
    def amplitudes(self) -> int:
        return max((len(channel.amplitudes) for channel in self.channels), default=1)

    def line_terms(self, opening: bool) -> np.ndarray:
        """The opens or the closes, as the kernel's terms.

        Coefficients are numbered as an array of shape (all levels, sides, amplitudes, 2). An open has two
        sides, a_L and a_R, and a close one. The last axis is the sign, + then −.
        """
        limits, first_level = self.patterns.counts.max(axis=0), np.cumsum((0, *self.levels))
        parts = [np.zeros((0, 3), dtype=np.uint32)]
        for pair in range(0, len(self.channels), 2):
            moves = _moves(self.levels[pair], self.noisy[pair], int(limits[pair]))
            operators = np.array([self.channels[pair + (k if opening else 1 - k)].entries for k in (0, 1)])
            firsts = first_level[pair : pair + 2]
            parts.append(
                _pair_terms(self.numbering, pair, moves, operators, firsts, self.amplitudes, opening)
            )
        return np.concatenate(parts)

    def hop_terms(self, hops: np.ndarray) -> np.ndarray:
        """ρ += M ρ and then ρ += ρ M†, for the entries (row, column) of M in the order given.

        Entry k has coefficient k on the left, and len(hops) + k on the right.
        """
        if not len(hops):
            return np.zeros((0, 3), dtype=np.uint32)
        count = int(self._configurations @ self.patterns.hops) // 2
        return _hop_terms(self.numbering, np.ascontiguousarray(hops), count)

    def products(self, factors: list[np.ndarray]) -> np.ndarray:
        """For each element, the product of its occupied levels' factors[channel][level]."""
        limits = self.patterns.counts.max(axis=0)
        shape = len(factors), limits.max(initial=0) + 1, self.numbering.ways.max(initial=1)
        table = np.ones(shape, dtype=complex)
        for c, own in enumerate(factors):
            for lines in range(1, limits[c] + 1):
                held = _placements(len(own), lines)
                table[c, lines, : len(held)] = own[held].prod(axis=1)
        return _products(self.numbering, table)

    def with_one_line(self, channel: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The elements (rows, columns) with one of a channel's levels occupied: shape (levels, rows)."""
        pattern = self.patterns.up[0, channel]
        slots = self.patterns.slots[pattern, rows, columns]
        levels = np.arange(self.levels[channel])[:, None]
        elements = self.numbering.first_element[pattern] + levels * self.patterns.sizes[pattern] + slots
        return np.where(slots == ABSENT, ABSENT, elements)


@entry
def _states(space: Numbering) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.empty(space.first_element[-1], np.int32), np.empty(space.first_element[-1], np.int32)
    for p in range(len(space.slots)):
        for row in range(space.slots.shape[1]):
            for column in range(space.slots.shape[1]):
                slot = space.slots[p, row, column]
                if slot != ABSENT:
                    for e in range(space.first_element[p] + slot, space.first_element[p + 1], space.sizes[p]):
                        rows[e], columns[e] = row, column
    return rows, columns


@entry
def _products(space: Numbering, table: np.ndarray) -> np.ndarray:
    """table[c, lines, rank] is the product within channel c."""
    products = np.empty(space.first_element[-1], np.complex128)
    for p in range(len(space.counts)):
        for configuration in range(space.first_configuration[p + 1] - space.first_configuration[p]):
            product, rest = 1 + 0j, configuration
            for c in range(len(table) - 1, -1, -1):
                rest, rank = divmod(rest, space.ways[p, c])
                product *= table[c, space.counts[p, c], rank]
            for slot in range(space.sizes[p]):
                products[space.first_element[p] + configuration * space.sizes[p] + slot] = product
    return products


@inner
def _links(source: np.ndarray, target: np.ndarray, operator: np.ndarray, links: np.ndarray) -> int:
    """Fill `links` with (target slot, source slot, side, amplitude, negative) for c ρ and ρ c."""
    count = 0
    for k in range(len(operator)):
        row, column = operator[k, 0], operator[k, 1]
        for other in range(len(source)):
            for side in range(2):
                origin = source[other, row] if side else source[column, other]
                if origin != ABSENT:
                    links[count, 0] = target[other, column] if side else target[row, other]
                    links[count, 1], links[count, 2] = origin, side
                    links[count, 3], links[count, 4] = operator[k, 2], operator[k, 3]
                    count += 1
    return count


@inner
def _product(values: np.ndarray, first: int, last: int) -> int:
    product = 1
    for k in range(first, last):
        product *= values[k]
    return product


@entry
def _pair_terms(
    space: Numbering,
    pair: int,
    moves: np.ndarray,
    operators: np.ndarray,
    first_level: np.ndarray,
    amplitudes: int,
    opening: bool,
) -> np.ndarray:
    """The terms of channels `pair` and `pair + 1`, level by level within each fibre.

    A fibre is all that shares one configuration of the other channels. No term leaves its fibre, and a
    fibre fits the first-level cache, so the kernel finishes one before it starts the next.
    """
    counts, ways, channels = space.counts, space.ways, space.counts.shape[1]
    links = np.empty((2 * operators.shape[1] * space.slots.shape[1], 5), np.int64)
    cursor = np.zeros(space.first_configuration[-1] + 1, np.int64)
    terms = np.empty((0, 3), np.uint32)
    for writing in range(2):
        for half in range(2):
            c = pair + half
            for m in range(len(moves)):
                level, lines, rank_before, rank_after, passed, may_open = moves[m]
                for lower in range(len(counts)):
                    upper = space.up[lower, c]
                    if counts[lower, c] != lines or upper == ABSENT or (opening and not may_open):
                        continue
                    source, target = (lower, upper) if opening else (upper, lower)
                    found = _links(space.slots[source], space.slots[target], operators[half], links)
                    empty, later, total = lower, passed, 0
                    for other in range(channels):
                        later += counts[lower, other] * (other > c)
                        total += counts[lower, other]
                        while other // 2 == pair // 2 and counts[empty, other]:
                            empty = space.down[empty, other]
                    afters, inners = (
                        _product(ways[lower], c + 1, channels),
                        _product(ways[lower], pair + 2, channels),
                    )
                    for before in range(_product(ways[lower], 0, c)):
                        outer = before // ways[lower, pair] if half else before
                        for after in range(afters):
                            fibre = space.first_configuration[empty] + outer * inners + after % inners
                            if not writing:
                                cursor[fibre + 1] += found
                                continue
                            low = (before * ways[lower, c] + rank_before) * afters + after
                            high = (before * ways[upper, c] + rank_after) * afters + after
                            low = space.first_element[lower] + low * space.sizes[lower]
                            high = space.first_element[upper] + high * space.sizes[upper]
                            for k in range(found):
                                side, t = links[k, 2], cursor[fibre] + k
                                negative = (later + links[k, 4] + side * (total + 1)) % 2
                                signal = first_level[half] + level
                                signal = 2 * signal + side if opening else signal
                                terms[t, 0] = (high if opening else low) + links[k, 0]
                                terms[t, 1] = (low if opening else high) + links[k, 1]
                                terms[t, 2] = (signal * amplitudes + links[k, 3]) * 2 + negative
                            cursor[fibre] += found
        if not writing:
            for fibre in range(1, len(cursor)):
                cursor[fibre] += cursor[fibre - 1]
            terms = np.empty((cursor[-1], 3), np.uint32)
    return terms


@entry
def _hop_terms(space: Numbering, hops: np.ndarray, count: int) -> np.ndarray:
    terms, t = np.empty((count, 3), np.uint32), 0
    for p in range(len(space.slots)):
        start, size = t, space.sizes[p]
        for side in range(2):
            for k in range(len(hops)):
                for other in range(space.slots.shape[1]):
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
