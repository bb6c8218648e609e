"""A point's plateau: the mean over its last times, and the test that they are level.

Each trajectory gets extra rows before its moments are taken, so their errors respect the correlation in
time. The coefficients of a row sum to at most 1 in size, so its error is never the window's largest, and
sampling stops where a plain run's would.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

_FALSE_ALARMS = 1e-3  # the chance that sampling alone denies a point its plateau
_SLOWEST = 0.2  # of the departure that a straight line from time 0 would show
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Drift:
    """Departures from the window's mean, in natural units: the largest `size`, and the `worst` by weight.

    `allowed` is what would pass for the worst, with no statistical error.
    """

    size: float
    worst: float
    allowed: float
    steady: bool


def extra_rows(window: int) -> int:
    return window + 2


def with_window_rows(samples: np.ndarray, window: int) -> np.ndarray:
    """Below the times: the window's mean; half its two halves' difference; half of each time's departure."""
    last, half = samples[-window:], window // 2
    mean = last.mean(axis=0)
    trend = (last[-half:].mean(axis=0) - last[:half].mean(axis=0)) / 2
    return np.concatenate([samples, mean[None], trend[None], (last - mean) / 2])


def drift_of(
    mean: np.ndarray, stderr: np.ndarray, window: int, tolerance: float, weights: np.ndarray
) -> Drift:
    """From `with_window_rows`, and each column's weight. The trend finds a slope that sampling would hide."""
    times, watched = len(mean) - extra_rows(window), weights > 0
    mean, stderr, weights = mean[:, watched], stderr[:, watched], weights[watched]
    scale = np.append(1.0, np.full(window, 2.0))[:, None]
    departures, errors = scale * np.abs(mean[times + 1 :]), scale * stderr[times + 1 :]
    # A weak coupling moves everything by less than the tolerance, long before it is steady.
    straight = (weights * np.ptp(mean[:times], axis=0)).max() * (window - 1) / (times - 1) / 2
    allowed = max(min(tolerance, _SLOWEST * float(straight)), _ROUNDING) / weights
    deviations = -ndtri(_FALSE_ALARMS / 2 / departures.size)
    largest = departures.max(axis=0)
    worst = int(np.argmax(weights * largest))
    return Drift(
        float((np.minimum(weights, 1) * largest).max()),
        float(largest[worst]),
        float(allowed[worst]),
        bool((departures <= allowed + deviations * errors).all()),
    )
