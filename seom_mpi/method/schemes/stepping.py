"""How the trajectories' steps see a kernel (docs/method.md, "The trajectories' step").

Lines open at (k + ½)·dt and close at k·dt, so a line's lag is ½, 1½, … steps. Its weight is the kernel at
that lag or, where the step does not resolve the band, the kernel's mean over the step around it.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.model.exponentials import Exponentials, mean_decay


class Stepping(NamedTuple):
    per_output: int
    averaged: bool = False
    absorbing: float = 0.0  # the layer's rate

    def at_lags(self, kernels: Exponentials, dt: float, count: int) -> np.ndarray:
        """Shape (2, count)."""
        return (
            kernels.averaged(dt).on_grid(0, dt, count)
            if self.averaged
            else kernels.on_grid(dt / 2, dt, count)
        )

    def first_lag(self, exponents: np.ndarray) -> np.ndarray:
        """What is left of exp(−rate·t) at the first lag, for exponents = rate·dt."""
        return mean_decay(exponents) if self.averaged else np.exp(-exponents / 2)
