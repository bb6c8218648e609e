"""A reservoir's two correlation functions as a sum of exponentials (docs/method.md, "Conventions")."""

import math
from dataclasses import dataclass

import numpy as np

_CHUNK = 2048  # nodes summed at a time, to bound memory
_FRACTIONS = 8000  # held at a time: a larger array comes in fresh pages, which cost more than the sum


@dataclass(frozen=True, eq=False)
class Exponentials:
    """K_X(t) = Σ_k weights[X, k]·exp(i·energies[k]·t) for t ≥ 0, with Im energies ≥ 0.

    X = 0 is K_L = C⁺(t) = ∫ e^{iωt} f Γ dω/2π, and X = 1 is K_R = conj C⁻(t), with 1 − f in place of f.
    `energies` is (terms,) and `weights` (2, terms), both complex.
    """

    energies: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, energies: np.ndarray, filled: np.ndarray, empty: np.ndarray) -> "Exponentials":
        weights = np.array([filled, empty], dtype=complex)
        used = np.abs(weights).sum(axis=0) > 0
        return cls(energies[used].astype(complex), weights[:, used])

    @classmethod
    def join(cls, parts: list["Exponentials"]) -> "Exponentials":
        return cls(np.concatenate([part.energies for part in parts]), np.hstack([p.weights for p in parts]))

    def __len__(self) -> int:
        return len(self.energies)

    def equals(self, other: "Exponentials") -> bool:
        """Whether the terms are the same, but for the rounding in which two machines may differ."""
        pairs = (self.energies, other.energies), (self.weights, other.weights)
        return len(self) == len(other) and all(np.allclose(*pair, rtol=1e-13, atol=1e-290) for pair in pairs)

    def scaled(self, factor: float) -> "Exponentials":
        return Exponentials(self.energies, factor * self.weights)

    def shifted(self, energy: float) -> "Exponentials":
        """The same reservoir with its band and its chemical potential moved up."""
        return Exponentials(self.energies + energy, self.weights)

    def mirrored(self) -> "Exponentials":
        """The kernels of the adjoint channel."""
        return Exponentials(-self.energies.conj(), signed(self.weights, -1))

    def averaged(self, length: float) -> "Exponentials":
        """The kernels' means over the times t … t + length."""
        return Exponentials(self.energies, self.weights * mean_decay(-1j * self.energies * length))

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
        nodes = max(8, _FRACTIONS // max(1, len(points)))
        for first in range(0, len(self), nodes):
            gaps = self.energies[first : first + nodes, None] - points
            total += self.weights[:, first : first + nodes] @ np.reciprocal(gaps, out=gaps)
        return 1j * total


def signed(kernels: np.ndarray, sign: int) -> np.ndarray:
    """A channel's (K_L, K_R), or their weights, from those of σ = +; σ = − has (conj K_R, conj K_L)."""
    return kernels if sign > 0 else kernels[::-1].conj()


def mean_decay(exponents: np.ndarray) -> np.ndarray:
    """The mean of exp(−exponent·s) over s = 0 … 1."""
    safe = np.where(exponents == 0, 1, exponents)
    return np.where(exponents == 0, 1, -np.expm1(-safe) / safe)


def _powers(base: np.ndarray, count: int) -> np.ndarray:
    powers = np.ones((count, len(base)), dtype=complex)
    for row in range(1, count):
        np.multiply(powers[row - 1], base, out=powers[row])
        # Subnormal numbers would slow the matrix product a hundredfold.
        powers[row, np.abs(powers[row].real) + np.abs(powers[row].imag) < 1e-100] = 0
    return powers
