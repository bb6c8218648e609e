"""The moments of a block of trajectories x_k.

    mean = Σ_k x_k / count        M_p = Σ_k (x_k − mean)^p,  p = 2, 3, 4

See docs/method.md, "Trajectories".
"""

import numpy as np

from seom_mpi.method.compiled.compiling import summing_entry


@summing_entry
def _moments(samples: np.ndarray, moments: np.ndarray) -> None:
    """From (series, count) into (4, series)."""
    count = samples.shape[1]
    for series in range(len(samples)):
        values = samples[series]
        # Counting from the first value keeps a constant series' variance at exactly 0.
        total = 0.0
        for k in range(count):
            total += values[k] - values[0]
        mean = values[0] + total / count
        second = third = fourth = 0.0
        for k in range(count):
            deviation = values[k] - mean
            square = deviation * deviation
            second, third, fourth = second + square, third + square * deviation, fourth + square * square
        moments[0, series], moments[1, series], moments[2, series], moments[3, series] = (
            mean,
            second,
            third,
            fourth,
        )


def central_moments(samples: np.ndarray) -> np.ndarray:
    """From (…, count) to (4, …): the mean, M₂, M₃ and M₄."""
    series = np.ascontiguousarray(samples, dtype=float).reshape(-1, samples.shape[-1])
    moments = np.empty((4, len(series)))
    _moments(series, moments)
    return moments.reshape(4, *samples.shape[:-1])
