"""The periodic state in complete tiers (docs/driven.md, "In complete tiers")."""

import math

import numpy as np

from seom_mpi.method.measured import RATES
from seom_mpi.method.slices import Sliced
from seom_mpi.method.tiers.effective import Effective, entries_near, summed
from seom_mpi.method.tiers.expansion import Expansion
from seom_mpi.method.tiers.slow_modes import SlowModes
from seom_mpi.method.tiers.steady_state import AN_ORDER_LESS, BEST, COARSE_FITS, TieredState, reading_rows
from seom_mpi.model.waveforms import PiecewiseLinear

_FEWER = 0.65  # of the harmonics


def _without_swinging_trace(expansion: Expansion, kept: np.ndarray) -> np.ndarray:
    """The projector that takes off the harmonics of the trace, which nothing damps and nothing feeds."""
    traces = (expansion.traces @ kept).real
    _, sizes, rows = np.linalg.svd(traces - traces.mean(axis=0), full_matrices=False)
    return np.eye(kept.shape[1]) - rows[sizes > 1e-6].T @ rows[sizes > 1e-6]


class TieredCycle(TieredState):
    """Its values are means over the period. The variant of coarse fits has fewer harmonics too."""

    most_probes = 24

    def _projector(self, kept: np.ndarray) -> np.ndarray:
        return _without_swinging_trace(self.expansion, kept)

    def _on_grid(self, readings: np.ndarray) -> np.ndarray:
        """From (…, rows × times) to (…, the cycle's times and last the mean, rows)."""
        harmonics = np.fft.rfft(
            readings.reshape(*readings.shape[:-1], self.expansion.width, -1), norm="forward"
        )
        phases, orders = (
            np.linspace(0, 2 * np.pi, self.problem.settings.outputs + 1),
            np.arange(harmonics.shape[-1]),
        )
        waves = np.vstack([np.exp(1j * np.outer(phases, orders)) * (1 + (orders > 0)), orders == 0])
        return (waves @ harmonics.swapaxes(-1, -2)).real

    def _with_fewer_harmonics(self) -> Sliced[np.ndarray]:
        expansion = Expansion(self.setting, harmonics=math.ceil(_FEWER * self.setting.harmonics))
        orders = yield from Effective(expansion, entries_near(expansion)).up_to(self.tiers - 1)
        projector = yield from self._symmetric(expansion, orders[0].rho)
        projector = projector @ _without_swinging_trace(expansion, orders[0].rho)
        modes = SlowModes(expansion, summed(orders), projector)
        return self._on_grid(reading_rows(expansion)(modes.on_state).real)

    def settle(self, probing: bool = True) -> Sliced[None]:
        yield from super().settle(probing)
        values, fewer = self._on_grid(self._readings), (yield from self._with_fewer_harmonics())
        # The harmonics of a table fall off slowly, so those left out count for more than the last ones kept.
        kinked = any(
            isinstance(each, PiecewiseLinear) and len(each.times) > 1 for each in self.problem.bare.waveforms
        )
        lacking = (1 + kinked) * np.abs(fewer - values[AN_ORDER_LESS])
        values[COARSE_FITS] = values[BEST] + np.abs(values[COARSE_FITS] - values[BEST]) + lacking
        self._cycle, self._readings = values[:, :-1, : self.problem.layout.columns], values[:, -1]

    def cycle(self) -> tuple[np.ndarray, np.ndarray]:
        return self._cycle, np.zeros_like(self._cycle)

    def relaxation_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Each mode stands once for each harmonic, so the slowest few say nothing."""
        unknown = np.full((len(self._readings), RATES), np.nan)
        return unknown, unknown
