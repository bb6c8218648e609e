"""Means and central moments of a sample, pooled without cancellation (Chan, Golub and LeVeque; Pébay)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Moments:
    """`values` is (4, rows, columns): the mean, then the sums of 2nd, 3rd and 4th powers of deviations."""

    count: int
    values: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Moments":
        return cls(0, np.zeros((4, *shape)))

    @property
    def mean(self) -> np.ndarray:
        return self.values[0]

    @property
    def stderr(self) -> np.ndarray:
        """The standard error of the mean; NaN where fewer than two samples leave it unknown."""
        if self.count < 2:
            return np.full_like(self.mean, np.nan)
        return np.sqrt(self.values[1] / self.count / (self.count - 1))

    @property
    def effective_count(self) -> np.ndarray:
        """How many samples carry the variance: count/3 if they are Gaussian, 1 if one outlier does."""
        second, fourth = self.values[1], self.values[3]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(fourth > 0, second / fourth * second, np.inf)

    def first_non_finite_row(self) -> int | None:
        finite = np.isfinite(self.values).all(axis=(0, 2))
        return None if finite.all() else int(np.argmin(finite))


def pool(parts: Iterable[Moments]) -> Moments:
    """The moments of the union of one or more disjoint samples. Overflow gives non-finite values."""
    parts = list(parts)
    filled = [part for part in parts if part.count] or parts[:1]
    if len(filled) == 1:
        return filled[0]
    total = sum(part.count for part in filled)
    counts = np.array([part.count for part in filled], dtype=float)[:, None, None]
    means, second, third, fourth = np.stack([part.values for part in filled], axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = means[0] + (counts * (means - means[0])).sum(axis=0) / total
        shift = means - mean
        # Each part's sums move to the common mean by the binomial theorem, in Horner's form.
        weighted_square = counts * shift * shift
        sums = (
            second + weighted_square,
            third + shift * (3 * second + weighted_square),
            fourth + shift * (4 * third + shift * (6 * second + weighted_square)),
        )
        return Moments(total, np.stack([mean, *(terms.sum(axis=0) for terms in sums)]))
