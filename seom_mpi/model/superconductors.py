"""The band that a BCS lead shows to its Bogoliubov operators (docs/superconductors.md, "Method").

    Δ₊(ω) = (z + gap)·Δ_n(s)/s        s = √(z² − gap²),  z = ω + i·broadening

Δ_n is the hybridisation of the normal state, whose band must be symmetric about the Fermi level. Γ = −2 Im Δ₊
is continued into the upper half plane with all its cuts pointing straight up, from the corners of the path.
"""

import math
from dataclasses import dataclass

import numpy as np

from seom_mpi.model.bands import Flat, Lorentzians, Semicircle
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.quadrature import along, endless_path

Symmetric = Lorentzians | Flat | Semicircle
_SHARPEST = 1e-13  # of the gap: how closely the path follows an edge with no broadening


def _root(w: np.ndarray) -> np.ndarray:
    return np.sqrt(1j * w) * np.exp(-0.25j * np.pi)


def _log(w: np.ndarray) -> np.ndarray:
    return np.log(1j * w) - 0.5j * np.pi


@dataclass(frozen=True)
class Gapped:
    """`normal` is centred at `mu`, or infinitely wide."""

    normal: Symmetric
    gap: float
    broadening: float
    mu: float

    @property
    def _peaks(self) -> list[tuple[float, float]]:
        own = self.normal
        return [peak[:2] for peak in own.peaks] if isinstance(own, Lorentzians) else [(own.gamma, own.width)]

    @property
    def reach(self) -> tuple[float, float]:
        edge = math.hypot(max(width for _, width in self._peaks), self.gap)
        return self.mu - edge, self.mu + edge

    def _advanced(self, energy: np.ndarray) -> np.ndarray:
        """conj Δ₊(conj energy), with energies counted from the Fermi level."""
        # Δ_n(s)/s is even, so the right half plane gives the left one.
        left, z = energy.real < 0, energy - 1j * self.broadening
        right = np.where(left, -z.conj(), z)
        s, total = _root(right - self.gap) * _root(right + self.gap), 0j
        for gamma, width in self._peaks:
            edge = math.hypot(width, self.gap)
            if isinstance(self.normal, Lorentzians):
                total = total + gamma / 2 / (s / width - 1j)
            elif isinstance(self.normal, Flat):
                total = (
                    gamma / (2 * np.pi) * (2 * np.log(s + width) - _log(right - edge) - _log(right + edge))
                )
            else:
                total = gamma / 2 * width / (s + _root(right - edge) * _root(right + edge))
        return (z + self.gap) * np.where(left, np.conj(total / s), total / s)

    def correlations(self, temperature: float, mu: float, horizon: float) -> Exponentials:
        wide = sum(gamma for gamma, width in self._peaks if width == math.inf)

        def density(energy: np.ndarray) -> np.ndarray:
            """Less its value at infinity."""
            return 1j * (self._advanced(energy.conj()).conj() - self._advanced(energy)) - wide

        if isinstance(self.normal, Lorentzians):
            others = [math.sqrt(max(self.gap**2 - width**2, 0)) for _, width in self._peaks]
        else:
            others = [self.reach[1] - self.mu]
        corners, widths = np.array([0.0, self.gap, *others]), [width for _, width in self._peaks]
        finest = min(
            max(self.broadening, _SHARPEST * self.gap), temperature or math.inf, 1 / horizon, *widths
        )
        span = max([self.gap, temperature, *(width for width in widths if width < math.inf)])
        own = along(endless_path(np.unique([*-corners, *corners]), finest, span), density, temperature, 0.0)
        constant = [Lorentzians(((wide, math.inf, 0.0),)).correlations(temperature, mu, horizon)] * bool(wide)
        return Exponentials.join([own.shifted(mu), *constant])
