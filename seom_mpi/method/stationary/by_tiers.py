"""A steady quantity in complete tiers (docs/method.md, "Weak coupling")."""

import math

import numpy as np

from seom_mpi.method.ladder import SOLVED, TOO_LARGE, Rung, Work
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.saving import Arrays, prefixed
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.steady_state import FALSE_RATE
from seom_mpi.method.states.footprint import idle_bytes
from seom_mpi.method.stationary.quantities import (
    OPTIONAL_SECONDS,
    POLISHED,
    SETTLED,
    Green,
    Noise,
    Quantity,
)
from seom_mpi.method.tiers.correlations import TieredSolution
from seom_mpi.method.tiers.costs import Size, size_of
from seom_mpi.method.tiers.refinement import TierRefinement
from seom_mpi.method.tiers.setting import Setting, Tiering
from seom_mpi.method.tiers.slow_modes import ROUNDING

_POLISHING_SECONDS = 0.3
_TRYING_SECONDS = 2.0  # for a tier that is unlikely to meet the target, where the ranked space might
_PROMISING_SECONDS = 30.0  # and for one that is likely to
_FIRST_SECONDS = 600.0  # past these, the first rung is left to the ranked space
_WORKING_BYTES = 40e6  # for the blocks of the highest tier, which is not stored


class TieredWork(Work):
    UNFIT = (TOO_LARGE, 0, 0.0, math.inf, 0.0)

    def __init__(self, quantity: Quantity, part: int, tiering: Tiering, longest: float) -> None:
        self._quantity, self._part, self._tiering, self._longest = quantity, part, tiering, longest
        super().__init__(f"{quantity.words} in {tiering.tiers} tiers", quantity.settings.memory)

    def _size(self, solution: TieredSolution, tiers: int) -> Sliced[Size]:
        quantity, setting, expansion = self._quantity, solution.setting, solution.expansion
        counting, live = isinstance(quantity, Noise), tiers - 1 - isinstance(quantity, Green)
        # The order, its columns, the shifts and how often it is found.
        uses = [(tiers, solution.kept if counting else min(solution.kept, 5), 1, 1 + 3 * counting)]
        uses.append((tiers - 1, solution.kept, 1, 2 + 10 * counting))
        if quantity.shifts > 1 and live > 1:
            uses.append((live, 2 * expansion.sector.size, quantity.shifts, 1))
        sizes = []
        for order, columns, shifts, times in uses:
            own = size_of(expansion, (yield from setting.fits(order)), order, columns, shifts)
            sizes.append(own._replace(seconds=times * own.seconds))
        return Size(sizes[0].elements, sum(each.seconds for each in sizes), max(each.bytes for each in sizes))

    def run(self) -> Sliced[Arrays]:
        quantity, (tiers, closeness) = self._quantity, self._tiering
        solution = TieredSolution(Setting(quantity.problem, closeness), tiers)
        size = yield from self._size(solution, tiers)
        if size.seconds > self._longest:
            return {"outcome": np.array(self.UNFIT), "bytes": np.array(math.inf)}
        if (taken := idle_bytes(quantity.problem) + _WORKING_BYTES + size.bytes) > quantity.settings.memory:
            raise Outgrown
        yield from solution.settle(probing=not isinstance(quantity, Noise))
        values = (yield from quantity.measure(solution, self._part)) | {"slowest": solution.slowest_rate}
        following = (yield from self._size(solution, tiers + 1)).seconds
        outcome = np.array([SOLVED, size.elements, size.seconds, following, solution.setting.ratio])
        return {"outcome": outcome, "bytes": np.array(taken)} | prefixed("value", values)


class ByTiers(TierRefinement):
    """A rung is believed once its slowest rate stands clear of that rate's error."""

    def __init__(self, quantity: Quantity) -> None:
        super().__init__()
        self.quantity, self.parts = quantity, quantity.parts
        self._coupling = quantity.problem.scales.coupling

    def work(self, part: int, saved: Arrays) -> Work:
        return TieredWork(self.quantity, part, self.next, math.inf if self.rungs else _FIRST_SECONDS)

    def values(self, parts: list[Arrays]) -> Arrays:
        return self.quantity.values(parts) | {"slowest": parts[0]["slowest"]}

    def judged(self, values: Arrays, changes: Arrays) -> tuple[Arrays, float]:
        quantity, rate, rounding = self.quantity, float(values["slowest"]), ROUNDING * self._coupling
        share = rounding / max(abs(rate), rounding)
        errors = {
            name: quantity.widened(name, np.atleast_1d(change), values) + share * quantity.sizes(name, values)
            for name, change in changes.items()
        }
        believed = errors["slowest"][0] < 2 * SETTLED * rate
        return errors, quantity.excess(values, errors) if believed else math.inf

    def fastest_possible(self, rung: Rung) -> float:
        """A bound on the slowest rate, in units of Γ."""
        return float(np.abs(rung.values["slowest"]) + rung.errors["slowest"][0]) / self._coupling

    def doubt(self, rung: Rung) -> float:
        # Any rung that is believed has less.
        return rung.excess if rung.excess < math.inf else 1e100 * self.fastest_possible(rung)

    @property
    def leaves_hope(self) -> bool:
        """Whether the ranked space, with its false rate, could do better."""
        if not self.solved:
            return True
        best, settings = min(self.solved, key=self.doubt), self.quantity.settings
        least_error = FALSE_RATE / min(map(self.fastest_possible, self.solved))
        return self.quantity.required and least_error < min(best.excess * settings.tolerance, SETTLED)

    def allowance(self, rung: Rung, ratio: float) -> float:
        if rung.excess <= 1:
            # The next order is smaller than the error by the ratio.
            return _POLISHING_SECONDS * (self.quantity.has_default_target and rung.excess * ratio > POLISHED)
        if not self.quantity.required:
            return OPTIONAL_SECONDS
        if rung.excess < math.inf and not self.leaves_hope:
            return math.inf  # the ladder keeps to the limit
        return _PROMISING_SECONDS if rung.excess * ratio <= 1 else _TRYING_SECONDS
