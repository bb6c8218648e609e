"""One level between a normal lead and superconductors, without interaction, in the space of (c↑, c†↓)."""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import expit, roots_legendre

_CHARGE = np.diag([1.0, -1.0])


def _pairs(size, phase):
    return size * np.array([[0, np.exp(1j * phase)], [np.exp(-1j * phase), 0]])


def transient(epsilon, leads, time, levels=90):
    """(⟨n↑⟩, each lead's current) of a level that starts empty, beside flat bands cut into `levels`.

    A bias starts at time 0. Energies are counted from the last lead's, the only one that may have a gap.
    """
    nodes, weights = roots_legendre(levels)
    size, zero = 2 + 2 * levels * len(leads), leads[-1].get("bias", 0.0)
    h, filled, charges = np.zeros((size, size), complex), np.zeros((size, size), complex), []
    h[:2, :2], filled[1, 1] = (epsilon - zero) * _CHARGE, 1.0
    for index, lead in enumerate(leads):
        own = slice(2 + 2 * levels * index, 2 + 2 * levels * (index + 1))
        block = np.kron(np.diag(lead["width"] * nodes), _CHARGE)
        block = block + np.kron(np.eye(levels), _pairs(lead.get("gap", 0.0), lead.get("phase", 0.0)))
        energies, states = np.linalg.eigh(block)
        filled[own, own] = states * expit(-energies / lead["temperature"]) @ states.conj().T
        h[own, own] = block + (lead.get("bias", 0.0) - zero) * np.kron(np.eye(levels), _CHARGE)
        h[:2, own] = np.kron(np.sqrt(lead["gamma"] * lead["width"] * weights / (2 * np.pi)), _CHARGE)
        h[own, :2] = h[:2, own].T
        charges.append(own)
    (energies, states), found = np.linalg.eigh(h), []
    for each in time:
        step = states * np.exp(-1j * energies * each) @ states.conj().T
        columns = step @ (filled @ step[:2].conj().T)
        currents = [2 * np.trace(_CHARGE @ h[:2, own] @ columns[own]).imag for own in charges]
        found.append([columns[0, 0].real, *currents])
    return np.array(found)[:, 0], np.array(found)[:, 1:]


def hybridisation(lead, z):
    """Of an infinitely wide band, in the upper half plane."""
    gap, z = lead.get("gap", 0.0), z + 1j * (lead.get("broadening", 0.0) + 1e-15)
    if not gap:
        return -0.5j * lead["gamma"] * np.eye(2)
    return -lead["gamma"] / 2 * (z * np.eye(2) - _pairs(gap, lead.get("phase", 0.0))) / np.sqrt(gap**2 - z**2)


def green(epsilon, leads, z):
    return np.linalg.inv(z * np.eye(2) - epsilon * _CHARGE - sum(hybridisation(lead, z) for lead in leads))


def josephson_current(epsilon, leads):
    """Out of the first lead, in equilibrium: −2 dF/dφ, with F = −T Σ_n ln det G⁻¹(iω_n)."""
    temperature, step = leads[0]["temperature"], 1e-4

    def free_energy(turn):
        turned = [leads[0] | {"phase": leads[0]["phase"] + turn}, *leads[1:]]
        points = 1j * np.pi * temperature * np.arange(1, 400, 2)
        return 2 * temperature * sum(np.linalg.slogdet(green(epsilon, turned, z))[1] for z in points)

    return (free_energy(-step) - free_energy(step)) / step


def _steady_current(h, charge, self_energies, fillings):
    """Out of the first of some leads, on any two modes. Both are lists of functions of the energy."""

    def density(omega):
        own = [each(omega) for each in self_energies]
        whole, widths = np.linalg.inv(omega * np.eye(2) - h - sum(own)), [1j * (s - s.conj().T) for s in own]
        entering = [width * filled(omega) for width, filled in zip(widths, fillings, strict=True)]
        held, states = whole @ sum(entering) @ whole.conj().T, 1j * (whole - whole.conj().T)
        return np.trace(charge @ (entering[0] @ states - widths[0] @ held)).real / (2 * np.pi)

    ends = [-np.inf, *np.linspace(-4, 4, 17), np.inf]
    return sum(quad_vec(density, *each, epsrel=1e-9, epsabs=1e-13)[0] for each in pairwise(ends))


def _filling(lead, charges):
    return lambda omega: expit((charges * lead.get("bias", 0.0) - omega) / lead["temperature"])


def andreev_current(epsilon, leads):
    """Out of the first lead, which is normal. No superconductor has a bias."""
    self_energies = [partial(hybridisation, lead) for lead in leads]
    fillings = [_filling(lead, _CHARGE.diagonal()) for lead in leads]
    return _steady_current(epsilon * _CHARGE, _CHARGE, self_energies, fillings)


def spin_valve_current(levels, leads):
    """Between magnets, where the two modes are the spins."""

    def self_energy(lead, _):
        x, y, z = lead["polarization"]
        return -0.5j * lead["gamma"] * np.array([[1 + z, x - 1j * y], [x + 1j * y, 1 - z]])

    self_energies = [partial(self_energy, lead) for lead in leads]
    return _steady_current(np.diag(levels), np.eye(2), self_energies, [_filling(lead, 1) for lead in leads])
