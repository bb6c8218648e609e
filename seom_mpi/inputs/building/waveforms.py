"""A resolved drive as a waveform in natural units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from seom_mpi.inputs.building.drive_peaks import feature_time
from seom_mpi.model.waveforms import PiecewiseLinear, Sine, Waveform, constant


def value_before_start(drive: Waveform) -> float:
    """The limit as time rises to 0, which a jump at 0 has not yet changed."""
    if isinstance(drive, PiecewiseLinear) and 0 in drive.times:
        return drive.values[drive.times.index(0)]
    return float(drive.value(np.zeros(1))[0])


def waveform(resolved: float | dict[str, Any], end: float, hbar: float) -> Waveform:
    """A resolved drive in natural units. `end` is in the input's units, like the drive."""
    if not isinstance(resolved, dict):
        return constant(resolved)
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
