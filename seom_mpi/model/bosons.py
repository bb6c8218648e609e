"""Spectral densities J(ω) = Σ g² δ(ω − ω_k) of boson baths, and their correlations (docs/bosons.md).

    C(t) = ∫₀^∞ J(ω) [(1 + n) e^{−iωt} + n e^{iωt}] dω        reorganization = ∫₀^∞ J(ω)/ω dω

A bath couples through a pair of channels with one Hermitian operator, each with the kernels (C/2, conj C/2).
"""

import math
from dataclasses import dataclass

import numpy as np

from seom_mpi.model.bands import Tabulated
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.quadrature import RAY_DECADES, on_panels


def bose(energy: np.ndarray, temperature: float) -> np.ndarray:
    """At energies with a positive real part."""
    if temperature < 1e-200:
        return 0 * energy
    return -np.exp(-energy / temperature) / np.expm1(-energy / temperature)


def _quanta(energy: np.ndarray, temperature: float) -> tuple[np.ndarray, np.ndarray]:
    return (mean := bose(energy, temperature)), 1 + mean


@dataclass(frozen=True)
class Density:
    @property
    def extent(self) -> float:
        """The frequency under which most of the reorganization lies."""
        raise NotImplementedError

    @property
    def reach(self) -> tuple[float, float]:
        return -self.extent, self.extent

    @property
    def singularities(self) -> np.ndarray:
        """The points on or above the real axis at which J, continued as an odd function, is not smooth."""
        raise NotImplementedError

    def density(self, omega: np.ndarray) -> np.ndarray:
        """J, also at complex frequencies in the first quadrant."""
        raise NotImplementedError

    def _one_sided(self, temperature: float, horizon: float) -> Exponentials:
        """∫₀^∞ J n e^{iωt} dω, and the same with 1 + n."""
        raise NotImplementedError

    def correlations(self, temperature: float, horizon: float) -> Exponentials:
        return Exponentials.join([own := self._one_sided(temperature, horizon), own.mirrored()]).scaled(0.5)

    def rates(self, energies: np.ndarray, temperature: float) -> np.ndarray:
        """The real part of the kernels' transform on the real axis: shape (2, energies)."""
        omega = np.maximum(np.abs(energies), 1e-100 * self.extent)
        lifts = np.array([energies < 0, energies > 0])
        return math.pi / 2 * self.density(omega) * (bose(omega, temperature) + lifts)

    def _on_ray(
        self, temperature: float, horizon: float, sector: tuple[float, float], last: float, power: float = 1.0
    ) -> Exponentials:
        """By the trapezoid rule in log|ω|, amid a sector of angles with no pole. J starts as ω^power."""
        spacing = math.pi * (sector[1] - sector[0]) / RAY_DECADES
        first = math.log(min(np.abs(self.singularities[self.singularities != 0]).min(), 1 / horizon)) - 20
        first = min(first, math.log(temperature) - 20) if temperature * horizon > 1e-20 else first
        omega = np.exp(np.arange(first, math.log(last), spacing) + 0.5j * sum(sector))
        weights = spacing * omega * self.density(omega)
        weights[0] /= -math.expm1(-power * spacing)  # for all slower ones, which no run tells apart
        return Exponentials.of(omega, *(weights * each for each in _quanta(omega, temperature)))


@dataclass(frozen=True)
class Ohmic(Density):
    """J ∝ ω^exponent·exp(−ω/cutoff)."""

    reorganization: float
    cutoff: float
    exponent: float = 1.0

    @property
    def extent(self) -> float:
        return self.cutoff * (1 + self.exponent)

    @property
    def singularities(self) -> np.ndarray:
        return np.array([0, 1j * self.cutoff])

    def density(self, omega: np.ndarray) -> np.ndarray:
        x = omega / self.cutoff
        return self.reorganization * np.exp(self.exponent * np.log(x) - x - math.lgamma(self.exponent))

    def _one_sided(self, temperature: float, horizon: float) -> Exponentials:
        # A high power is large off the real axis, so its ray stays near that.
        sector = 0.0, math.pi / 2 / math.sqrt(1 + self.exponent)
        return self._on_ray(temperature, horizon, sector, 60 * self.extent, self.exponent)


