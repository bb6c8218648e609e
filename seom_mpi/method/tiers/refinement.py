"""Ever more tiers and ever closer fits, whichever the error asks for (docs/method.md, "Weak coupling")."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seom_mpi.method.ladder import MET, SOLVED, Rung, Work
from seom_mpi.method.quantity import OPTIONAL_SECONDS, POLISHED, SETTLED, Quantity
from seom_mpi.method.recut import OfQuantity
from seom_mpi.method.saving import Arrays, inside
from seom_mpi.method.states import cut_offs
from seom_mpi.method.tiers.setting import Tiering
from seom_mpi.method.tiers.slow_modes import ROUNDING
from seom_mpi.method.tiers.steady_state import BEST, VARIANTS
from seom_mpi.method.tiers.work import TierWork

RANKED_RATE = 1e-4  # of Γ: deep in the blockade, no ranked space was seen to resolve a slower relaxation
EASY_RATE = 1e-2  # of Γ: with no slower relaxation, the ranked space is as quick as at strong coupling
_MOST_TIERS, _CLOSEST = 6, 6
_HELPING = 0.5  # a step that leaves more of the error is not worth another of its kind
_CUT_OFFS_SHARE = 0.5  # of the target
_TINY_CURRENT = 1e-12  # of Γ: rounding leaves 1% of it
_POLISHING_SECONDS = 0.3
_CYCLE_SECONDS, _RADIAN_SECONDS = 3.0, 0.01  # of a level in the ranked space: for a cycle, and for its length
_TRYING_SECONDS = 2.0  # for a step that is unlikely to meet the target, or that the target does not ask for
_PROMISING_SECONDS = 30.0  # for one that is likely to, where the ranked space might as well


def split_errors(
    variants: list[np.ndarray], ratio: float, whole: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """What the fits leave, and what the higher orders would add.

    The last order's change may pass through 0 by chance, so the one before foretells the next as well.
    Where the last is not `whole`, it foretells the rest of that too.
    """
    best, coarse, less, least = variants
    with np.errstate(invalid="ignore"):
        foretold = np.fmin(ratio ** (1 + whole) * np.abs(less - least), ratio**2 * np.abs(best))
        return np.abs(best - coarse), np.maximum(np.abs(best - less), foretold)


class _Verdict(NamedTuple):
    """`doubt` is the excess with even tiny currents resolved. A rung that can't be believed has more than any
    other, in proportion to its bound on the slowest rate.
    """

    fineness: Tiering
    doubt: float
    rate_bound: float  # of Γ


class ByTiers(OfQuantity):
    """A rung is believed once its slowest rate stands clear of that rate's error."""

    def __init__(self, quantity: Quantity) -> None:
        super().__init__()
        bare, tail = quantity.problem.bare, quantity.settings.tolerance
        quanta = cut_offs.first_quanta(
            bare, tail if quantity.swing < cut_offs.JOLTED else 10 * tail, quantity.swing
        )
        # Each tier of a vibrating or driven impurity is dear: start with the fewest that tell any error.
        self._next = Tiering(2 if quanta or quantity.settings.period else 3, 0, quanta)
        self.quantity, self.parts = quantity, quantity.parts
        # What their last rise changed; None until they have risen.
        self._by_cut_offs: Arrays | None = {} if cut_offs.is_final(bare, quanta) else None
        self._coupling = quantity.problem.scales.coupling
        self._verdicts: list[_Verdict] = []

    @property
    def label(self) -> str:
        return f"in{self._next.tiers}tiers{self._next.closeness}" + "".join(
            f"q{n}" for n in self._next.quanta
        )

    @property
    def rate_bound(self) -> float:
        """On the slowest rate, in units of Γ."""
        return min((each.rate_bound for each in self._verdicts), default=math.inf)

    @property
    def leaves_hope(self) -> bool:
        """Whether the ranked space, with its false rates, could do better."""
        return self.ending != "heating" and self.rate_bound > (
            RANKED_RATE if self.quantity.required else EASY_RATE
        )

    def work(self, part: int, saved: Arrays) -> Work:
        return self.work_at(self._next, part, saved)

    def work_at(self, fineness: Tiering, part: int, saved: Arrays) -> Work:
        return TierWork(self.quantity, part, fineness, first=not self.rungs)

    def values_in(self, parts: list[Arrays], variant: int = BEST) -> Arrays:
        own = [{name: each[variant] for name, each in inside(part, "value").items()} for part in parts]
        return self.quantity.values(own) | {"slowest": own[0]["slowest"]}

    def _errors(self, values: Arrays, changes: Arrays) -> Arrays:
        quantity, rounding = self.quantity, ROUNDING * self._coupling
        share = rounding / max(abs(float(values["slowest"])), rounding) * quantity.needs_unique_state
        return {
            name: quantity.widened(name, change, values) + share * quantity.sizes(name, values)
            for name, change in changes.items()
            if name != "slowest"
        } | {"slowest": changes["slowest"] + rounding}

    def add(self, parts: list[Arrays]) -> None:
        outcomes, elements, seconds, following, ratios = np.transpose([part["outcome"] for part in parts])
        rung, quantity = (
            Rung(self._next, int(outcomes.max()), int(elements.max()), seconds.sum()),
            self.quantity,
        )
        if rung.outcome != SOLVED:
            self.rungs, self.ending = [*self.rungs, rung], "memory"
            return
        ratio, variants = float(ratios.max()), [self.values_in(parts, k) for k in VARIANTS]
        values, filling = (
            variants[0],
            np.max([part.get("filling", np.zeros((2, 0))) for part in parts], axis=0),
        )
        names = [name for name in values if not name.endswith("_error") and name not in quantity.unjudged]
        if self.solved and (last := self.solved[-1]).fineness.quanta != self._next.quanta:
            self._by_cut_offs = {name: np.abs(values[name] - last.values[name]) for name in names}
        guess = cut_offs.BRIMS * filling[0].sum() * (self._by_cut_offs is None)
        cut = self._by_cut_offs or {name: guess * np.abs(values[name]) for name in names}
        whole = quantity.has_whole_last_order
        split = {name: split_errors([each[name] for each in variants], ratio, whole) for name in names}
        # Near a Fermi level, the part of an order that is left out may be what cancels the part that is in.
        lower = [each.values for each in self.solved if each.fineness.tiers < self._next.tiers]
        if lower and not whole:
            for name, (by_fit, by_order) in split.items():
                split[name] = by_fit, np.maximum(by_order, np.abs(values[name] - lower[-1][name]))
        errors = self._errors(
            values,
            {name: np.add(*split[name]) + cut[name] + values.get(f"{name}_error", 0) for name in names},
        )
        bound = float(abs(values["slowest"]) + errors["slowest"]) / self._coupling
        rung, doubt, blame_fits = (
            replace(rung, values=values, errors=errors, filling=filling),
            1e100 * bound,
            True,
        )
        if errors["slowest"] < 2 * SETTLED * values["slowest"] or not quantity.needs_unique_state:
            rung, doubt = (
                replace(rung, excess=quantity.excess(values, errors)),
                quantity.excess(values, errors, _TINY_CURRENT),
            )
            by_fits, by_orders = (
                self._errors(values, {name: split[name][k] for name in names}) for k in range(2)
            )
            blame_fits = quantity.excess(values, by_fits, _TINY_CURRENT) >= quantity.excess(
                values, by_orders, _TINY_CURRENT
            )
        self.rungs.append(rung if self._by_cut_offs is not None else replace(rung, excess=math.inf))
        if self._raises_cut_offs(
            quantity.excess(values, self._errors(values, cut)) if self._by_cut_offs else 0.0
        ):
            return
        self._verdicts.append(_Verdict(rung.fineness, doubt, bound))
        obstacle = self._choose(blame_fits, following.sum(), self._allowance(ratio))
        self.ending = MET if obstacle and rung.excess <= 1 else obstacle

    def _raises_cut_offs(self, excess: float) -> bool:
        """They rise alone, so that the change is theirs. `excess` is that of their last change."""
        top, bare, tolerance = self.rungs[-1], self.quantity.problem.bare, self.quantity.settings.tolerance
        if cut_offs.is_final(bare, quanta := self._next.quanta):
            return False
        if cut_offs.runaway(bare, quanta, top.filling) is not None:
            self.ending = "heating"
            return True
        rises = excess > _CUT_OFFS_SHARE and (top.excess < math.inf or top.filling[0].max() > 1e-9)
        spent = not self.quantity.required and self.seconds > OPTIONAL_SECONDS / 2
        if self._by_cut_offs is not None and (spent or not (rises or top.filling[0].max() > tolerance)):
            return False
        tail = min(0.1 * top.filling[0].max(), 0.1 * tolerance) or tolerance
        self._next = self._next._replace(quanta=cut_offs.raised(bare, quanta, top.filling, tail, least=2))
        self.next_seconds = top.seconds * np.prod(np.divide(self._next.quanta, quanta)) ** 3
        return True

    def _allowance(self, ratio: float) -> float:
        """The seconds that all rungs may take. The next order is about `ratio` times the error."""
        excess, doubt = self.rungs[-1].excess, self._verdicts[-1].doubt
        if doubt <= 1:
            return _POLISHING_SECONDS * (self.quantity.has_default_target and doubt * ratio > POLISHED)
        problem, period = self.quantity.problem, self.quantity.settings.period
        if period and excess == math.inf and self._next.tiers == 2:
            return math.inf  # only a third tier tells the error of cotunnelling
        if excess > 1 and self.rate_bound > EASY_RATE and not self.quantity.needs_every_mode:
            # About what the ranked space would take.
            return (
                (
                    _POLISHING_SECONDS
                    + (_CYCLE_SECONDS + _RADIAN_SECONDS * period * problem.scales.radius if period else 0)
                )
                * (self.quantity.problem.system.dimension / 4) ** 2
                * (excess * ratio**2 <= 1)
            )
        if not self.quantity.required:
            return OPTIONAL_SECONDS
        if excess <= 1 or excess == math.inf:
            return _TRYING_SECONDS * (self.rate_bound > 10 * ROUNDING or excess <= 1)
        if not self.leaves_hope:
            return math.inf  # the ladder keeps to the limit
        return _PROMISING_SECONDS if excess * ratio <= 1 else _TRYING_SECONDS

    def _choose(self, blame_fits: bool, tier_seconds: float, allowance: float) -> str | None:
        """Set the next rung, or name the obstacle."""
        *earlier, ((tiers, closeness, quanta), doubt, _) = self._verdicts
        alike = [each.doubt for each in earlier if each.fineness.tiers == tiers]
        lower = [each.doubt for each in earlier if each.fineness.tiers < tiers]
        fits_spent = bool(alike) and not doubt < _HELPING * alike[-1]
        # A small excess may be the last order's loose fit, which is far cheaper to mend than to pass.
        dear = tier_seconds > max(10 * self.rungs[-1].seconds, _TRYING_SECONDS)
        blame_fits |= 1 < doubt < 3 and dear and not (tiers == 2 and self.quantity.settings.period)
        if blame_fits and not fits_spent and closeness < _CLOSEST:
            self._next, self.next_seconds = Tiering(tiers, closeness + 1, quanta), self.rungs[-1].seconds
        elif tiers < _MOST_TIERS and (not lower or doubt < _HELPING * min(lower)):
            self._next, self.next_seconds = Tiering(tiers + 1, closeness - fits_spent, quanta), tier_seconds
        else:
            return "series"
        return None if self.seconds + self.next_seconds <= allowance else "time"
