"""A space's terms, kind by kind, in an order in which they can be applied in place.

    exp(dt·T) = 1 + dt·T        where T² = 0

That holds for each level's opens, for its closes, and for the hops into one state, so adding their terms in
place is their exact flow (docs/method.md, "The trajectories' step"). A fibre is all that shares the occupied
levels outside one pair of channels. No line's term leaves its fibre, and a fibre fits the first-level cache,
so the terms go fibre by fibre.

A boson's close or hop is not nilpotent, but shifts a polynomial. Horner's scheme does that in place:
the term that takes the k-th quantum stands in k passes, with 1/k of its coefficient, and each pass goes down
the stack.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.moves import CLOSE, IMPURITY_HOP, INSTANT, LEVEL_HOP, OPEN
from seom_mpi.method.states.space import Space

_SLICE_TERMS = 500_000  # as many are sorted in about a tenth of a second


class _Keys(NamedTuple):
    """Terms go by `group`, and within one by `rank`. Both are (terms,)."""

    rank: np.ndarray
    group: np.ndarray


class Triangles(NamedTuple):
    """A matrix's hops: the upper triangle's from its top row down, and the lower's from the bottom up."""

    upper: np.ndarray
    lower: np.ndarray


class OrderedTerms:
    """Each method gives an array (terms, 3) of target, source, and the coefficient within its kind."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._hashes = np.zeros(0, dtype=np.uint64)  # (elements,) of the occupied levels
        self._fibres = np.zeros((0, 0), dtype=np.int64)  # (pairs of channels, elements)

    def _number_fibres(self) -> Sliced[None]:
        """By their first element, so that neighbours in memory stay together."""
        if len(self._hashes):
            return
        space = self._space
        pairs = np.append(space.levels.channel // 2, -1)
        keys = space.group.level_keys[:, 0]
        self._fibres = np.zeros((len(space.levels.banks), len(space)), dtype=np.int64)
        for pair, fibres in enumerate(self._fibres):
            outside = np.bitwise_xor.reduce(np.where(pairs == pair, np.uint64(0), keys)[space.held], axis=1)
            _, first, which = np.unique(outside, return_index=True, return_inverse=True)
            fibres[:] = pair * len(space) + first[which]
            yield
        self._hashes = np.bitwise_xor.reduce(keys[space.held], axis=1)

    def _of_kind(
        self, kind: int, wanted: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Sliced[np.ndarray]:
        """By their source. `wanted` picks among the kind's coefficients."""
        yield from self._number_fibres()
        space, parts = self._space, []
        low, high = space.moves.bases[kind : kind + 2].tolist()
        starts = space.found.starts[: len(space) + 1]
        for sources in np.array_split(np.arange(len(space)), space.term_count // (4 * _SLICE_TERMS) + 1):
            bounds = starts[sources[0] : sources[-1] + 2]
            targets, numbers = space.found.terms[bounds[0] : bounds[-1]].T
            picked = np.flatnonzero((numbers >= low) & (numbers < high))
            if wanted is not None:
                picked = picked[wanted(numbers[picked] - low)]
            own = np.repeat(sources.astype(np.uint32), np.diff(bounds))
            parts.append(np.column_stack([targets[picked], own[picked], numbers[picked] - low]))
            yield
        return np.concatenate(parts)

    def _by_fibre(self, terms: np.ndarray, levels: np.ndarray, ranks: np.ndarray) -> _Keys:
        fibres = self._fibres[self._space.levels.channel[levels] // 2, terms[:, 1]]
        return _Keys(ranks * len(self._space) + terms[:, 0], fibres)

    def _in_passes(self, terms: np.ndarray, quanta: np.ndarray) -> np.ndarray:
        """Each term once for each of its `quanta`, with a fourth column that puts them in Horner's order."""
        most = int(self._space.levels.quantum.max(initial=1))
        if most == 1:
            return terms
        own = np.repeat(np.arange(len(terms)), quanta)
        passes = np.arange(len(own)) - np.searchsorted(own, own)
        return np.column_stack([terms[own], (passes * most + most - quanta[own]).astype(terms.dtype)])

    def _with_passes(self, terms: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        return ranks * self._space.levels.quantum.max() ** 2 + terms[:, 3] if terms.shape[1] > 3 else ranks

    def lines(self, closing: bool) -> Sliced[np.ndarray]:
        """The closes or the opens, level by level."""
        space, each = self._space, 4 * self._space.moves.products.shape[3]
        ranks = space.levels.origin if closing else np.arange(len(space.levels))
        if closing and space.cut.lines == 1:  # a reservoir's closes are then independent, and go by target
            ranks = np.where(space.levels.is_odd, len(ranks) + space.levels.channel, ranks)

        def keys(terms: np.ndarray) -> _Keys:
            levels = terms[:, 2].astype(np.int64) // each
            return self._by_fibre(terms, levels, self._with_passes(terms, ranks[levels]))

        terms = yield from self._of_kind(CLOSE if closing else OPEN)
        terms = self._in_passes(terms, space.levels.quantum[terms[:, 2] // each]) if closing else terms
        return (yield from _sorted(terms, keys))

    def level_hops(self) -> Sliced[Triangles]:
        to, source = np.repeat(self._space.moves.level_hops, 2, axis=0).T  # a hop has two signs
        levels, count = self._space.levels, len(self._space.levels)
        ranks = np.where(to < source, levels.origin[to], count - levels.origin[to])
        ranks = ranks * count + levels.origin[source] * ~levels.is_odd[source]

        def keys(terms: np.ndarray) -> _Keys:
            return self._by_fibre(terms, to[terms[:, 2]], self._with_passes(terms, ranks[terms[:, 2]]))

        return (yield from self._triangles(LEVEL_HOP, to < source, keys, levels.quantum[source]))

    def impurity_hops(self) -> Sliced[Triangles]:
        """First from the left of ρ, and then from the right."""
        hops, dimension = self._space.moves.impurity_hops, self._space.levels.problem.system.dimension
        side, (to, source) = np.repeat([0, 1], len(hops)), np.tile(hops, (2, 1)).T
        ranks = side * (dimension + 1) + np.where(to < source, to, dimension - to)

        def keys(terms: np.ndarray) -> _Keys:
            return _Keys(ranks[terms[:, 2]] * len(self._space) + terms[:, 0], self._hashes[terms[:, 1]])

        return (yield from self._triangles(IMPURITY_HOP, to < source, keys))

    def _triangles(
        self,
        kind: int,
        is_upper: np.ndarray,
        keys: Callable[[np.ndarray], _Keys],
        quanta: np.ndarray | None = None,
    ) -> Sliced[Triangles]:
        both = []
        for wanted in (is_upper, ~is_upper):
            terms = yield from self._of_kind(kind, wanted.take)
            both.append(
                (
                    yield from _sorted(
                        terms if quanta is None else self._in_passes(terms, quanta[terms[:, 2]]), keys
                    )
                )
            )
        return Triangles(*both)

    def instants(self) -> Sliced[np.ndarray]:
        return (yield from self._of_kind(INSTANT))


def _sorted(terms: np.ndarray, keys: Callable[[np.ndarray], _Keys]) -> Sliced[np.ndarray]:
    """A stable sort in slices: the terms are dealt into ranges of groups, and each range is sorted.

    A fourth column is only for the keys.
    """
    count = len(terms) // _SLICE_TERMS + 1
    if count == 1:
        return terms[np.lexsort(keys(terms)), :3]
    sample = np.sort(keys(terms[::count]).group)
    edges = sample[len(sample) * np.arange(1, count) // count]
    dealt = []
    for part in np.array_split(terms, count):
        ranges = np.searchsorted(edges, keys(part).group).astype(np.uint16)
        ends = np.cumsum(np.bincount(ranges, minlength=count))
        dealt.append(np.split(part[np.argsort(ranges, kind="stable")], ends[:-1]))
        yield
    first = 0
    for parts in zip(*dealt, strict=True):
        own = np.concatenate(parts)
        terms[first : first + len(own)] = own[np.lexsort(keys(own))]
        first += len(own)
        yield
    return np.ascontiguousarray(terms[:, :3])
