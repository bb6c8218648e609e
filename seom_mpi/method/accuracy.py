"""How far each value can be trusted beyond its standard error, and which values sampling must resolve."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from seom_mpi.method.plan import Plan


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Both arrays are (times, columns).

    `systematic` is the error that sampling won't remove, in natural units, and NaN where it is unknown.
    Sampling has met its target when max(stderr * weights) <= settings.target_error.
    """

    systematic: np.ndarray
    weights: np.ndarray

    @classmethod
    def from_budget(cls, plan: Plan, times: int) -> "Accuracy":
        """For a plan that knows only its largest errors, and only of the watched columns."""
        weights = np.zeros((times, plan.layout.columns))
        weights[:, plan.layout.watched] = 1
        return cls(np.where(weights > 0, summed(*astuple(plan.systematics)), np.nan), weights)


def summed(*errors: float | None) -> float:
    """Systematic errors may share their sign, so they add up. One that is unknown leaves the sum unknown."""
    return sum(math.nan if error is None else error for error in errors)
