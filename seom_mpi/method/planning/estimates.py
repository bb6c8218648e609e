"""Each value's error, from how it moved as the space grew (docs/method.md, "The error").

Errors fall about in proportion to the threshold θ, but in stairs: three spaces in a row may give the same
wrong value. So each of the last changes counts, scaled down to the present threshold:

    error = max_k |value_k − value_{k−1}| · θ_last / θ_k

A change can pass through 0 by chance, so it is widened to its largest at nearby times and in like columns.
"""

from functools import lru_cache

import numpy as np

from seom_mpi.method.layout import Layout

# Both were tuned on the first seeds of tests/physics/calibration.py, where they cost no measurable time.
_NEARBY = 2.0  # times form blocks of this ratio, and each shares its largest change with its neighbours
_LIKE_COLUMNS = 0.5  # of the largest change in an observable counts for each of its components


def refinement_error(values: list[np.ndarray], thresholds: list[float]) -> np.ndarray:
    """Of the last of successive approximations; NaN from one alone."""
    if len(values) < 2:
        return np.full(values[-1].shape, np.nan)
    with np.errstate(invalid="ignore"):
        changes = np.abs(np.diff(values, axis=0))
    if len(changes) == 1:
        return 2 * changes[0]  # nothing says that the changes shrink
    shares = [thresholds[-1] / each for each in thresholds[1:]]
    return np.maximum.reduce([share * change for share, change in zip(shares, changes, strict=True)])


@lru_cache(maxsize=8)
def _time_blocks(times: int) -> tuple[np.ndarray, np.ndarray]:
    """Each block's first time, and each time's block. Time 0 only borrows from the first."""
    starts = [1]
    while (following := max(starts[-1] + 1, int(starts[-1] * _NEARBY))) < times:
        starts.append(following)
    return np.array(starts), np.searchsorted(starts[1:], np.arange(times), side="right")


def widened(errors: np.ndarray, layout: Layout) -> np.ndarray:
    """For (times, columns). The values at time 0 are exact, unless the run starts from a steady state."""
    starts, block = _time_blocks(len(errors))
    largest = np.maximum.reduceat(errors, starts)
    padded = np.concatenate([largest[:1], largest, largest[-1:]])
    wide = across_columns(np.maximum(largest, np.maximum(padded[:-2], padded[2:])), layout)[block]
    wide[0] *= errors[0].any()
    return wide


def across_columns(errors: np.ndarray, layout: Layout) -> np.ndarray:
    """Operators are left out, since each has a size of its own."""
    firsts, counts = layout.runs
    least = _LIKE_COLUMNS * np.maximum.reduceat(errors, firsts, axis=-1).repeat(counts, axis=-1)
    least[..., layout.index["operator"]] = 0
    return np.maximum(errors, least)
