"""A space's terms, kind by kind, in an order in which they can be applied in place.

Each level's opens are nilpotent, and so is each single hop, so adding them in place is their exact flow.
A fibre is all that shares the occupied levels outside one pair of channels. No line's term leaves its fibre,
and a fibre fits the first-level cache, so the terms go fibre by fibre.
"""

import numpy as np

from seom_mpi.method.states.search import CLOSE, IMPURITY_HOP, INSTANT, LEVEL_HOP, OPEN
from seom_mpi.method.states.space import Space


class OrderedTerms:
    """Each method gives rows (target, source, the coefficient's place within its kind)."""

    def __init__(self, space: Space) -> None:
        self._space, found = space, space.found
        self._sources = np.repeat(
            np.arange(len(space), dtype=np.uint32), np.diff(found.starts[: len(space) + 1])
        )
        self._targets, self._numbers = found.terms[: space.term_count].T
        pairs, keys = (
            np.append(space.levels.channel // 2, -1),
            np.append(space.moves.level_keys, np.uint64(0)),
        )
        # Fibres are numbered by their first element, so that neighbours in memory stay together.
        self._fibres = np.zeros((len(space.levels.banks), len(space)), dtype=np.int64)
        for pair, fibres in enumerate(self._fibres):
            outside = np.bitwise_xor.reduce(np.where(pairs == pair, np.uint64(0), keys)[space.held], axis=1)
            _, first, which = np.unique(outside, return_index=True, return_inverse=True)
            fibres[:] = pair * len(space) + first[which]

    def _of_kind(self, kind: int) -> np.ndarray:
        low, high = self._space.moves.bases[kind : kind + 2]
        picked = np.flatnonzero((self._numbers >= low) & (self._numbers < high))
        return np.column_stack(
            [self._targets[picked], self._sources[picked], self._numbers[picked] - int(low)]
        )

    def _by_fibre(self, terms: np.ndarray, levels: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        fibres = self._fibres[self._space.levels.channel[levels] // 2, terms[:, 1]]
        return terms[np.lexsort([ranks * len(self._space) + terms[:, 0], fibres])]

    def lines(self, closing: bool) -> np.ndarray:
        space, terms = self._space, self._of_kind(CLOSE if closing else OPEN)
        levels = terms[:, 2].astype(np.int64) // (4 * space.moves.products.shape[3])
        # With one line a channel its closes are independent, and may be gathered by target.
        together = closing and space.cut.lines == 1
        return self._by_fibre(terms, levels, space.levels.channel[levels] if together else levels)

    def level_hops(self) -> tuple[np.ndarray, np.ndarray]:
        """The upper triangle's, from its top row down, and the lower one's, from its bottom row up."""
        terms = self._of_kind(LEVEL_HOP)
        to, source = self._space.moves.level_hops[terms[:, 2] // 2].T
        count, upper = len(self._space.levels), to < source
        ranks = np.where(upper, to, count - to)
        return self._by_fibre(terms[upper], to[upper], ranks[upper]), self._by_fibre(
            terms[~upper], to[~upper], ranks[~upper]
        )

    def impurity_hops(self) -> tuple[np.ndarray, np.ndarray]:
        """The same for the impurity's states: first from the left of ρ, and then from the right."""
        space, terms = self._space, self._of_kind(IMPURITY_HOP)
        hops, dimension = space.moves.impurity_hops, space.levels.problem.system.dimension
        side, hop = np.divmod(terms[:, 2].astype(np.int64), max(len(hops), 1))
        to, source = hops[hop].T
        upper = to < source
        sets = np.bitwise_xor.reduce(np.append(space.moves.level_keys, np.uint64(0))[space.held], axis=1)
        ranks = (side * (dimension + 1) + np.where(upper, to, dimension - to)) * len(space) + terms[:, 0]
        order = np.lexsort([ranks, sets[terms[:, 1]]])
        return terms[order[upper[order]]], terms[order[~upper[order]]]

    def instants(self) -> np.ndarray:
        return self._of_kind(INSTANT)
