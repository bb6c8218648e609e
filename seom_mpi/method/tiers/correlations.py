"""Two-time correlations in a steady state of complete tiers (docs/method.md, "Weak coupling").

The last order matters only near the spectrum's peaks. So it is taken at each entry's own frequency, once, and
only the others are found at every frequency.
"""

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.tiers.expansion import Expansion, Past
from seom_mpi.method.tiers.slow_modes import ROUNDING, inverse_of
from seom_mpi.method.tiers.steady_state import BEST, COARSE_FITS, VARIANTS, TieredState

_ALIKE = 0.02  # of the Fermi edges' sharpness: frequencies at which a kernel is the same


def alike_frequencies(turning: np.ndarray, sharpness: float) -> list[np.ndarray]:
    """The indices of each run of frequencies with no gap that a kernel would notice."""
    order = np.argsort(turning)
    return np.split(order, np.flatnonzero(np.diff(turning[order]) > _ALIKE * sharpness) + 1)


class TieredSolution(TieredState):
    """An odd operator's correlations start at the first order, and take one order less than the state."""

    def _at_own_frequencies(self, expansion: Expansion, order: int, fitted_as: int) -> Sliced[np.ndarray]:
        turning, fits = expansion.sector.turning, (yield from self.setting.fits(fitted_as))
        kernel, one = np.zeros((len(turning),) * 2, dtype=complex), np.eye(len(turning))
        for own in alike_frequencies(turning, self.setting.sharpness):
            shift = np.array([-1j * turning[own].mean()])
            kernel[:, own] = (yield from expansion.order(order, fits, shift, one[:, own])).kernel[0]
        return kernel

    def _sources(self, operators: np.ndarray, odd: bool) -> list[Past]:
        """±B·x for each B, and then x·B."""
        one = self.setting.basis.identity
        return [Past(self.expansion, self.rho, each, one, alternating=odd) for each in operators] + [
            Past(self.expansion, self.rho, one, each) for each in operators
        ]

    def transforms(
        self, later: np.ndarray, earlier: np.ndarray, points: np.ndarray, odd: bool
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        """∫₀^∞ e^{izt} of ⟨δA(t) B⟩ and ⟨B δA(t)⟩, and no solver's error: each (variants, points, 2, k)."""
        setting, basis = self.setting, self.setting.basis
        values = np.zeros((len(VARIANTS), len(points), 2, len(earlier)), dtype=complex)
        if not (later := basis.turned(later)).any():
            return values, values.real
        expansion = Expansion(setting, -basis.charges_of(later), odd)
        sector, shifts, one = expansion.sector, -1j * points, np.eye(expansion.sector.size)
        operators = np.array([basis.turned(each) for each in earlier])
        rho = self.expansion.sector.matrix(self.rho.T, len(basis.identity))
        felt = np.flatnonzero(sector.of(operators).any(axis=1))
        if not odd:  # δA(t) is as blind to the mean of B as B less its mean is to that of A
            operators = (
                operators - np.einsum("kab,ba->k", operators, rho[BEST])[:, None, None] * basis.identity
            )
        if not len(felt):
            return values, values.real
        pasts = self._sources(operators[felt], odd)
        kernels = [np.diag(-1j * sector.turning)[None]]
        sources = [
            np.array([sector.of(past.left @ rho @ past.right) for past in pasts]).transpose(2, 0, 1)[None]
        ]
        for order in range(1, self.tiers - odd):
            fits = yield from setting.fits(order + odd if order > 1 else 1)
            kernels.append((yield from expansion.order(order, fits, shifts, one)).kernel)
            brought = yield from expansion.brought(order, fits, shifts, pasts)
            sources.append(brought.kernel.reshape(len(points), sector.size, len(pasts), -1))
        kernels.append((yield from self._at_own_frequencies(expansion, len(kernels), self.tiers))[None])
        trace, read = sector.reading(basis.identity), sector.reading(later)
        for variant in VARIANTS:
            orders = len(kernels) - max(variant - COARSE_FITS, 0)
            # The atomic limit has its poles on the axis.
            matrix = (shifts + ROUNDING * setting.coupling * (orders == 1))[:, None, None] * one - sum(
                kernels[:orders]
            )
            source = sum(sources[:orders], np.zeros((len(points), 1, 1, 1)))[..., variant]
            if trace.any():  # the solution has no trace, which at z = 0 no other row says
                matrix[:, trace.argmax()], source[:, trace.argmax()] = setting.coupling * trace, 0
            solved = inverse_of(matrix + ROUNDING**2 * setting.coupling * one) @ source
            values[variant][..., felt] = (read @ solved).reshape(len(points), 2, -1)
        return values, np.zeros(values.shape)

    def kernel_transforms(self, omega: np.ndarray) -> np.ndarray:
        """K̂_L + K̂_R of each channel that creates: shape (variants, channels, frequencies)."""
        couplings, setting = self.problem.couplings, self.setting
        own = [
            sum(
                couplings.strength(bath, each) * setting.transform(2 * pair, bath, 1j * omega)
                for bath in each.baths
            )
            for pair, each in enumerate(couplings.channels[::2])
        ]
        return np.array([np.sum(own, axis=1)] * len(VARIANTS))
