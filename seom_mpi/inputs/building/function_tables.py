"""A Python function of time or energy as a table, which can be stored, compared and integrated exactly."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal

INTERVALS = 2**16
_TOLERANCE = 1e-7  # of the function's span: what thinning may change
_UNRESOLVED = 1e-3  # of the span: a function that strays further between samples is refused
_MAX_SUSPECTS = 5_000
_PROBES = 997


class _Variable(NamedTuple):
    symbol: str
    interval: str
    cure: str


_TIME = _Variable("t", "the run", "give the drive as a sine or a table")
_ENERGY = _Variable("ω", "the band", "give the band as a table, or lower its width")
_FREQUENCY = _Variable("ω", "J(ω)", "give it as a table, or lower the cutoff")


def tabulate_drive(function: Callable[[float], Any], end: float) -> tuple[list[float], list[float]]:
    return _tabulate(function, 0.0, end, _TIME)


def value_before_zero(function: Callable[[float], Any]) -> float:
    """The limit as time rises to 0; or the value at 0, for a function that has none before."""
    try:
        return checks.real(function(-1e-300))
    except Exception:
        return checks.real(function(0.0))


def tabulate_band(
    function: Callable[[float], Any], low: float, high: float
) -> tuple[list[float], list[float]]:
    energies, heights = _tabulate(function, low, high, _ENERGY)
    if (lowest := min(heights)) < -_TOLERANCE * max(heights):
        raise Refusal(f"Γ must not be negative, but is {lowest:g} at ω = {energies[heights.index(lowest)]:g}")
    return energies, [max(height, 0.0) for height in heights]


def tabulate_density(function: Callable[[float], Any], cutoff: float) -> tuple[list[float], list[float]]:
    return _tabulate(function, 0.0, cutoff, _FREQUENCY)


def _tabulate(
    function: Callable[[float], Any], low: float, high: float, variable: _Variable
) -> tuple[list[float], list[float]]:
    """Points from `low` to `high`, with each jump's standing twice, and the function's values at them."""

    def sample(x: float) -> float:
        try:
            value = function(x)
        except Exception as error:
            cause = f"the function raised {type(error).__name__} at {variable.symbol} = {x:g}: {error}"
            raise Refusal(cause) from error
        try:
            return checks.real(value)
        except Refusal as refusal:
            raise Refusal(f"the function's value at {variable.symbol} = {x:g} {refusal.cause}") from None

    points = np.linspace(low, high, INTERVALS + 1)
    heights = np.array([sample(x) for x in points.tolist()])
    # The second term keeps the rounding of a nearly constant function from counting as its shape.
    span = np.ptp(heights) + 1e-7 * np.abs(heights).max()
    points, heights = _with_jumps(sample, points, heights, _TOLERANCE * span, variable)
    # Multiples of the golden ratio fall between the samples, in step with no period.
    probes = low + (high - low) * (np.arange(1, _PROBES) * (5**0.5 - 1) / 2 % 1)
    strays = np.abs([sample(x) for x in probes.tolist()] - np.interp(probes, points, heights))
    if strays.max() > _UNRESOLVED * span:
        raise _too_fast(probes[strays.argmax()], variable)
    kept = _thinned(points, heights, _TOLERANCE * span)
    return points[kept].tolist(), heights[kept].tolist()


def _too_fast(place: float, variable: _Variable) -> Refusal:
    return Refusal(
        f"the function changes too fast near {variable.symbol} = {place:g} for {INTERVALS:,} samples of "
        f"{variable.interval} to follow; {variable.cure}"
    )


def _with_jumps(
    sample: Callable[[float], float],
    points: np.ndarray,
    heights: np.ndarray,
    tolerance: float,
    variable: _Variable,
) -> tuple[np.ndarray, np.ndarray]:
    rises = np.diff(heights)
    trend = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(rises, 2, "reflect"), 5), axis=1)
    suspects = np.flatnonzero(np.abs(rises - trend) > tolerance)
    if len(suspects) > _MAX_SUSPECTS:
        raise _too_fast(points[suspects[0]], variable)
    places, knots = [], []
    for index in suspects:
        (left, right), (before, after) = points[index : index + 2].tolist(), heights[index : index + 2]
        rise = trend[index]
        for _ in range(60):
            if not left < (middle := (left + right) / 2) < right:
                break
            height, rise = sample(middle), rise / 2
            if abs(height - before - rise) > abs(after - height - rise):
                right, after = middle, height
            else:
                left, before = middle, height
        if abs(after - before) > tolerance:
            sides = [(right, before)] if right == points[index + 1] else [(right, before), (right, after)]
            knots += sides
            places += [index + 1] * len(sides)
    new_points, new_heights = np.reshape(knots, (-1, 2)).T
    return np.insert(points, places, new_points), np.insert(heights, places, new_heights)


def _thinned(points: np.ndarray, heights: np.ndarray, tolerance: float) -> np.ndarray:
    """The indices of knots whose straight lines stay within `tolerance` of all the others."""
    kept = np.zeros(len(points), dtype=bool)
    jumps = np.flatnonzero(np.diff(points) == 0)
    kept[np.r_[0, -1, jumps, jumps + 1]] = True
    while True:
        knots = np.flatnonzero(kept)
        misses = np.where(kept, 0, np.abs(heights - np.interp(points, points[knots], heights[knots])))
        poor = np.maximum.reduceat(misses, knots[:-1]) > tolerance
        if not poor.any():
            return knots
        kept[(knots[:-1][poor] + knots[1:][poor]) // 2] = True
