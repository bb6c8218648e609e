"""A steady quantity in ranked spaces of ever lower thresholds (docs/method.md, "Steady states")."""

import math
from dataclasses import replace

import numpy as np

from seom_mpi.method.ladder import MET, SOLVED, STALLED, TOO_LARGE, Refinement, Rung, Work
from seom_mpi.method.planning import estimates
from seom_mpi.method.planning.ranked_run import threshold_at
from seom_mpi.method.quantity import FALSE_RATE, OPTIONAL_SECONDS, POLISHED, SETTLED
from seom_mpi.method.recut import OfQuantity
from seom_mpi.method.saving import Arrays, inside
from seom_mpi.method.solvers.null_vector import resolution_at
from seom_mpi.method.states import cut_offs
from seom_mpi.method.states.levels import Cut
from seom_mpi.method.steady_ladders.narrow_features import hidden_gap
from seom_mpi.method.steady_ladders.quantities import State, SteadyQuantity
from seom_mpi.method.steady_ladders.ranked_levels import first_rung
from seom_mpi.method.steady_ladders.ranked_work import RankedWork
from seom_mpi.method.steady_ladders.traps import DOUBT, Traps
from seom_mpi.method.tiers.refinement import ByTiers

_LOWEST = 1e-12
_NEXT_RUNG = 3.5  # times the cost of the last
_SMALL_SPACE = 500  # elements; a smaller space changes too little in half a decade, and too unevenly
_POLISHING_SECONDS = 2.0
_UNSOLVED = 0.05  # of the last change; the solver keeps to a tenth of that
_ZERO_SECONDS = 15.0  # for a current that may well be 0
_UNSETTLED_SECONDS, _UNSETTLED_RUNGS = 10.0, 5  # both must be spent before a slow state is refused
_NO_FALSE_HEAT = 1e-5  # a threshold above which the cut itself may fill a vibration
_SLOW = 100.0  # a relaxation time, in units of 1/Γ
_ERRATIC = 0.05, 2e-3  # an error in ρ that is no error bar any more; and the same under slow relaxation


def _to_compare(rung: Rung, earlier: list[Rung], most: int) -> list[Rung]:
    """It and a few more. Spaces grow in stairs, and two on one stair agree however wrong they are."""
    chosen = [rung]
    for k, other in reversed(list(enumerate(earlier))):
        alike = (
            2 * other.elements > chosen[0].elements
            and other.fineness.threshold < 4 * chosen[0].fineness.threshold
        )
        if len(chosen) < most and not (alike and k + len(chosen) >= 3):
            chosen.insert(0, other)
    return chosen


