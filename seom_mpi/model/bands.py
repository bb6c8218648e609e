"""Band shapes Γ(ω) = 2π Σ|t|² δ(ω − ε), and each one's quadrature of the correlation functions."""

import math
from dataclasses import dataclass

import numpy as np

from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.quadrature import fermi, on_panels, on_rays


@dataclass(frozen=True)
class Lorentzians:
    """Σ gamma·width² / ((ω − center)² + width²), over `peaks` of (gamma, width, center).

    An infinite width is the wide-band limit.
    """

    peaks: tuple[tuple[float, float, float], ...]

    @property
    def reach(self) -> tuple[float, float]:
        """The energies between which most of the weight lies."""
        return (
            min(center - width for _, width, center in self.peaks),
            max(center + width for _, width, center in self.peaks),
        )

    @property
    def singularities(self) -> np.ndarray:
        """The points on or above the real axis at which the shape is not smooth."""
        return np.array([complex(center, width) for _, width, center in self.peaks if width < math.inf])

    def density(self, energy: np.ndarray) -> np.ndarray:
        """Γ at real energies."""
        return np.sum([gamma / (1 + ((energy - at) / width) ** 2) for gamma, width, at in self.peaks], axis=0)

    def correlations(self, temperature: float, mu: float, horizon: float) -> Exponentials:
        return Exponentials.join([on_rays(*peak, temperature, mu, horizon) for peak in self.peaks])


@dataclass(frozen=True)
class _Peak:
    gamma: float
    width: float
    center: float = 0.0

    @property
    def reach(self) -> tuple[float, float]:
        return self.center - self.width, self.center + self.width

    @property
    def singularities(self) -> np.ndarray:
        return np.array(self.reach, dtype=complex)

    def density(self, energy: np.ndarray) -> np.ndarray:
        x, edge = (energy - self.center) / self.width, self._breaks().max()
        return self.gamma * self._profile(x.clip(-edge, edge)) * (np.abs(x) < edge)

    def _profile(self, x: np.ndarray) -> np.ndarray:
        """The band's shape, continued into the upper half plane."""
        raise NotImplementedError

    def _breaks(self) -> np.ndarray:
        """The points, in widths from the center, between which the profile is smooth."""
        raise NotImplementedError

    def correlations(self, temperature: float, mu: float, horizon: float) -> Exponentials:
        def density(energy: np.ndarray) -> np.ndarray:
            return self.gamma * self._profile((energy - self.center) / self.width)

        return on_panels(density, self.center + self.width * self._breaks(), temperature, mu, horizon)


class Flat(_Peak):
    """gamma for |ω − center| < width, and 0 outside."""

    def _profile(self, x: np.ndarray) -> np.ndarray:
        return np.ones_like(x)

    def _breaks(self) -> np.ndarray:
        return np.array([-1.0, 1.0])


class Semicircle(_Peak):
    """gamma·√(1 − ((ω − center)/width)²)."""

    def _profile(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt((1 - x) * (1 + x))

    def _breaks(self) -> np.ndarray:
        # Panels shrink towards the edges, where the slope diverges.
        half = np.append(1 - 0.25 ** np.arange(13), 1)
        return np.concatenate([-half, half])


class Gaussian(_Peak):
    """gamma·exp(−(ω − center)² / (2 width²))."""

    @property
    def singularities(self) -> np.ndarray:
        """It has none, but changes as fast as if it had these."""
        return self.center + self.width * (np.arange(-4, 5) + 1j)

    def _profile(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-x * x / 2)

    def _breaks(self) -> np.ndarray:
        return np.linspace(-7.5, 7.5, 9)


@dataclass(frozen=True)
class Tabulated:
    """Straight lines through (energies, values), with `energies` ascending, and 0 outside them."""

    energies: tuple[float, ...]
    values: tuple[float, ...]

    @property
    def reach(self) -> tuple[float, float]:
        energies, values = np.array(self.energies), np.abs(self.values)
        weight = np.concatenate([[0.0], np.cumsum(np.diff(energies) * (values[1:] + values[:-1]))])
        low, high = np.interp([0.1 * weight[-1], 0.9 * weight[-1]], weight, energies)
        return float(low), float(high)

    @property
    def singularities(self) -> np.ndarray:
        return np.array(self.energies, dtype=complex)

    def density(self, energy: np.ndarray) -> np.ndarray:
        return np.interp(energy, self.energies, self.values, left=0, right=0)

    def continued(self, energy: np.ndarray) -> np.ndarray:
        """Each straight line, also above its interval."""
        slopes = np.diff(self.values) / np.maximum(np.diff(self.energies), 1e-300)
        piece = np.searchsorted(self.energies[1:-1], energy.real, side="right")
        return np.interp(energy.real, self.energies, self.values) + (energy - energy.real) * slopes[piece]

    def correlations(self, temperature: float, mu: float, horizon: float) -> Exponentials:
        return on_panels(self.continued, np.array(self.energies), temperature, mu, horizon)


@dataclass(frozen=True)
class Levels:
    """Discrete levels with hopping amplitudes `couplings`; thermal unless `occupations` is given."""

    energies: tuple[float, ...]
    couplings: tuple[float, ...]
    occupations: tuple[float, ...] | None = None

    @property
    def reach(self) -> tuple[float, float]:
        hopping = math.hypot(*self.couplings)
        return min(self.energies) - hopping, max(self.energies) + hopping

    def correlations(self, temperature: float, mu: float, horizon: float) -> Exponentials:
        energies, weights = np.array(self.energies, dtype=float), np.square(self.couplings)
        filled = fermi(energies - mu, temperature) if self.occupations is None else np.array(self.occupations)
        # Degenerate levels act as one, and so need one pseudo-level.
        distinct, level = np.unique(energies, return_inverse=True)
        return Exponentials.of(
            distinct, np.bincount(level, weights * filled), np.bincount(level, weights * (1 - filled))
        )


@dataclass(frozen=True, eq=False)
class MatrixBand:
    """Straight lines through Hermitian `values` of the shape (energies, modes, modes), and 0 outside them."""

    energies: tuple[float, ...]
    values: np.ndarray

    @property
    def reach(self) -> tuple[float, float]:
        return Tabulated(self.energies, tuple(np.trace(self.values, axis1=1, axis2=2).real)).reach


Continuum = Lorentzians | Flat | Semicircle | Gaussian | Tabulated
Band = Continuum | Levels
