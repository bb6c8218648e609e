"""Cumulants, the noise's spectrum and linear response in complete tiers (docs/transport.md, "Method").

Each comes from a derivative of the small equation's kernel M, and has a first axis of variants. The state
must have been settled without probing.
"""

import copy
import math
from functools import partial

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.tiers.correlations import TieredSolution, sampled, samples_at
from seom_mpi.method.tiers.effective import Effective, Terms
from seom_mpi.method.tiers.expansion import Counting
from seom_mpi.method.tiers.setting import NEAR
from seom_mpi.method.tiers.slow_modes import ROUNDING, SlowModes, inverse_of
from seom_mpi.method.tiers.steady_state import BEST, COARSE_FITS, VARIANTS, variants_of
from seom_mpi.method.tiers.stirring import Stirring

_SHIFT = 0.01  # of the energy on which M changes with z: the step of its difference quotients
_STEP = 1e-4  # of the Fermi edge's sharpness or of T: the same for a bias and a temperature
_CLEAR = 1e-4  # of the slowest rate: the frequency that stands for 0
_FOR_THE_LAST = 6  # times fewer frequencies at which the last order is found


def _series(modes: SlowModes, kernel: np.ndarray) -> np.ndarray:
    """The Taylor coefficients of the λ(s) with M(s, λ)·x = λx, from M's: kernel[j, k] goes with s^j·z^k."""
    rates, states = np.zeros(len(kernel)), [modes.state]
    for n in range(1, len(kernel)):
        powers = [np.eye(len(rates))[0]]
        for _ in kernel[0, 1:]:
            powers.append(np.convolve(powers[-1], rates)[: len(rates)])
        source = np.zeros_like(modes.state)
        for m, earlier in enumerate(states[::-1], 1):
            source += np.einsum("jkab,kj,b->a", kernel[: m + 1], np.array(powers)[:, m::-1], earlier)
            source -= rates[m] * earlier
        rates[n] = modes.trace @ source
        states.append(-modes.inverse @ (source + rates[n] * (kernel[0, 1] @ modes.state - modes.state)))
    return rates[1:]


