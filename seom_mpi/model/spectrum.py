"""A reservoir's two correlation functions, as one sum of exponentials that holds to 1e-10."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from seom_mpi.errors import InputError

MAX_NODES = 4_000_000
_PANEL_NODES = 16
_PANEL_PHASE = 16.0  # radians of e^{iωt} that one panel integrates to rounding
_RAY_DECADES = 28.0  # the rays' quadrature error is e to the minus this
_CHUNK = 2048  # nodes summed at a time, to bound memory


@dataclass(frozen=True, eq=False)
class Spectrum:
    """K_X(t) = Σ_k weights[X, k]·exp(i·energies[k]·t) for t ≥ 0, with Im energies ≥ 0.

    X = 0 is K_L = C⁺(t) = ∫ e^{iωt} f Γ dω/2π, and X = 1 is K_R = conj C⁻(t), with 1 − f in place of f.
    """

    energies: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, energies: np.ndarray, filled: np.ndarray, empty: np.ndarray) -> "Spectrum":
        weights = np.array([filled, empty], dtype=complex)
        used = np.abs(weights).sum(axis=0) > 0
        return cls(energies[used].astype(complex), weights[:, used])

    @classmethod
    def join(cls, parts: list["Spectrum"]) -> "Spectrum":
        return cls(np.concatenate([part.energies for part in parts]), np.hstack([p.weights for p in parts]))

    def __len__(self) -> int:
        return len(self.energies)

    def equals(self, other: "Spectrum") -> bool:
        """Whether the terms are the same, but for the rounding in which two machines may differ."""
        pairs = (self.energies, other.energies), (self.weights, other.weights)
        return len(self) == len(other) and all(np.allclose(*pair, rtol=1e-13, atol=1e-290) for pair in pairs)

    def scaled(self, factor: float) -> "Spectrum":
        return Spectrum(self.energies, factor * self.weights)

    def on_grid(self, start: float, step: float, count: int) -> np.ndarray:
        """Both kernels at start + step·(0 … count − 1): shape (2, count)."""
        # t = coarse + fine turns count × nodes exponentials into a matrix product.
        side = math.isqrt(count - 1) + 1
        total = np.zeros((2, side, side), dtype=complex)
        for first in range(0, len(self), _CHUNK):
            rates = 1j * self.energies[first : first + _CHUNK]
            weights = self.weights[:, first : first + _CHUNK] * np.exp(rates * start)
            coarse, fine = _powers(np.exp(rates * step * side), side), _powers(np.exp(rates * step), side)
            total += (weights[:, None, :] * coarse) @ fine.T
        return total.reshape(2, -1)[:, :count]

    def transform(self, points: np.ndarray) -> np.ndarray:
        """∫₀^∞ K_X(t) e^{−i·point·t} dt at points below the real axis: shape (2, points)."""
        total = np.zeros((2, len(points)), dtype=complex)
        for first in range(0, len(self), _CHUNK):
            part = slice(first, first + _CHUNK)
            total += self.weights[:, part] @ np.reciprocal(self.energies[part, None] - points)
        return 1j * total


def signed(kernels: np.ndarray, sign: int) -> np.ndarray:
    """A channel's (K_L, K_R), or their weights, from those of σ = +; σ = − has (conj K_R, conj K_L)."""
    return kernels if sign > 0 else kernels[::-1].conj()


def _powers(base: np.ndarray, count: int) -> np.ndarray:
    powers = np.ones((count, len(base)), dtype=complex)
    for row in range(1, count):
        np.multiply(powers[row - 1], base, out=powers[row])
        # Subnormal numbers would slow the matrix product a hundredfold.
        powers[row, np.abs(powers[row].real) + np.abs(powers[row].imag) < 1e-100] = 0
    return powers


def fermi(energy: np.ndarray, temperature: float) -> np.ndarray:
    """The Fermi function of a real or complex energy above the chemical potential."""
    side = np.sign(energy.real)
    if temperature < 1e-200:
        return (1 - side) / 2
    small = np.exp(-side * energy / temperature)
    return np.where(side > 0, small, 1) / (1 + small)


def on_rays(gamma: float, width: float, center: float, temperature: float, mu: float) -> Spectrum:
    """A Lorentzian, by the trapezoid rule in log|z| on two rays from mu into the upper half plane.

    The Matsubara poles lie straight above mu. A ray takes the middle of the wider sector that the band's
    pole leaves it, and where it passes above that pole the residue is added.
    """
    pole = complex(center - mu, width)
    parts = []
    for side in (-1, 1):
        pole_angle = min(math.atan2(width, side * pole.real), math.pi / 2)
        low, high = (0.0, pole_angle) if pole_angle >= math.pi / 4 else (pole_angle, math.pi / 2)
        spacing = math.pi * (high - low) / _RAY_DECADES
        radii = np.exp(np.arange(-_RAY_DECADES, _RAY_DECADES, spacing)) * abs(pole)
        angle = (low + high) / 2
        outward = radii * complex(side * math.cos(angle), math.sin(angle))
        weights = side * spacing * outward * gamma * width**2 / ((outward - pole.real) ** 2 + width**2)
        weights /= 2 * math.pi
        if low > 0:
            outward, weights = np.append(outward, pole), np.append(weights, gamma * width / 2)
        filled, empty = fermi(outward, temperature), fermi(-outward, temperature)
        parts.append(Spectrum.of(mu + outward, weights * filled, weights * empty))
    return Spectrum.join(parts)


@cache
def _gauss_legendre() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(_PANEL_NODES)


def on_panels(
    density: Callable[[np.ndarray], np.ndarray],
    breaks: np.ndarray,
    temperature: float,
    mu: float,
    horizon: float,
) -> Spectrum:
    """A band that is smooth between `breaks`, by Gauss–Legendre panels, good up to t = horizon."""
    low, high = breaks.min(), breaks.max()
    panels = math.ceil((high - low) * horizon / _PANEL_PHASE)
    if (panels + len(breaks)) * _PANEL_NODES > MAX_NODES:
        raise InputError(
            f"reservoir: a band {high - low:g} wide needs over {MAX_NODES:,} quadrature points for a run "
            "this long; narrow the band, thin its table or shorten time.end"
        )
    fermi_edge = mu + temperature * np.array([-40, -20, -10, -4, 0, 4, 10, 20, 40])
    edges = np.unique(np.clip(np.r_[breaks, fermi_edge, np.linspace(low, high, panels + 1)], low, high))
    nodes, node_weights = _gauss_legendre()
    half = np.diff(edges)[:, None] / 2
    energies = (edges[:-1, None] + half * (1 + nodes)).ravel()
    weights = (half * node_weights).ravel() * density(energies) / (2 * math.pi)
    filled, empty = fermi(energies - mu, temperature), fermi(mu - energies, temperature)
    return Spectrum.of(energies, weights * filled, weights * empty)
