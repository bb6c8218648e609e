"""Each value's error, from how it moved as the space grew (docs/method.md, "The error").

Errors fall about in proportion to the threshold θ, but in stairs: three spaces in a row may give the same
wrong value. So each of the last changes counts, scaled down to the present threshold:

    error = max_k |value_k − value_{k−1}| · θ_last / θ_k

A change can pass through 0 by chance, so it is widened to its largest at nearby times and in like columns.
"""

import numpy as np

from seom_mpi.method.layout import Layout

_SHRINKING = 3.0  # the ratio of successive thresholds
# Both were tuned on the first seeds of tests/physics/calibration.py, where they cost no measurable time.
_NEARBY = 2.0  # times form blocks of this ratio, and each shares its largest change with its neighbours
_LIKE_COLUMNS = 0.5  # of the largest change in an observable counts for each of its components


def refinement_error(values: list[np.ndarray], thresholds: list[float] | None = None) -> np.ndarray:
    """Of the last of successive approximations; NaN from one alone. Without `thresholds`, three count."""
    if len(values) < 2:
        return np.full(values[-1].shape, np.nan)
    with np.errstate(invalid="ignore"):
        changes = np.abs(np.diff(values if thresholds else values[-3:], axis=0))
    if len(changes) == 1:
        return 2 * changes[0]  # nothing says that the changes shrink
    shares = [thresholds[-1] / each for each in thresholds[1:]] if thresholds else [1 / _SHRINKING, 1]
    return np.maximum.reduce([share * change for share, change in zip(shares, changes, strict=True)])


def widened(errors: np.ndarray, layout: Layout) -> np.ndarray:
    """For (times, columns). The values at time 0 are exact, unless the run starts from a steady state."""
    starts = [1]
    while (following := max(starts[-1] + 1, int(starts[-1] * _NEARBY))) < len(errors):
        starts.append(following)
    blocks = np.pad(np.maximum.reduceat(errors, starts), ((1, 1), (0, 0)))
    blocks = across_columns(np.maximum.reduce([blocks[:-2], blocks[1:-1], blocks[2:]]), layout)
    return np.vstack(
        [blocks[0] * errors[0].any(), np.repeat(blocks, np.diff([*starts, len(errors)]), axis=0)]
    )


def across_columns(errors: np.ndarray, layout: Layout) -> np.ndarray:
    """Operators are left out, since each has a size of its own."""
    errors = errors.copy()
    for name, columns in layout.index.items():
        if name != "operator" and columns.size:
            own = errors[..., columns.ravel()]
            errors[..., columns.ravel()] = np.maximum(own, _LIKE_COLUMNS * own.max(axis=-1, keepdims=True))
    return errors
