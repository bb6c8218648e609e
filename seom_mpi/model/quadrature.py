"""Quadratures of C⁺(t) = ∫ e^{iωt} f(ω) Γ(ω) dω/2π, good to 1e-10 (docs/method.md, "Conventions").

Where a path along the real axis would need many nodes, it bends into the upper half plane. There e^{iωt}
decays as fast as it turns, so the count of nodes grows only as the logarithm of width × time.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.model.exponentials import Exponentials

MAX_NODES = 4_000_000
_PANEL_NODES = 16
_PANEL_PHASE = 16.0  # radians of e^{iωt} that one panel integrates to rounding
_ARCH_GRADING = 2.5  # the ratio of neighbouring panels on an arch, at which 16 nodes still give 1e-11
RAY_DECADES = 28.0  # the rays' quadrature error is e to the minus this
_FAR = 1e7  # spans, where a tail in 1/ω may end
_ENDLESS = 1e13  # a width, in units of 1/horizon, that no run can tell from infinity
_STEPWISE = 1e3  # in the same units: about 1/step of a typical run


def fermi(energy: np.ndarray, temperature: float) -> np.ndarray:
    """The Fermi function of a real or complex energy above the chemical potential."""
    side = np.sign(energy.real)
    if temperature < 1e-200:
        return (1 - side) / 2
    small = np.exp(-side * energy / temperature)
    return np.where(side > 0, small, 1) / (1 + small)


def _filled_and_empty(energy: np.ndarray, temperature: float) -> tuple[np.ndarray, np.ndarray]:
    return fermi(energy, temperature), fermi(-energy, temperature)


def on_rays(
    gamma: float, width: float, center: float, temperature: float, mu: float, horizon: float
) -> Exponentials:
    """A Lorentzian, by the trapezoid rule in log|z| on two rays from mu into the upper half plane.

    The Matsubara poles lie straight above mu. A ray takes the middle of the wider sector that the band's
    pole leaves it, and where it passes above that pole the residue is added.
    """
    if width == math.inf:
        return _wide_band(gamma, temperature, mu, horizon)
    pole = complex(center - mu, width)
    nearest = min(-RAY_DECADES, -20 - math.log(abs(pole) * horizon))
    parts = []
    for side in (-1, 1):
        pole_angle = min(math.atan2(width, side * pole.real), math.pi / 2)
        low, high = (0.0, pole_angle) if pole_angle >= math.pi / 4 else (pole_angle, math.pi / 2)
        spacing = math.pi * (high - low) / RAY_DECADES
        radii = np.exp(np.arange(nearest, RAY_DECADES, spacing)) * abs(pole)
        angle = (low + high) / 2
        outward = radii * complex(side * math.cos(angle), math.sin(angle))
        weights = side * spacing * outward * gamma * width**2 / ((outward - pole.real) ** 2 + width**2)
        weights /= 2 * math.pi
        if low > 0:
            outward, weights = np.append(outward, pole), np.append(weights, gamma * width / 2)
        filled, empty = _filled_and_empty(outward, temperature)
        parts.append(Exponentials.of(mu + outward, weights * filled, weights * empty))
    return Exponentials.join(parts)


def _wide_band(gamma: float, temperature: float, mu: float, horizon: float) -> Exponentials:
    """A Lorentzian too wide to tell, less the instant level shift that grows as the logarithm of its width.

    That shift is equal and opposite for electrons and holes, and cancels since {c, c†} = 1. The trajectories'
    step would feel it as a first-order error.
    """
    width = _ENDLESS / horizon
    slowest = min(max(_STEPWISE, temperature * horizon), _ENDLESS)  # heat cuts the logarithm off
    shift = 1j * gamma / (2 * math.pi) * math.log(_ENDLESS / slowest)
    instant = Exponentials(np.array([1j * width]), np.array([[shift], [-shift]]) * width)
    return Exponentials.join([on_rays(gamma, width, 0.0, temperature, mu, horizon), instant])


@cache
def _gauss_legendre() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(_PANEL_NODES)


def _path(low: float, high: float, horizon: float) -> np.ndarray:
    """The panels' starts from `low` to `high`: straight, or over a right-angled arch if that takes fewer."""
    straight = math.ceil((high - low) * horizon / _PANEL_PHASE)
    graded = math.ceil(math.log(max(straight, 1), _ARCH_GRADING)) + 1
    if straight <= 2 * graded:
        return np.linspace(low, high, straight + 1)[:-1]
    legs = (high - low) / 2 * _ARCH_GRADING ** -np.arange(graded)
    return np.concatenate([[low], low + (1 + 1j) * legs[::-1], high - (1 - 1j) * legs[1:]])


def on_panels(
    density: Callable[[np.ndarray], np.ndarray],
    breaks: np.ndarray,
    temperature: float,
    mu: float,
    horizon: float,
    statistics: Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray]] = _filled_and_empty,
) -> Exponentials:
    """A band that is analytic above each interval between `breaks`, good up to t = horizon."""
    fermi_edge = mu + temperature * np.array([-40, -20, -10, -4, 0, 4, 10, 20, 40])
    corners = np.unique(np.clip(np.r_[breaks, fermi_edge], breaks.min(), breaks.max()))
    long = np.diff(corners) * horizon > _PANEL_PHASE
    paths = [_path(corners[k], corners[k + 1], horizon) for k in np.flatnonzero(long)]
    # No two edges share a real part, so sorting puts them in the path's order.
    edges = np.unique(np.concatenate([corners.astype(complex), *paths]))
    if len(edges) * _PANEL_NODES > MAX_NODES:
        raise InputError(
            f"reservoir: this band needs over {MAX_NODES:,} quadrature points for a run this long; "
            "thin its table or shorten time.end"
        )
    return along(edges, density, temperature, mu, statistics)


def endless_path(corners: np.ndarray, finest: float, span: float) -> np.ndarray:
    """The panels' edges: in from infinity, over an arch from each corner to the next, and out again.

    They shrink to `finest` at each corner, and end far beyond `span`.
    """

    def leg(length: float) -> np.ndarray:
        return length * _ARCH_GRADING ** -np.arange(
            math.ceil(math.log(max(length / finest, 1), _ARCH_GRADING)) + 1
        )

    edges = [corners[0] - (1 - 1j) * leg(_FAR * span)]
    for low, high in itertools.pairwise(corners):
        legs = leg((high - low) / 2)
        edges += [np.array([low]), low + (1 + 1j) * legs[::-1], high - (1 - 1j) * legs[1:]]
    return np.concatenate([*edges, corners[-1:], corners[-1] + (1 + 1j) * leg(_FAR * span)[::-1]])


def along(
    edges: np.ndarray,
    density: Callable[[np.ndarray], np.ndarray],
    temperature: float,
    mu: float,
    statistics: Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray]] = _filled_and_empty,
) -> Exponentials:
    """By Gauss's rule on each panel of a path."""
    nodes, node_weights = _gauss_legendre()
    half = np.diff(edges)[:, None] / 2
    energies = (edges[:-1, None] + half * (1 + nodes)).ravel()
    weights = (half * node_weights).ravel() * density(energies) / (2 * math.pi)
    filled, empty = statistics(energies - mu, temperature)
    return Exponentials.of(energies, weights * filled, weights * empty)
