"""Steady currents through one level without interaction, between Lorentzian leads."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

from tests.oracles.leads import fermi


class LorentzianLead(NamedTuple):
    """A constant bias is a shift of both `center` and `mu`."""

    gamma: float
    width: float
    temperature: float
    mu: float = 0.0
    center: float = 0.0

    def self_energy(self, energy):
        return self.gamma * self.width / 2 / (energy - self.center + 1j * self.width)


def steady_flow(level, left, right, moment=0):
    """One spin's particle current (moment 0) or energy current (moment 1) out of the left lead."""

    def integrand(energy):
        sigma_left, sigma_right = left.self_energy(energy), right.self_energy(energy)
        green = 1 / (energy - level - sigma_left - sigma_right)
        transmission = 4 * sigma_left.imag * sigma_right.imag * abs(green) ** 2
        window = fermi(energy - left.mu, left.temperature) - fermi(energy - right.mu, right.temperature)
        return energy**moment * transmission * window / (2 * np.pi)

    edges = [lead.mu + side * 40 * lead.temperature for lead in (left, right) for side in (-1, 0, 1)]
    return sum(quad(integrand, a, b, limit=200)[0] for a, b in itertools.pairwise(np.unique([level, *edges])))
