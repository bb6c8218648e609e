"""A resolved drive as a waveform in natural units."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from seom_mpi.inputs.building.drive_peaks import feature_time
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.model.waveforms import PiecewiseLinear, Sine, Waveform, constant

_MOST_KNOTS = 2_000_000
_MOST_CYCLES = 100  # of one drive, in the period that all have in common


def value_before_start(drive: Waveform) -> float:
    """The limit as time rises to 0, which a jump at 0 has not yet changed."""
    if isinstance(drive, PiecewiseLinear) and 0 in drive.times:
        return drive.values[drive.times.index(0)]
    return float(drive.value(np.zeros(1))[0])


def period_of(resolved: float | dict[str, Any]) -> float | None:
    """None for a drive that does not repeat, or does not vary."""
    if not isinstance(resolved, dict) or resolved.get("amplitude") == 0:
        return None
    return 2 * math.pi / abs(resolved["omega"]) if resolved.get("omega") else resolved.get("period")


def common_period(one: float, other: float, shortest: float) -> float | None:
    """None if it would hold too many cycles of the drive with the `shortest` period."""
    ratio = Fraction(other / one).limit_denominator(_MOST_CYCLES)
    common = one * ratio.numerator
    fits = math.isclose(ratio, other / one, rel_tol=1e-9) and common < (_MOST_CYCLES + 0.5) * shortest
    return common if fits else None


def require_few_knots(resolved: float | dict[str, Any], end: float) -> None:
    drive = resolved if isinstance(resolved, dict) else {}
    if (repeats := end / drive.get("period", math.inf)) * len(drive.get("times", range(4))) > _MOST_KNOTS:
        raise Refusal(f"repeats {repeats:.3g} times, too often to follow; use `steady`", "period")


def _repeating(resolved: dict[str, Any], end: float, hbar: float, endless: bool) -> Waveform:
    period = resolved["period"]
    if resolved["shape"] == "table":
        times, values, endless = np.array(resolved["times"]), resolved["values"], True
    else:
        times = resolved["start"] + resolved["duration"] * np.array([0, 0, 1, 1])
        values = [resolved["offset"] + resolved["amplitude"] * on for on in (0, 1, 1, 0)]
    first = math.floor(-times[0] / period) - 1 if endless else 0
    repeats = np.arange(first, max(math.ceil((end - times[0]) / period), first) + 2)
    # Rounding must not put one repeat's first knot before the last of the one before it.
    knots = np.maximum.accumulate(np.add.outer(period * repeats, times).ravel()) / hbar
    table = PiecewiseLinear(tuple(knots.tolist()), tuple(values) * len(repeats), period=period / hbar)
    return replace(table, feature_time=feature_time(table, (max(times[0], 0) + 3 * period) / hbar))


def waveform(resolved: float | dict[str, Any], end: float, hbar: float, endless: bool = False) -> Waveform:
    """A resolved drive in natural units. `end` is in the input's units, like the drive.

    If `endless`, a pulse that repeats has done so before its `start` too.
    """
    if not isinstance(resolved, dict):
        return constant(resolved)
    if "period" in resolved:
        return _repeating(resolved, end, hbar, endless)
    shape = resolved["shape"]
    if shape == "sine":
        return Sine(resolved["amplitude"], resolved["omega"] * hbar, resolved["offset"], resolved["phase"])
    if shape == "table":
        table = PiecewiseLinear(tuple(time / hbar for time in resolved["times"]), tuple(resolved["values"]))
        return replace(table, feature_time=feature_time(table, end / hbar))
    start, duration = resolved["start"] / hbar, resolved.get("duration", 0.0) / hbar
    off, on = resolved["offset"], resolved["offset"] + resolved["amplitude"]
    if shape == "pulse":
        felt = on != off and resolved["start"] < end
        times = (start, start, start + duration, start + duration)
        return PiecewiseLinear(times, (off, on, on, off), duration / 2 if felt else math.inf)
    return PiecewiseLinear((start, start + duration), (off, on))