@dataclass(frozen=True)
class Drude(Density):
    """J = (2/π)·reorganization·cutoff·ω / (ω² + cutoff²)."""

    reorganization: float
    cutoff: float

    @property
    def extent(self) -> float:
        return self.cutoff

    @property
    def singularities(self) -> np.ndarray:
        return np.array([1j * self.cutoff])

    def density(self, omega: np.ndarray) -> np.ndarray:
        return 2 / math.pi * self.reorganization * self.cutoff * omega / (omega**2 + self.cutoff**2)

    def _one_sided(self, temperature: float, horizon: float) -> Exponentials:
        last = math.exp(RAY_DECADES) * max(self.cutoff, 1 / horizon)
        return self._on_ray(temperature, horizon, (0.0, math.pi / 2), last)


@dataclass(frozen=True)
class Underdamped(Density):
    """J = (2/π)·reorganization·omega²·damping·ω / ((omega² − ω²)² + damping²·ω²)."""

    reorganization: float
    omega: float
    damping: float

    @property
    def extent(self) -> float:
        return self.omega * min(1 + self.damping / self.omega, 4 * self.omega / self.damping)

    @property
    def singularities(self) -> np.ndarray:
        return 0.5j * self.damping + np.array([1, -1]) * np.sqrt(self.omega**2 - self.damping**2 / 4 + 0j)

    @property
    def _size(self) -> float:
        return 2 / math.pi * self.reorganization * self.omega**2 * self.damping

    def density(self, omega: np.ndarray) -> np.ndarray:
        return self._size * omega / ((self.omega**2 - omega**2) ** 2 + (self.damping * omega) ** 2)

    def _one_sided(self, temperature: float, horizon: float) -> Exponentials:
        pole, last = self.singularities[:1], 1e6 * max(self.omega, self.damping, temperature)
        if (angle := float(np.angle(pole[0]))) >= math.pi / 4:
            return self._on_ray(temperature, horizon, (0.0, angle), last)
        residue = 1j * math.pi * self._size / (2 * (pole**2 - self.omega**2) + self.damping**2)
        passed = Exponentials.of(pole, *(residue * each for each in _quanta(pole, temperature)))
        return Exponentials.join([self._on_ray(temperature, horizon, (angle, math.pi / 2), last), passed])


@dataclass(frozen=True)
class TabulatedDensity(Density):
    """Straight lines through (energies, values), and 0 outside them. No energy is negative, and J(0) = 0."""

    energies: tuple[float, ...]
    values: tuple[float, ...]

    @property
    def _table(self) -> Tabulated:
        return Tabulated(self.energies, self.values)

    @property
    def reorganization(self) -> float:
        omega, values = np.array(self.energies), np.array(self.values)
        used = (np.diff(omega) > 0) & (omega[:-1] > 0)
        low, high, first, last = omega[:-1][used], omega[1:][used], values[:-1][used], values[1:][used]
        logarithms = (first * high - last * low) / (high - low) * np.log(high / low)
        return float(logarithms.sum() + np.diff(values)[np.diff(omega) > 0].sum())

    @property
    def extent(self) -> float:
        return self._table.reach[1]

    @property
    def singularities(self) -> np.ndarray:
        return np.concatenate([-self._table.singularities, self._table.singularities])

    def density(self, omega: np.ndarray) -> np.ndarray:
        return (
            self._table.continued(omega)
            * (omega.real >= self.energies[0])
            * (omega.real <= self.energies[-1])
        )

    def _one_sided(self, temperature: float, horizon: float) -> Exponentials:
        knots = np.array(self.energies)
        # Bose's function has a pole at 0, which only a first piece through J(0) = 0 cancels.
        low = knots[knots > 0].min()
        graded = low * 2.0 ** np.arange(math.log2(knots[-1] / low))
        own = on_panels(self.density, np.append(knots, graded), temperature, 0.0, horizon, _quanta)
        return own.scaled(2 * math.pi)
