"""Two-time correlations in a steady state of complete tiers (docs/method.md, "Weak coupling").

The last order matters only near the spectrum's peaks. So it is taken at each entry's own frequency, once, and
only the others are found at every frequency.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.tiers.expansion import Expansion, Past
from seom_mpi.method.tiers.slow_modes import ROUNDING, inverse_of
from seom_mpi.method.tiers.steady_state import BEST, COARSE_FITS, VARIANTS, TieredState

_SAMPLES = 48  # real frequencies at which a higher order is found at first; it is interpolated between them
_ALIKE = 0.02  # of the Fermi edges' sharpness: frequencies at which a kernel is the same


def alike_frequencies(turning: np.ndarray, sharpness: float) -> list[np.ndarray]:
    """The indices of each run of frequencies with no gap that a kernel would notice."""
    order = np.argsort(turning)
    return np.split(order, np.flatnonzero(np.diff(turning[order]) > _ALIKE * sharpness) + 1)


def samples_at(closeness: int) -> int:
    return _SAMPLES * 2**closeness


def sampled(
    find: Callable[[np.ndarray], Sliced[np.ndarray]], points: np.ndarray, most: int
) -> Sliced[np.ndarray]:
    """`find` at each point, from at most so many real ones; and then from half of those."""
    is_real = points.imag == 0
    real = np.unique(points.real[is_real])
    if len(real) <= most:
        return np.array([(yield from find(points))] * 2)
    picked = real[np.linspace(0, len(real) - 1, most + 1).round().astype(int)]
    nodes = np.union1d(picked, [0.0])  # where the slow modes are
    found = yield from find(np.append(nodes, points[~is_real]))
    values = np.empty((2, len(points), *found.shape[1:]), dtype=complex)
    values[:, ~is_real] = found[len(nodes) :]
    for own, used in zip(values, (nodes == nodes, np.isin(nodes, [0.0, *picked[::2]])), strict=True):
        weights = np.array(
            [np.interp(points.real[is_real], nodes[used], each) for each in np.eye(used.sum())]
        )
        own[is_real] = np.tensordot(weights, found[: len(nodes)][used], axes=(0, 0))
    return values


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

    def _order(
        self, expansion: Expansion, order: int, pasts: list[Past], points: np.ndarray
    ) -> Sliced[np.ndarray]:
        """Its kernel, and beside it what each past brings."""
        fits, shifts = (
            (yield from self.setting.fits(order + expansion.moves.odd if order > 1 else 1)),
            -1j * points,
        )
        own = yield from expansion.order(order, fits, shifts, np.eye(expansion.sector.size))
        return np.concatenate(
            [own.kernel, (yield from expansion.brought(order, fits, shifts, pasts)).kernel], axis=2
        )

    def transforms(
        self, later: np.ndarray, earlier: np.ndarray, points: np.ndarray, odd: bool
    ) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        """∫₀^∞ e^{izt} of ⟨δA(t) B⟩ and ⟨B δA(t)⟩, and no solver's error: each (variants, points, 2, k)."""
        setting, basis = self.setting, self.setting.basis
        values = np.zeros((len(VARIANTS), len(points), 2, len(earlier)), dtype=complex)
        if not (later := basis.turned(later)).any():
            return values, values.real
        expansion = Expansion(setting, -basis.charges_of(later), odd)
        sector = expansion.sector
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
        # Each order has the shape (fine or coarse, points, elements, elements and then sources).
        size, start = sector.size, np.array([sector.of(past.left @ rho @ past.right) for past in pasts])
        orders = [np.hstack([np.diag(-1j * sector.turning), start.reshape(-1, size).T])]
        orders.append((yield from self._order(expansion, 1, pasts, points)))
        # The states' differences matter only in the lowest orders.
        best = [past._replace(rho=past.rho[:, :1]) for past in pasts]
        alike = np.append(np.arange(size), size + np.arange(len(pasts)).repeat(len(VARIANTS)))
        for order in range(2, self.tiers - odd):
            find = partial(self._order, expansion, order, best)
            orders.append(
                (yield from sampled(find, points, samples_at(setting.tiering.closeness)))[..., alike]
            )
        last = yield from self._at_own_frequencies(expansion, len(orders), self.tiers)
        orders.append(np.pad(last, [(0, 0), (0, len(alike) - size)]))
        trace, read = sector.reading(basis.identity), sector.reading(later)
        for variant in VARIANTS:
            kept = orders[: len(orders) - max(variant - COARSE_FITS, 0)]
            total = sum(kept, np.zeros((2, len(points), 1, 1)))[int(variant == COARSE_FITS)]
            # The atomic limit has its poles on the axis.
            floor = setting.coupling * (ROUNDING if len(kept) == 1 else ROUNDING**2)
            matrix = (floor - 1j * points)[:, None, None] * np.eye(size) - total[..., :size]
            source = total[..., size + variant :: len(VARIANTS)]
            if trace.any():  # the solution has no trace, which at z = 0 no other row says
                matrix[:, trace.argmax()], source[:, trace.argmax()] = setting.coupling * trace, 0
            values[variant][..., felt] = (read @ (inverse_of(matrix) @ source)).reshape(len(points), 2, -1)
        return values, np.zeros(values.shape)

    def kernel_transforms(self, omega: np.ndarray) -> np.ndarray:
        """K̂_L + K̂_R of each channel that creates: shape (variants, channels, frequencies)."""
        couplings, setting = self.problem.couplings, self.setting
        own = [
            sum(
                couplings.strength(bath, each) * setting.transform(2 * pair, bath, 1j * omega)
                for bath in each.baths
            )
            for pair, each in couplings.creators.items()
        ]
        return np.array([np.sum(own, axis=1)] * len(VARIANTS))
