"""A part of one quantity, in one count of tiers."""

import math

import numpy as np

from seom_mpi.method.ladder import SOLVED, TOO_LARGE, Work
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.measured import RATES
from seom_mpi.method.quantity import OPTIONAL_SECONDS, Quantity, Use
from seom_mpi.method.saving import Arrays, prefixed
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states import cut_offs
from seom_mpi.method.states.footprint import idle_bytes
from seom_mpi.method.tiers.correlations import samples_at
from seom_mpi.method.tiers.costs import Size, size_of, size_of_matrices
from seom_mpi.method.tiers.cycle import TieredCycle
from seom_mpi.method.tiers.setting import Setting, Tiering
from seom_mpi.method.tiers.steady_state import TieredState
from seom_mpi.method.tiers.transport import TieredTransport

_FIRST_SECONDS = 600.0  # past these, even the first rung is left to the ranked space
_MOST_HARMONICS = 1500  # over all entries of ρ, whose maps are dense
_WORKING_BYTES = 40e6  # for a batch of shifts, and the libraries' own


class TierWork(Work):
    """Its result has the values' variants under "value". Its "outcome" is how it ended, the elements, the
    modelled seconds, those of one more tier, and the ratio of the orders.
    """

    UNFIT = (TOO_LARGE, 0, 0.0, math.inf, 0.0)

    def __init__(self, quantity: Quantity, part: int, tiering: Tiering, first: bool) -> None:
        self._quantity, self._part, self._tiering, self._first = quantity, part, tiering, first
        super().__init__(f"{quantity.words} in {tiering.tiers} tiers", quantity.settings.memory)

    def _size(self, solution: TieredState, tiers: int) -> Sliced[Size]:
        quantity, expansion, kept = self._quantity, solution.expansion, solution.kept
        probed = kept if quantity.needs_every_mode else min(kept, RATES + 2)
        uses, sizes = [Use(tiers, probed), Use(tiers - 1, kept + 2 * probed)], []
        for use in [*uses, *quantity.uses(tiers, kept, expansion.sector.size), Use(1, expansion.sector.size)]:
            if use.order > 1:
                fits = yield from solution.setting.fits(use.order, among=tiers)
                shifts = min(use.shifts, samples_at(self._tiering.closeness))
                sizes.append(size_of(expansion, fits, use._replace(shifts=shifts)))
            elif use.order == 1:
                sizes.append(size_of_matrices(use))
        return Size(sizes[0].elements, sum(each.seconds for each in sizes), max(each.bytes for each in sizes))

    def run(self) -> Sliced[Arrays]:
        quantity, tiers = self._quantity, self._tiering.tiers
        setting = Setting(quantity.for_tiers, self._tiering, quantity.time)
        if setting.harmonics * setting.basis.sector(np.zeros(1)).size > _MOST_HARMONICS:
            return {"outcome": np.array(self.UNFIT), "bytes": np.array(math.inf)}
        solution = TieredCycle(setting) if setting.harmonics else TieredTransport(setting)
        size = yield from self._size(solution, tiers)
        if self._first and size.seconds > (_FIRST_SECONDS if quantity.required else 10 * OPTIONAL_SECONDS):
            return {"outcome": np.array(self.UNFIT), "bytes": np.array(math.inf)}
        if (taken := idle_bytes(quantity.problem) + _WORKING_BYTES + size.bytes) > quantity.settings.memory:
            raise Outgrown
        yield from solution.settle(probing=not quantity.needs_every_mode)
        values = (yield from quantity.measure(solution, self._part)) | {"slowest": solution.slowest_rate}
        filling = cut_offs.filling_of(quantity.problem.layout, quantity.columns_seen(solution, values))
        following = (yield from self._size(solution, tiers + 1)).seconds
        outcome = np.array([SOLVED, size.elements, size.seconds, following, solution.ratio])
        return {"outcome": outcome, "bytes": np.array(taken), "filling": filling} | prefixed("value", values)
