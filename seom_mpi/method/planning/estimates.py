"""Each value's error, from how it moved in the last two refinements (docs/method.md, "The error").

    error = max(|last change|, |the change before| / 3)

A change can pass through 0 by chance, so it is widened to its largest at nearby times and in like columns.
"""

import numpy as np

from seom_mpi.method.layout import Layout

_SHRINKING = 3.0  # a refinement typically cuts the error 2 to 5 times
_NEARBY = 1.3  # times within this factor share their largest change
_LIKE_COLUMNS = 0.2  # of the largest change in an observable counts for each of its components


def refinement_error(values: list[np.ndarray]) -> np.ndarray:
    """From up to three successive approximations; NaN from one alone."""
    if len(values) < 2:
        return np.full(values[-1].shape, np.nan)
    with np.errstate(invalid="ignore"):
        changes = np.abs(np.diff(values[-3:], axis=0))
    # With one change alone, nothing says that the changes shrink.
    return np.maximum(changes[-1], changes[0] / _SHRINKING) if len(changes) > 1 else 2 * changes[0]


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