class TieredTransport(TieredSolution):
    def _in_the_field(
        self, lead: int, count: int, tiers: int, shift: complex, coarse: bool
    ) -> Sliced[np.ndarray]:
        """The first `count` Taylor coefficients in the counting field: (orders, count, kept, kept).

        Order n is a polynomial of the degree n in e^s and e^{−s}, so 2n + 1 imaginary fields tell it exactly.
        """
        found: dict[int, np.ndarray] = {}
        for k in range(2 * tiers + 1):
            if not shift and k > tiers:  # the kernel is real where the field is
                found[k] = found[2 * tiers + 1 - k].conj()
                continue
            counting = Counting(lead, 2j * math.pi * k / (2 * tiers + 1))
            own = Effective(self.expansion, self._kept, shift, coarse=coarse, counting=counting)
            found[k] = np.array([each.kernel for each in (yield from own.up_to(tiers))])
        charges, powers = np.fft.fftfreq(len(found), 1 / len(found)).round(), np.arange(count)
        weights = charges ** powers[:, None] / np.cumprod(powers.clip(1))[:, None]
        parts = np.fft.fft(list(found.values()), axis=0, norm="forward")
        parts[np.abs(charges)[:, None] > np.arange(tiers + 1)] = 0  # rounding
        return np.einsum("jm,mnab->njab", weights, parts)

    def _taylor(self, lead: int, count: int, tiers: int, coarse: bool) -> Sliced[list[Terms]]:
        """For each order, M's coefficients in the place of its kernel. A power of z counts as an order."""
        step = 1j * _SHIFT * min(self.setting.sharpness, NEAR * self.setting.coupling)
        reach = 1 + (min(count - 1, tiers) > 3)
        at_rest = yield from self._in_the_field(lead, count, tiers, 0.0, coarse)
        offsets, values = [0], [at_rest[:-1]]
        for offset in range(1, reach + 1):
            own = yield from self._in_the_field(lead, count, tiers - 1, offset * step, coarse)
            offsets, values = [*offsets, offset, -offset], [*values, own, own.conj()]
        slopes = np.tensordot(np.linalg.inv(np.vander(offsets, increasing=True)), values, axes=1)
        orders = np.zeros((tiers + 1, count, len(offsets), *at_rest.shape[2:]))
        orders[:, :, 0] = at_rest.real
        for k in range(1, min(len(offsets), tiers)):
            orders[k + 1 :, :, k] = (slopes[k, 1 : tiers + 1 - k] / step**k).real
        orders = np.pad(orders, [(0, 0), (0, 0), (0, 5 - len(offsets)), (0, 0), (0, 0)])
        return [Terms(each, np.zeros(0), np.zeros(0)) for each in orders]

    def cumulants(self, order: int) -> Sliced[np.ndarray]:
        """Shape (variants, order, counted reservoirs)."""
        found = []
        for lead in range(self.problem.counted_leads):
            fine = yield from self._taylor(lead, order + 1, self.tiers, False)
            coarse = yield from self._taylor(lead, order + 1, self.tiers - 1, True)
            pairs = zip(self.modes, variants_of(fine, coarse), strict=True)
            found.append([_series(modes, terms.kernel) for modes, terms in pairs])
        return np.moveaxis(np.array(found), 0, -1) * np.cumprod(np.arange(1, order + 1))[:, None]

    def _varied(self, raising: np.ndarray, warming: np.ndarray) -> Sliced[list[Terms]]:
        """Each variant's terms, on the states alone."""
        expansion, orders = copy.copy(self.expansion), []
        expansion.setting = self.setting.varied(raising, warming)
        probes = np.linalg.qr(np.column_stack([each.state for each in self.modes]))[0]
        for tiers in (self.tiers, self.tiers - 1):
            effective = Effective(expansion, self._kept, coarse=tiers < self.tiers)
            for _ in range(tiers):
                yield from effective.extend(probes)
            orders.append(effective.orders)
        return variants_of(*orders)

    def linear_response(self) -> Sliced[np.ndarray]:
        """Shape (variants, bias or temperature, α, β). Each reservoir must be a bath of its own."""
        baths, currents = self.problem.couplings.baths, self.problem.layout.index["current"]
        found = np.zeros((len(VARIANTS), 2, len(currents), len(currents)))
        for kind, index in np.ndindex(2, len(self.problem.couplings.reservoirs)):
            steps = np.zeros((2, len(baths)))
            steps[kind, index] = step = _STEP * (baths[index].temperature if kind else self.setting.sharpness)
            if not step:
                continue
            above, below = (yield from self._varied(*steps)), (yield from self._varied(*-steps))
            for own, modes, high, low in zip(found, self.modes, above, below, strict=True):
                moved = -modes.inverse @ ((high.kernel - low.kernel) @ modes.state)
                change = (high.readings - low.readings) @ modes.state + modes.terms.readings @ moved
                own[kind, :, baths[index].shares.any(axis=1).argmax()] += change[currents].real / (2 * step)
        return found

    def noise_spectrum(self, lead: int, omega: np.ndarray) -> Sliced[tuple[np.ndarray, np.ndarray]]:
        """S(ω), and its error at 0: each (variants, frequencies). Each reservoir must be its own bath."""
        setting, sector, rho = self.setting, self.expansion.sector, self.rho
        stirring, size = Stirring(setting, lead), self.expansion.sector.size
        # The mean current's pole at 0 has no real part, and so is only kept clear of.
        points = (
            np.maximum(omega, max(_CLEAR * abs(self.slowest_rate[BEST]), ROUNDING * setting.coupling)) + 0j
        )
        orders = [np.pad(np.diag(-1j * sector.turning), [(0, 1), (0, len(VARIANTS))])]
        orders.append((yield from stirring.bordered(1, rho, points)))
        alike = np.minimum(np.arange(size + len(VARIANTS)), size)  # the states differ only in the first order
        for order in range(2, self.tiers + 1):
            most = samples_at(setting.tiering.closeness) // (_FOR_THE_LAST if order == self.tiers else 1)
            orders.append(
                (yield from sampled(partial(stirring.bordered, order, rho[:, :1]), points, most))[..., alike]
            )
        trace, values = sector.reading(setting.basis.identity), np.zeros((len(VARIANTS), len(omega)))
        for variant in VARIANTS:
            kept = orders[: len(orders) - max(variant - COARSE_FITS, 0)]
            total = sum(kept, np.zeros((2, len(points), 1, 1)))[int(variant == COARSE_FITS)]
            matrix = -1j * points[:, None, None] * np.eye(size) - total[:, :size, :size]
            source = total[:, :size, size + variant].copy()
            matrix[:, trace.argmax()] = setting.coupling * trace
            source[:, trace.argmax()] = setting.coupling * (source @ trace).real / (-1j * points)
            stirred = (inverse_of(matrix) @ source[..., None])[..., 0]
            values[variant] = (
                2 * ((total[:, size, :size] * stirred).sum(axis=1) + total[:, size, size + variant]).real
            )
        return values, 10 * _CLEAR**2 * np.abs(values) * (points.real != omega)
