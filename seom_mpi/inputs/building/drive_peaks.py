"""The shortest peak or dip of a tabulated drive, which the time step has to resolve."""

import math

import numpy as np

from seom_mpi.model.waveforms import PiecewiseLinear

_PROMINENCE = 0.02  # of the drive's span; smaller wiggles are left to the exact integral
_INSTANT = 1e-12  # of the run; a value held no longer than this has no effect


def feature_time(table: PiecewiseLinear, end: float) -> float:
    """Half the smallest width at half height of any peak or dip between time 0 and `end`."""
    times, heights = np.array(table.times), np.array(table.values)
    inside = (times >= 0) & (times <= end)
    first, last = table.value(np.array([0.0, end]))
    times, heights = np.r_[0.0, times[inside], end], np.r_[first, heights[inside], last]
    turns = _turning_points(heights.tolist(), _PROMINENCE * np.ptp(heights))
    widths = []
    for before, top, after in zip(turns, turns[1:], turns[2:], strict=False):
        depths = np.abs(heights[before : after + 1] - heights[top])
        half = min(depths[0], depths[-1]) / 2
        span, peak = times[before : after + 1], top - before
        widths.append(
            _crossing(span[peak:], depths[peak:], half) - _crossing(span[peak::-1], depths[peak::-1], half)
        )
    return min((width / 2 for width in widths if width > _INSTANT * end), default=math.inf)


def _crossing(times: np.ndarray, depths: np.ndarray, level: float) -> float:
    past = int(np.argmax(depths > level))
    return float(np.interp(level, depths[past - 1 : past + 1], times[past - 1 : past + 1]))


def _turning_points(heights: list[float], threshold: float) -> list[int]:
    """Alternate highest and lowest points, each more than `threshold` from the one before."""
    turns: list[int] = []
    low = high = direction = 0
    for index, height in enumerate(heights):
        low = index if height < heights[low] else low
        high = index if height > heights[high] else high
        if direction <= 0 and height - heights[low] > threshold:
            turns.append(low)
            high, direction = index, 1
        elif direction >= 0 and heights[high] - height > threshold:
            turns.append(high)
            low, direction = index, -1
    return [*turns, high if direction > 0 else low]