class ByThreshold(OfQuantity):
    quantity: SteadyQuantity

    def __init__(self, quantity: SteadyQuantity, limits: Cut, traps: Traps | None, gives_way: bool) -> None:
        """`limits` has the user's threshold, or 0 for none.

        One that `gives_way` ends as soon as relaxation is slow, for one that holds more `traps`.
        """
        super().__init__()
        self.traps, self._gives_way = traps, gives_way
        self.quantity, self._limits, self.parts = quantity, limits, quantity.parts
        self.is_settled = False  # whether the physics sets the relaxation time, and errors can be believed
        self._least_excess = 0.0  # what no threshold would lower
        self._attempt = 0  # the layer that the last rung needed, which the next starts with
        self._number = first_rung(quantity.problem)
        if limits.threshold:
            self._number = max(next(k for k in range(1, 99) if threshold_at(k) <= limits.threshold) - 2, 1)

    @property
    def label(self) -> str:
        return f"{f'held{self.traps.held.sum()}' if self.traps else ''}at{self._number}"

    @property
    def _cut(self) -> Cut:
        threshold, bare = max(threshold_at(self._number), self._limits.threshold), self.quantity.problem.bare
        tail, swing = cut_offs.tail_at(threshold), self.quantity.swing
        quanta = cut_offs.first_quanta(
            bare, math.sqrt(threshold) if swing == cut_offs.JOLTED else tail, swing
        )
        for last in self.solved[-1:]:
            quanta = tuple(map(max, quanta, cut_offs.raised(bare, last.fineness.quanta, last.filling, tail)))
        warmth = (
            tuple(self.solved[-1].filling[1].tolist()) if self.solved and swing == cut_offs.AT_REST else ()
        )
        return self._limits._replace(threshold=threshold, quanta=quanta, warmth=warmth)

    def take_over(self, other: Refinement) -> bool:
        if self.traps:
            return other.ending == "traps" or (
                isinstance(other, ByTiers) and all(rung.excess == math.inf for rung in other.rungs)
            )
        return isinstance(other, ByTiers) and other.leaves_hope

    def work(self, part: int, saved: Arrays) -> Work:
        return self.work_at(self._cut, part, saved)

    def work_at(self, fineness: Cut, part: int, saved: Arrays) -> Work:
        # The state need not be solved far more closely than the last one moved.
        last = [rung.values for rung in self.solved[-2:]]
        change = self.quantity.shown_change(*last) if len(last) == 2 else 0.0
        # Nor need a quick relaxation be timed again, once three rungs agree on it.
        known = len(last) == 2 and self.rungs[-1].excess < math.inf and not self.is_slow
        known = known and last[-1]["relaxation"] != 0  # format 2 has it for the state alone
        hints = {
            "attempt": self._attempt,
            "precision": _UNSOLVED * change,
            "relaxation": last[-1]["relaxation"] if known else np.nan,
        }
        saved = {name: np.array(hint) for name, hint in hints.items()} | saved
        return RankedWork(self.quantity, part, fineness, self.traps, saved)

    def values_in(self, parts: list[Arrays]) -> Arrays:
        measured = [inside(part, "value") for part in parts]
        # Files of format 2 have the relaxation time for the state alone.
        return self.quantity.values(measured) | {"relaxation": measured[0].get("relaxation", np.zeros(()))}

    def add(self, parts: list[Arrays]) -> None:
        outcomes, elements, seconds, attempts = np.transpose([part["outcome"] for part in parts])
        rung = Rung(self._cut, int(outcomes.max()), int(elements.max()), float(seconds.sum()))
        self.rungs.append(self._judged(rung, parts) if rung.outcome == SOLVED else rung)
        self.next_seconds = _NEXT_RUNG * rung.seconds
        self.ending, self._attempt = self._ending(), int(attempts.max())
        self._number += 2 if rung.elements < _SMALL_SPACE and not self._limits.threshold else 1

    def _judged(self, rung: Rung, parts: list[Arrays]) -> Rung:
        quantity, values, first = self.quantity, self.values_in(parts), inside(parts[0], "value")
        rung = replace(rung, values=values, filling=first.get("filling", rung.filling))
        compared = _to_compare(rung, self.solved, 2 + round(1 / quantity.convergence))
        # What no threshold removes is seen by none of their changes.
        shared = min(FALSE_RATE * quantity.problem.scales.tunnelling * float(values["relaxation"]), 1.0)
        resolution = resolution_at(rung.fineness.threshold, quantity.problem.scales.coupling)
        hidden = hidden_gap(quantity.problem, resolution)
        errors, doubts, held = {}, {}, float(first.get("held", 0))
        for name in (name for name in values if not name.endswith("_error")):
            by_traps = values.get(f"{name}_held_error", held * np.abs(np.atleast_1d(values[name])))
            doubts[name] = quantity.widened(name, DOUBT * by_traps, values)
            having = [each for each in compared if name in each.values]
            change = estimates.refinement_error(
                [np.atleast_1d(each.values[name]) for each in having],
                [each.fineness.threshold**quantity.convergence for each in having],
            )
            errors[name] = quantity.widened(name, change + values.get(f"{name}_error", 0), values)
            unseen = shared * quantity.sizes(name, values) + quantity.gap_error(name, values[name], hidden)
            errors[name] = np.hypot(errors[name], unseen + doubts[name])
        rung = replace(rung, errors=errors)
        self.is_settled = len(compared) > 1 and self._settles(rung, self._is_slow(compared[-2:]))
        self._least_excess = quantity.excess(values, doubts)
        believed = self.is_settled and len(compared) > 2
        return replace(rung, excess=quantity.excess(values, errors) if believed else math.inf)

    @property
    def is_slow(self) -> bool:
        return self._is_slow(self.solved[-2:])

    def _is_slow(self, rungs: list[Rung]) -> bool:
        """Whether relaxation is so much slower than Γ that the space's own error may be what causes it."""
        period = self.quantity.settings.period or 0.0  # under which no relaxation time falls
        times = [float(each.values["relaxation"]) - period for each in rungs]
        return max(times, default=math.inf) * self.quantity.problem.scales.tunnelling > _SLOW

    def _settles(self, rung: Rung, slow: bool) -> bool:
        steady = bool(rung.errors["relaxation"][0] <= SETTLED * rung.values["relaxation"])
        if not isinstance(self.quantity, State):
            return steady or not slow
        populations = self.quantity.problem.layout.index["population"]
        return steady and rung.errors["columns"][populations].max() <= _ERRATIC[slow]

    def _ending(self) -> str | None:
        top, quantity = self.rungs[-1], self.quantity
        if top.outcome == TOO_LARGE:
            return "memory"
        heated = [
            each.fineness.threshold <= _NO_FALSE_HEAT
            and cut_offs.runaway(quantity.problem.bare, each.fineness.quanta, each.filling) is not None
            for each in self.solved[-2:]
        ]
        if top.outcome == SOLVED and heated == [True, True]:
            return "heating"
        if self._gives_way and (top.outcome == STALLED or self.is_slow):
            return "traps"
        if [rung.outcome for rung in self.rungs[-2:]] == [STALLED] * 2:
            return "stall"
        if top.fineness.threshold == self._limits.threshold:
            return "given"
        cheap = self.affords(_POLISHING_SECONDS) and quantity.has_default_target
        if top.excess <= (POLISHED if cheap or top.elements < _SMALL_SPACE else 1):
            return MET
        if self._least_excess > 0.7 and top.excess < 1.5 * self._least_excess:
            return "held"
        if not quantity.required and len(self.solved) > 2 and not self.affords(OPTIONAL_SECONDS):
            return "cheap"
        if isinstance(quantity, State) and self.is_settled:
            last = self.solved[-1]
            if not self.affords(_ZERO_SECONDS) and quantity.may_be_zero(last.values, last.errors):
                return "zero"
        elif self.is_slow and len(self.rungs) >= _UNSETTLED_RUNGS and not self.is_settled:
            return None if self.affords(_UNSETTLED_SECONDS) and top.fineness.threshold > _LOWEST else "time"
        return "rounding" if top.fineness.threshold <= _LOWEST else None
