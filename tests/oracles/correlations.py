"""A reservoir's C⁺(t) and conj C⁻(t), by tanh–sinh quadrature and by residues."""

import numpy as np
from scipy.special import exp1, expit

from tests.oracles.leads import fermi

_FERMI_EDGE = np.array([-36, -12, -3, 0, 3, 12, 36])  # in temperatures from mu


def _tanh_sinh(edges):
    """Nodes and weights that are blind to a jump or a singular slope at any of the `edges`."""
    steps = np.arange(-50, 51) / 16
    inner = np.pi / 2 * np.sinh(steps)
    lengths = np.diff(edges)[:, None]
    nodes = edges[:-1, None] + lengths * expit(2 * inner)
    return nodes.ravel(), (lengths * np.pi / 64 * np.cosh(steps) / np.cosh(inner) ** 2).ravel()


def by_quadrature(hybridisation, breaks, temperature, mu, t):
    """∫ e^{iωt} Γ(ω) dω/2π with f and with 1 − f, for a Γ that is 0 outside `breaks` and smooth between."""
    low, high = min(breaks), max(breaks)
    even = np.linspace(low, high, int((high - low) * t / 20) + 8)
    edges = np.unique(np.clip([*breaks, *even, *(mu + temperature * _FERMI_EDGE)], low, high))
    energies, weights = _tanh_sinh(edges)
    waves = weights * hybridisation(energies) * np.exp(1j * energies * t) / (2 * np.pi)
    return fermi(np.array([energies - mu, mu - energies]), temperature) @ waves


def lorentzian_by_residues(gamma, width, center, temperature, mu, t):
    """Both kernels at t > 0: the Matsubara sum, or at T = 0 exponential integrals (for |pole|·t < 500)."""
    pole = center - mu + 1j * width
    whole = gamma * width / 2 * np.exp(1j * pole * t)
    if temperature == 0:
        # Γ splits into two simple poles. The upper one's argument crosses E1's cut when it lies below mu.
        upper, lower = (np.exp(z) * exp1(z) for z in (1j * pole * t, 1j * np.conj(pole) * t))
        crossed = pole.real < 0 or (pole.real == 0 and np.signbit((1j * pole * t).imag))
        filled = gamma * width / (4j * np.pi) * (lower - upper) + crossed * whole
    else:
        poles = 1j * np.pi * temperature * np.arange(1, 14 / (temperature * t) + 3, 2)
        residues = gamma * width**2 / ((poles - pole.real) ** 2 + width**2) * np.exp(1j * poles * t)
        x = pole / temperature
        occupation = expit(-x.real) if abs(x.real) > 600 else 1 / (1 + np.exp(x))
        filled = whole * occupation - 1j * temperature * residues.sum()
    return np.exp(1j * mu * t) * np.array([filled, whole - filled])


def lorentzian_at_time_zero(gamma, width, center, temperature, mu):
    """Both kernels at t = 0, where ω = center + width·tan θ makes the band flat and finite."""
    fermi_edge = np.arctan((mu - center + temperature * _FERMI_EDGE) / width)
    # Pieces shrink towards ±π/2, where tan θ squeezes a hot Fermi edge.
    tails = np.arctan(4.0 ** np.arange(12))
    angles, weights = _tanh_sinh(np.unique([-np.pi / 2, *-tails, *fermi_edge, *tails, np.pi / 2]))
    share = weights @ fermi(center + width * np.tan(angles) - mu, temperature) / np.pi
    return gamma * width / 2 * np.array([share, 1 - share])
