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

    def _turning(self, bath: Bath, sign: int, winding: Waveform, winds: int) -> np.ndarray:
        return np.exp(1j * (sign * bath.bias.integral(self.times) + 2 * winds * winding.integral(self.times)))

    def _means(self, envelope: Waveform) -> np.ndarray:
        """Over a step, so that no pulse is skipped."""
        return means_around(envelope, self.times, 2 * self.spacing) if envelope != FULL else np.ones(1)

    def phase(self, bath: Bath, sign: int, winding: Waveform = NO_BIAS, winds: int = 0) -> int:
        """The column of envelope·exp(sign·i∫V) and a power of a winding, for opens and closes."""
        if bath.timing == (NO_BIAS, FULL) and not winds:
            return STEADY
        key = bath.timing, winding, sign, winds
        return self._column(
            key, lambda: self._means(bath.envelope) * self._turning(bath, sign, winding, winds)
        )

    def instant(self, envelope: Waveform, winding: Waveform, winds: int) -> int:
        """The column of what multiplies an instant line."""
        if envelope == FULL and not winds:
            return STEADY
        key = envelope, winding, winds
        return self._column(
            key, lambda: self._means(envelope) ** 2 * np.exp(2j * winds * winding.integral(self.times))
        )

    def reading(self, bath: Bath, sign: int, times_bias: bool, winds: int) -> list[tuple[int, complex]]:
        """A current's `Phase`."""
        if bath.envelope == FULL and not times_bias:
            return [(self.phase(bath, sign, bath.winding, winds), 1)]

        def values() -> np.ndarray:
            bias = bath.bias.value(self.times) if times_bias else 1
            return (
                bias * value_up_to(bath.envelope, self.times) * self._turning(bath, sign, bath.winding, winds)
            )

        return [(self._column((bath.timing, bath.winding, sign, winds, times_bias), values), 1)]

    def started(self, bath: Bath) -> int:
        """The column of the squared envelope, from the first step on."""
        return self._column(
            (bath.envelope, None), lambda: (self.times > 0) * value_up_to(bath.envelope, self.times) ** 2
        )

    def table(self) -> np.ndarray:
        """Shape (times, columns), complex."""
        return np.ascontiguousarray(np.hstack(self._blocks))
