"""How the trajectories' steps see a kernel (docs/method.md, "The trajectories' step").

    K_n = K((n + ½)·dt)        or, if `averaged`,        K_n = ∫₀¹ K((n + s)·dt) ds

Lines open at (k + ½)·dt and close at k·dt, so a line's lag is ½, 1½, … steps. The mean is for a step that
does not resolve the band.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.model.exponentials import Exponentials, mean_decay

_SLICE_LAGS = 2**17  # as many take about a tenth of a second, for a Lorentzian's thousand exponentials


def on_long_grid(kernels: Exponentials, start: float, dt: float, count: int) -> Sliced[np.ndarray]:
    """Both kernels at start + dt·(0 … count − 1): shape (2, count)."""
    values = np.empty((2, count), dtype=complex)
    for first in range(0, count, _SLICE_LAGS):
        part = values[:, first : first + _SLICE_LAGS]
        part[:] = kernels.on_grid(start + first * dt, dt, part.shape[1])
        yield
    return values


class Stepping(NamedTuple):
    per_output: int
    averaged: bool = False
    absorbing: float = 0.0  # the layer's rate

    def at_lags(self, kernels: Exponentials, dt: float, count: int) -> Sliced[np.ndarray]:
        """K_n for n = 0 … count − 1: shape (2, count)."""
        if self.averaged:
            return (yield from on_long_grid(kernels.averaged(dt), 0, dt, count))
        return (yield from on_long_grid(kernels, dt / 2, dt, count))

    def first_lag(self, exponents: np.ndarray) -> np.ndarray:
        """What is left of exp(−rate·t) at the first lag, for exponents = rate·dt."""
        return mean_decay(exponents) if self.averaged else np.exp(-exponents / 2)
