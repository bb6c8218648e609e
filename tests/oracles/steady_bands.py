"""A reservoir's band as a function of energy, and a quadrature that resolves peaks of any width."""

import numpy as np
from scipy.special import wofz

FARTHEST = 1e9


def graded_rule(points, nodes=10):
    """Nodes and weights up to ±FARTHEST, on panels that halve towards each of the `points`."""
    steps = 2.0 ** np.arange(-38, 30)
    edges = np.add.outer(np.unique(points), [*-steps, 0, *steps]).ravel()
    edges = np.unique([-FARTHEST, *edges, FARTHEST])
    edges = edges[np.diff(edges, prepend=-np.inf) > steps[0] / 2]  # so that no node rounds onto a band's edge
    positions, weights = np.polynomial.legendre.leggauss(nodes)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + positions)).ravel(), (halves * weights).ravel()


def fermi_energy(lead):
    return lead.get("mu", 0.0) + lead.get("bias", 0.0)


def features(lead):
    """The energies at which the band or its filling is not smooth, or peaks."""
    center, width = np.asarray(lead.get("center", 0.0)), np.asarray(lead.get("width", 0.0))
    has_edges = lead.get("shape") in ("flat", "semicircle")
    own = lead.get("energies", [center - width, center + width] if has_edges else center)
    return [fermi_energy(lead), *(np.ravel(own) + lead.get("bias", 0.0))]


def self_energy(lead, omega):
    """Δ(ω) = ∫ Γ(ε)/(ω − ε + i0) dε/2π at real ω, so that Γ = −2 Im Δ."""
    shape, omega = lead.get("shape", "lorentzian"), omega - lead.get("bias", 0.0)
    if shape == "table":
        return _of_straight_lines(np.asarray(lead["energies"]), np.asarray(lead["values"]), omega)
    peaks = np.broadcast(lead["gamma"], lead["width"], lead.get("center", 0.0))
    return sum(gamma * _of_profile(shape, (omega - center) / width) for gamma, width, center in peaks)


def _of_profile(shape, x):
    if shape == "flat":
        return _of_straight_lines(np.array([-1.0, 1.0]), np.ones(2), x)
    if shape == "semicircle":
        return 0.5 / (x + np.sqrt(x + 1 + 0j) * np.sqrt(x - 1 + 0j))
    return -0.5j * wofz(x / np.sqrt(2)) if shape == "gaussian" else 0.5 / (x + 1j)


def _of_straight_lines(knots, values, omega):
    x, lengths, rises = np.subtract.outer(omega, knots), np.diff(knots), np.diff(values)
    # Far from a piece, the logarithm of the quotient would lose the digits that are left after the sum.
    far = np.abs(x[:, 1:]) > 2 * lengths
    near = np.log(np.maximum(np.abs(x[:, :-1]), 1e-300) / np.maximum(np.abs(x[:, 1:]), 1e-300))
    logarithms = np.where(far, np.log1p(lengths / np.where(far, x[:, 1:], np.inf)), near)
    shift = ((values[:-1] + rises / lengths * x[:, :-1]) * logarithms - rises).sum(axis=1)
    return shift / (2 * np.pi) - 0.5j * np.interp(omega, knots, values, left=0, right=0)
