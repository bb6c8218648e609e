"""One rank's share of a generator's terms."""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import entry
from seom_mpi.method.compiled.relaxation import AHEAD, Rows
from seom_mpi.method.crew import Crew
from seom_mpi.method.states import search
from seom_mpi.method.states.finding import SLICE_TERMS
from seom_mpi.method.states.moves import Moves
from seom_mpi.method.states.order import Order
from seom_mpi.method.states.symmetry import CONJUGATE, ROLES, Group


class Searched(NamedTuple):
    """What a rank needs of a space to find its terms."""

    moves: Moves
    group: Group
    found: search.Found
    order: Order
    slots: np.ndarray  # where a term's number has its coefficient
    most_moves: int


@entry
def _arrange(
    terms: np.ndarray, firsts: np.ndarray, places: np.ndarray, slots: np.ndarray, rows: Rows, row: int
) -> None:
    """Fill the rows from `row` on with the terms from each of `firsts`, those of mirror images last."""
    for first in firsts:
        front, back = rows.starts[row], rows.starts[row + 1]
        for term in range(first, first + back - front):
            mirrored = terms[term, 1] >= CONJUGATE * len(slots) // ROLES
            place = back - 1 if mirrored else front
            rows.terms[place, 0], rows.terms[place, 1] = places[terms[term, 0]], slots[terms[term, 1]]
            front, back = front + (not mirrored), back - mirrored
        rows.images[row] = front
        row += 1


class Share:
    """`runs` has, for each wave, the first and last + 1 of this rank's places, and its row for the first.

    `waves` has the bounds of all ranks' places.
    """

    def __init__(self, crew: Crew, searched: Searched) -> None:
        bounds = searched.order.bounds[:, crew.rank : crew.rank + 2]
        lengths = bounds[:, 1] - bounds[:, 0]
        self.crew, self.runs = crew, np.column_stack([bounds, np.cumsum(lengths) - lengths]).tolist()
        elements = np.concatenate([searched.order.elements[first:last] for first, last, _ in self.runs])
        starts = np.append(
            0, np.cumsum(searched.found.starts[elements + 1] - searched.found.starts[elements])
        )
        self.rows = Rows(starts, np.empty_like(elements), np.zeros((starts[-1] + AHEAD, 2), dtype=np.uint32))
        self.waves, self._unfilled = searched.order.bounds.copy(), elements

    def fill_further(self, searched: Searched) -> bool:
        """A slice of the work of finding its terms. Returns whether all are there."""
        moves, group, found, order, slots, most_moves = searched
        starts, row = self.rows.starts, len(self.rows.images) - len(self._unfilled)
        count = int(np.searchsorted(starts[row:], starts[row] + SLICE_TERMS))
        elements, self._unfilled = self._unfilled[:count], self._unfilled[count:].copy()
        terms, firsts = found.terms, found.starts[elements]
        if not len(terms):
            firsts = starts[row : row + len(elements)] - starts[row]
            terms = np.empty((starts[row + len(elements)] - starts[row] + most_moves, 2), dtype=np.uint32)
            joined = search.Joined(terms, np.empty_like(elements), np.empty(len(elements), dtype=complex))
            scratch = search.scratch_for(most_moves, group, found.held.shape[1])
            search.expand(moves, group, found, scratch, elements, joined, len(found.hashes))
        _arrange(terms, firsts, order.places, slots, self.rows, row)
        return not len(self._unfilled)
