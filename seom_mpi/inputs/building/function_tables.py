"""A Python function of time as a table, which can be stored, compared and integrated exactly."""

from collections.abc import Callable
from typing import Any

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal

INTERVALS = 2**16
_TOLERANCE = 1e-7  # of the function's span: what thinning may change
_UNRESOLVED = 1e-3  # of the span: a function that strays further between samples is refused
_MAX_SUSPECTS = 5_000
_PROBES = 997


def tabulate(function: Callable[[float], Any], end: float) -> tuple[list[float], list[float]]:
    """Times from 0 to `end`, with each jump's standing twice, and the function's values at them."""

    def sample(t: float) -> float:
        try:
            value = function(t)
        except Exception as error:
            raise Refusal(f"the function raised {type(error).__name__} at t = {t:g}: {error}") from error
        try:
            return checks.real(value)
        except Refusal as refusal:
            raise Refusal(f"the function's value at t = {t:g} {refusal.cause}") from None

    times = np.linspace(0, end, INTERVALS + 1)
    heights = np.array([sample(t) for t in times.tolist()])
    # The second term keeps the rounding of a nearly constant function from counting as its shape.
    span = np.ptp(heights) + 1e-7 * np.abs(heights).max()
    times, heights = _with_jumps(sample, times, heights, _TOLERANCE * span)
    # Multiples of the golden ratio fall between the samples, in step with no period.
    probes = end * (np.arange(1, _PROBES) * (5**0.5 - 1) / 2 % 1)
    strays = np.abs([sample(t) for t in probes.tolist()] - np.interp(probes, times, heights))
    if strays.max() > _UNRESOLVED * span:
        raise _too_fast(probes[strays.argmax()])
    kept = _thinned(times, heights, _TOLERANCE * span)
    return times[kept].tolist(), heights[kept].tolist()


def _too_fast(time: float) -> Refusal:
    return Refusal(
        f"the function changes too fast near t = {time:g} for {INTERVALS:,} samples of the run to follow; "
        "give the drive as a sine or a table"
    )


def _with_jumps(
    sample: Callable[[float], float], times: np.ndarray, heights: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    rises = np.diff(heights)
    trend = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(rises, 2, "reflect"), 5), axis=1)
    suspects = np.flatnonzero(np.abs(rises - trend) > tolerance)
    if len(suspects) > _MAX_SUSPECTS:
        raise _too_fast(times[suspects[0]])
    places, knots = [], []
    for index in suspects:
        (early, late), (before, after) = times[index : index + 2].tolist(), heights[index : index + 2]
        rise = trend[index]
        for _ in range(60):
            if not early < (middle := (early + late) / 2) < late:
                break
            height, rise = sample(middle), rise / 2
            if abs(height - before - rise) > abs(after - height - rise):
                late, after = middle, height
            else:
                early, before = middle, height
        if abs(after - before) > tolerance:
            sides = [(late, before)] if late == times[index + 1] else [(late, before), (late, after)]
            knots += sides
            places += [index + 1] * len(sides)
    new_times, new_heights = np.reshape(knots, (-1, 2)).T
    return np.insert(times, places, new_times), np.insert(heights, places, new_heights)


def _thinned(times: np.ndarray, heights: np.ndarray, tolerance: float) -> np.ndarray:
    """The indices of knots whose straight lines stay within `tolerance` of all the others."""
    kept = np.zeros(len(times), dtype=bool)
    jumps = np.flatnonzero(np.diff(times) == 0)
    kept[np.r_[0, -1, jumps, jumps + 1]] = True
    while True:
        knots = np.flatnonzero(kept)
        misses = np.where(kept, 0, np.abs(heights - np.interp(times, times[knots], heights[knots])))
        poor = np.maximum.reduceat(misses, knots[:-1]) > tolerance
        if not poor.any():
            return knots
        kept[(knots[:-1][poor] + knots[1:][poor]) // 2] = True
