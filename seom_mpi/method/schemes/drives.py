"""The table of time-dependent factors that the kernel looks up, a row for each of a grid's times.

    K(t, τ) = exp(σ·i∫₀^t V)·K(t − τ)·exp(−σ·i∫₀^τ V)

So a varying bias V is one phase where a line opens, and another where it closes (docs/method.md, "Lines").
"""

from collections.abc import Hashable

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY
from seom_mpi.method.states.channels import Bath
from seom_mpi.model.system import NO_BIAS


class Drives:
    def __init__(self, spacing: float, count: int) -> None:
        self.spacing, self.times = spacing, spacing * np.arange(count)
        self._blocks = [np.zeros((count, 0), dtype=complex)]
        self._known: dict[Hashable, int] = {}

    def add(self, values: np.ndarray) -> np.ndarray:
        """Add (times, n) values, and return their n columns."""
        first = sum(block.shape[1] for block in self._blocks)
        self._blocks.append(values)
        return first + np.arange(values.shape[1])

    def phase(self, bath: Bath, sign: int, times_bias: bool = False) -> int:
        """The column of exp(sign·i∫V), or of V times that."""
        if bath.bias == NO_BIAS:
            return STEADY
        if (key := (bath, sign, times_bias)) not in self._known:
            values = np.exp(1j * sign * bath.bias.integral(self.times))
            if times_bias:
                values *= bath.bias.value(self.times)
            self._known[key] = int(self.add(values[:, None])[0])
        return self._known[key]

    def table(self) -> np.ndarray:
        """Shape (times, columns), complex."""
        return np.ascontiguousarray(np.hstack(self._blocks))
