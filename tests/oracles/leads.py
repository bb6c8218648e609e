"""Reservoirs as lists of levels, and the quadrature that turns a continuous band into one."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def fermi(energy, temperature):
    return np.heaviside(-energy, 0.5) if temperature == 0 else expit(-energy / temperature)


def undriven(t):
    return 0.0


@dataclass(frozen=True)
class Channel:
    """H = Σ_k (energies[k] + bias(t)) d†_k d_k + Σ_ik (coupling[i] hoppings[k] c†_i d_k + h.c.).

    i runs over the impurity's spin orbitals, so each spin of a reservoir is a channel of its own.
    """

    energies: np.ndarray
    hoppings: np.ndarray
    occupations: np.ndarray
    coupling: np.ndarray
    bias: Callable[[float], float] = undriven
    envelope: Callable[[float], float] | None = None  # multiplies the hoppings

    def envelope_at(self, t):
        return 1.0 if self.envelope is None else self.envelope(t)


@dataclass(frozen=True)
class Evolution:
    """`density` is the impurity's density matrix, in the solver's own basis; a current is (times, channels).

    `current` is −dN/dt, and `energy_current` is −⟨i[H, H_channel]⟩, which includes bias·current.
    """

    density: np.ndarray
    current: np.ndarray
    energy_current: np.ndarray


def gauss_rule(edges):
    """Nodes and weights for a function that is smooth between `edges`."""
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def band_levels(hybridisation, breaks, temperature, mu, end):
    """Energies, hoppings and occupations that act as Γ(ω) until t = end. Γ is smooth between `breaks`."""
    low, high = min(breaks), max(breaks)
    even = np.linspace(low, high, int((high - low) * end / 20) + 2)
    fermi_edge = mu + temperature * np.array([-20, -6, 0, 6, 20])
    edges = np.unique(np.clip(np.concatenate([breaks, even, fermi_edge]), low, high))
    energies, weights = gauss_rule(edges)
    hoppings = np.sqrt(weights * hybridisation(energies) / (2 * np.pi))
    return energies, hoppings, fermi(energies - mu, temperature)


def smooth_pieces(times, jumps):
    """The intervals from 0 to the last time that hold no output time and no jump or kink of a drive."""
    inside = [jump for jump in jumps if 0 < jump < times[-1]]
    return list(itertools.pairwise(np.unique([0.0, *times, *inside])))


def lorentzian_levels(peaks, temperature, mu, end, reach):
    """`band_levels` of Σ gamma·width² / ((ω − center)² + width²), over (gamma, width, center).

    The tails fade out at `reach` or beyond, smoothly, since a hard edge makes the energy current ring.
    """
    limit = max(abs(center) + max(12 * width, reach) for _, width, center in peaks)

    def hybridisation(energy):
        fade = np.cos(np.pi / 2 * np.clip(2 * np.abs(energy) / limit - 1, 0, 1)) ** 2
        return fade * sum(gamma / (1 + ((energy - center) / width) ** 2) for gamma, width, center in peaks)

    breaks = [center + width * x for _, width, center in peaks for x in (-16, -4, -1, 1, 4, 16)]
    return band_levels(hybridisation, np.clip([-limit, *breaks, limit], -limit, limit), temperature, mu, end)
