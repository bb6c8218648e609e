"""The table of time-dependent factors that the kernel looks up, a row for each of a grid's times.

    K(t, τ) = exp(σ·i∫₀^t V)·K(t − τ)·exp(−σ·i∫₀^τ V)

So a varying bias V is one phase where a line opens, and another where it closes (docs/method.md, "Lines").
An envelope multiplies both.
"""

from collections.abc import Callable, Hashable

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY
from seom_mpi.method.states.channels import Bath
from seom_mpi.model.system import FULL, NO_BIAS
from seom_mpi.model.waveforms import Waveform, means_around, value_up_to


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

    def _column(self, key: Hashable, values: Callable[[], np.ndarray]) -> int:
        if key not in self._known:
            self._known[key] = int(self.add(values()[:, None] + 0j)[0])
        return self._known[key]

    def _turning(self, bath: Bath, sign: int) -> np.ndarray:
        return np.exp(1j * sign * bath.bias.integral(self.times))

    def _means(self, envelope: Waveform) -> np.ndarray:
        """Over a step, so that no pulse is skipped."""
        return means_around(envelope, self.times, 2 * self.spacing) if envelope != FULL else np.ones(1)

    def phase(self, bath: Bath, sign: int) -> int:
        """The column of envelope·exp(sign·i∫V), for opens and closes."""
        if bath.timing == (NO_BIAS, FULL):
            return STEADY
        return self._column(
            (bath.timing, sign), lambda: self._means(bath.envelope) * self._turning(bath, sign)
        )

    def squared(self, envelope: Waveform) -> int:
        """The column of what multiplies an instant line."""
        return self._column(envelope, lambda: self._means(envelope) ** 2)

    def reading(self, bath: Bath, sign: int, times_bias: bool = False) -> int:
        """The column of a current's `phase`, or of V times that."""
        if bath.envelope == FULL and not times_bias:
            return self.phase(bath, sign)

        def values() -> np.ndarray:
            bias = bath.bias.value(self.times) if times_bias else 1
            return bias * value_up_to(bath.envelope, self.times) * self._turning(bath, sign)

        return self._column((bath.timing, sign, times_bias), values)

    def started(self, bath: Bath) -> int:
        """The column of the squared envelope, from the first step on."""
        return self._column(
            (bath.envelope, None), lambda: (self.times > 0) * value_up_to(bath.envelope, self.times) ** 2
        )

    def table(self) -> np.ndarray:
        """Shape (times, columns), complex."""
        return np.ascontiguousarray(np.hstack(self._blocks))
