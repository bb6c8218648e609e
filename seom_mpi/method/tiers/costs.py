"""What complete tiers take, from counts alone."""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

from seom_mpi.method.quantity import Use
from seom_mpi.method.tiers.expansion import Expansion
from seom_mpi.method.tiers.setting import Fits

# Seconds: for a block, for an element of the highest tier, for that and a column, and for a stored number.
_BLOCK, _WAITING, _PRODUCT, _STORED = 1e-4, 8e-9, 1e-9, 1e-7
_ENTRY = 2e-7  # seconds, for one of a whole matrix
_MAPPED = 4e-10  # for one of a dense map, on one stored number
_MAPS = 3  # that are kept between two sectors of a cycle: an open on each side, and a close
_COPIES = 6  # of the stored tier, in its sums and products


class Size(NamedTuple):
    elements: int  # that the tiers stand for
    seconds: float
    bytes: float


def size_of_matrices(use: Use) -> Size:
    """The first order is a whole matrix at each shift."""
    entries = use.shifts * use.columns**2
    return Size(
        0, use.times * entries * (_ENTRY + _PRODUCT * use.columns * (use.shifts > 1)), 16 * _COPIES * entries
    )


def size_of(expansion: Expansion, fits: Fits, use: Use) -> Size:
    levels = [sum(len(fits[bath]) for bath in own.baths) for own in expansion.problem.couplings.channels]
    elements, seconds, stored, largest, mapped = 0, 0.0, 0, 0, 0
    for lines in range(use.order + 1):
        for held in combinations_with_replacement(range(len(levels)), lines):
            entries = expansion.moves.size(held)
            elements += entries * math.prod(math.comb(levels[each], held.count(each)) for each in set(held))
            numbers = entries * math.prod(levels[each] for each in held)
            stored += numbers * (use.whole if lines == use.order else use.columns)
            if expansion.moves.times > 1 and lines < use.order:
                seconds += _MAPPED * len(levels) * (lines + 2) * numbers * entries * use.columns
                above = (tuple(sorted((*held, each))) for each in range(len(levels)))
                mapped += _MAPS * entries * sum(map(expansion.moves.size, above))
            if lines == use.order and entries:
                each = _BLOCK + use.shifts * numbers * (_WAITING + _PRODUCT * use.order * use.columns)
                seconds, largest = seconds + len(set(held)) * each, max(largest, numbers)
    seconds += _STORED * use.shifts * stored * len(levels) / 4
    return Size(elements, use.times * seconds, 16 * (_COPIES * (stored + largest) + mapped))
