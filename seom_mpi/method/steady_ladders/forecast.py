"""Where a steady solve will end, from its rungs so far.

The error falls about in proportion to the threshold, and each rung outgrows the last by about one factor.
"""

import math
from typing import NamedTuple

from seom_mpi.method.ladder import Ladder, Rung
from seom_mpi.method.states.footprint import idle_bytes
from seom_mpi.method.steady_ladders.by_threshold import ByThreshold
from seom_mpi.method.steady_ladders.quantities import SteadyQuantity

_FALL = math.sqrt(10)  # of the threshold, from rung to rung


class Forecast(NamedTuple):
    """Unless `founded`, too few rungs are known, and the figures are lower bounds.

    `limits` are the keys of those that will probably end it.
    """

    elements: float = 0.0
    bytes: float = 0.0
    seconds_left: float = 0.0
    founded: bool = True
    limits: tuple[str, ...] = ()


def forecast_of(ladders: list[tuple[SteadyQuantity, Ladder]]) -> Forecast:
    elements, sizes, seconds, founded, limits = zip(*(_of_ladder(*each) for each in ladders), strict=True)
    return Forecast(
        max(elements), max(sizes), sum(seconds), all(founded), tuple(sorted(set().union(*limits)))
    )


def _rungs_left(top: Rung, given: float | None) -> int | None:
    if given:
        return round(math.log(top.fineness.threshold / given, _FALL))
    return max(math.ceil(math.log(max(top.excess, 1), _FALL)), 1) if math.isfinite(top.excess) else None


def _of_ladder(quantity: SteadyQuantity, ladder: Ladder) -> Forecast:
    own, settings, idle = ladder.refinement, quantity.settings, idle_bytes(quantity.problem)
    best, taken = ladder.best, min(max(own.bytes, idle), settings.memory)
    known = Forecast(best.elements if best else 0, taken)
    if ladder.ending or not quantity.required:
        return known
    if not isinstance(own, ByThreshold) or len(own.solved) < 2:
        return known._replace(seconds_left=own.next_seconds, founded=False)
    before, top = own.solved[-2:]
    steps = math.log(before.fineness.threshold / top.fineness.threshold, _FALL)
    growth = (top.elements / before.elements) ** (1 / steps)
    slowing = max((top.seconds / before.seconds) ** (1 / steps), growth)
    left = _rungs_left(top, settings.threshold)
    known = known._replace(founded=left is not None)
    for rung in range(1, (left or 1) + 1):
        size, seconds = idle + (taken - idle) * growth**rung, known.seconds_left + top.seconds * slowing**rung
        if size > settings.memory:
            return known._replace(bytes=settings.memory, limits=("limits.memory",))
        if ladder.seconds + seconds > ladder.longest:
            return known._replace(limits=("limits.core_time",))
        known = known._replace(elements=top.elements * growth**rung, bytes=size, seconds_left=seconds)
    return known
