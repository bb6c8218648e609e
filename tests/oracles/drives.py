"""The input's drives as plain functions of time."""

import numpy as np


def function_of_time(drive):
    if callable(drive):
        return drive
    if not isinstance(drive, dict):
        return lambda t: drive
    if period := drive.get("period"):
        if drive["shape"] == "table":
            return lambda t: np.interp(t, drive["times"], drive["values"], period=period)
        start, once = drive.get("start", 0.0), function_of_time(drive | {"period": None})
        return lambda t: once(min(t, start + (t - start) % period))
    if drive["shape"] == "table":
        return lambda t: np.interp(t, drive["times"], drive["values"])
    start, duration = drive.get("start", 0.0), drive.get("duration")
    shape = {
        "step": lambda t: t >= start,
        "ramp": lambda t: min(max((t - start) / duration, 0), 1),
        "pulse": lambda t: start <= t < start + duration,
        "sine": lambda t: np.sin(drive["omega"] * t + drive.get("phase", 0.0)),
    }[drive["shape"]]
    return lambda t: drive.get("offset", 0.0) + drive["amplitude"] * shape(t)


def breakpoints(drive):
    """The times of a drive's jumps and kinks. A function lists its own in the attribute `jumps`."""
    if not isinstance(drive, dict):
        return getattr(drive, "jumps", [])
    start = drive.get("start", 0.0)
    once = drive.get("times", [start, start + drive.get("duration", 0.0)])
    return np.add.outer(drive["period"] * np.arange(-1, 200), once).ravel() if "period" in drive else once
