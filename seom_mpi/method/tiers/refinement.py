"""Ever more tiers and ever closer fits, whichever the error asks for (docs/method.md, "Weak coupling")."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from seom_mpi.method.ladder import MET, SOLVED, Refinement, Rung
from seom_mpi.method.saving import Arrays, inside
from seom_mpi.method.tiers.setting import Tiering
from seom_mpi.method.tiers.steady_state import VARIANTS

_FIRST_TIERS = 3  # the first that tell the error of cotunnelling
_MOST_TIERS, _CLOSEST = 6, 6
_HELPING = 0.5  # a step that leaves more of the error is not worth another of its kind


def split_errors(variants: list[np.ndarray], ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """What the fits leave, and what the higher orders would add.

    The last order's change may pass through 0 by chance, so the one before foretells the next as well.
    """
    best, coarse, less, least = variants
    with np.errstate(invalid="ignore"):
        earlier = np.fmin(np.abs(less - least), np.abs(best))
        return np.abs(best - coarse), np.maximum(np.abs(best - less), ratio**2 * earlier)


class TierRefinement(Refinement):
    """A part's result has its values' variants under "value". Its "outcome" is how it ended, the elements,
    the modelled seconds, those of one more tier, and the ratio of the orders.
    """

    def __init__(self) -> None:
        super().__init__()
        self.next = Tiering(_FIRST_TIERS)
        self._doubts: list[float] = []

    @property
    def label(self) -> str:
        return f"in{self.next.tiers}tiers{self.next.closeness}"

    @abstractmethod
    def values(self, parts: list[Arrays]) -> Arrays:
        """Of one variant. One named X_error is a part of X's error that no variant shows."""

    @abstractmethod
    def judged(self, values: Arrays, changes: Arrays) -> tuple[Arrays, float]:
        """The errors that these changes stand for, and their excess."""

    @abstractmethod
    def allowance(self, rung: Rung, ratio: float) -> float:
        """The seconds that one more tier is worth after this rung; 0 if the rung is good enough."""

    def doubt(self, rung: Rung) -> float:
        """What a further step should lower."""
        return rung.excess

    def add(self, parts: list[Arrays]) -> None:
        outcomes, elements, seconds, following, ratios = np.transpose([part["outcome"] for part in parts])
        rung = Rung(self.next, int(outcomes.max()), int(elements.max()), float(seconds.sum()))
        if rung.outcome != SOLVED:
            self.rungs, self.ending = [*self.rungs, rung], "memory"
            return
        measured, ratio = [inside(part, "value") for part in parts], float(ratios.max())
        variants = [
            self.values([{name: each[k] for name, each in own.items()} for own in measured]) for k in VARIANTS
        ]
        values, names = variants[0], [name for name in variants[0] if not name.endswith("_error")]
        split = {name: split_errors([each[name] for each in variants], ratio) for name in names}
        errors, excess = self.judged(
            values, {name: np.add(*split[name]) + values.get(f"{name}_error", 0) for name in names}
        )
        by_fits, by_orders = (
            self.judged(values, {name: split[name][k] for name in names})[1] for k in range(2)
        )
        self.rungs.append(rung := replace(rung, values=values, errors=errors, excess=excess))
        self._doubts.append(self.doubt(rung))
        # Where nothing can be believed, the last order's loose fit may be why.
        self.ending = self._choose(rung, by_fits >= by_orders or excess == math.inf, following.sum(), ratio)

    def _last_helped(self) -> bool:
        return self._doubts[-1] < _HELPING * self._doubts[-2]

    def _choose(self, rung: Rung, blame_fits: bool, seconds: float, ratio: float) -> str | None:
        (tiers, closeness), allowance = rung.fineness, self.allowance(rung, ratio)
        if not allowance:
            return MET
        fits_spent = (
            len(self.rungs) > 1 and self.rungs[-2].fineness.tiers == tiers and not self._last_helped()
        )
        if (
            blame_fits
            and not fits_spent
            and closeness < _CLOSEST
            and self.seconds + rung.seconds <= allowance
        ):
            self.next = Tiering(tiers, closeness + 1)
            self.next_seconds = rung.seconds
            return None
        lower = [
            doubt for each, doubt in zip(self.rungs, self._doubts, strict=True) if each.fineness.tiers < tiers
        ]
        converges = self._doubts[-1] < _HELPING * min(lower, default=math.inf) or not lower
        if converges and tiers < _MOST_TIERS and self.seconds + seconds <= allowance:
            self.next = Tiering(tiers + 1, closeness - fits_spent)
            self.next_seconds = seconds
            return None
        return MET if rung.excess <= 1 else "time" if converges and tiers < _MOST_TIERS else "series"
