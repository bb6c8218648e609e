"""The state space: its size and the numbering of its elements.

A configuration is a set of occupied pseudo-levels. A pattern's configurations are numbered with the first
channel most significant, and each holds the pattern's reachable elements side by side.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import entry
from seom_mpi.method.states.channels import Channel
from seom_mpi.method.states.patterns import ABSENT, Patterns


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
    def hop_terms(self) -> float:
        return float(self._configurations @ self.patterns.hops)

    @property
    def terms(self) -> float:
        return self._line_terms + self.hop_terms

    @property
    def operations(self) -> float:
        """Complex multiply-adds in one step, which drifts twice."""
        return self._line_terms + 2 * (self.hop_terms + self.elements)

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
