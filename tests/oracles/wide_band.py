"""The exact dynamics without interaction or drives, between Lorentzian leads of any width, even infinite.

A Lorentzian's self-energy is that of one damped level, or of a constant in the limit, so each Heisenberg
operator is a closed sum over the eigenvalues λ of a small matrix. What starts in a lead at the energy ε gives

    Σ_λ residue_λ · (exp(−iεt) − exp(−iλt)) / (ε − λ)

The integral over ε has no cutoff: far below the Fermi level, each oscillating part leaves the real axis
along a ray on which it decays.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from tests.oracles.leads import Evolution, fermi, gauss_rule

_RAY = np.append(0, np.geomspace(1e-4, 1e13, 70))


class Peak(NamedTuple):
    """One spin of a lead. A constant bias is a shift of both `center` and `mu`."""

    gamma: float
    width: float
    center: float
    temperature: float
    mu: float
    coupling: np.ndarray

    def density(self, energy):
        return self.gamma / (2 * np.pi) / (1 + ((energy - self.center) * (1 / self.width)) ** 2)


def evolve(hamiltonian, initial, peaks, times):
    """As `one_body.evolve`. The energy current of an infinite band is NaN."""
    modes, count = len(hamiltonian), len(peaks)
    matrix = block_diag(hamiltonian, np.zeros((count, count))).astype(complex)
    # Each row reads an annihilator: the c_i, then each lead's Σ t_k d_k, then its Σ ε_k t_k d_k.
    rows = np.eye(modes + 2 * count, modes + count, dtype=complex)
    for k, peak in enumerate(peaks, modes):
        if math.isinf(peak.width):
            rows[k, k], rows[k, :modes], matrix[k, k] = 0, -0.5j * peak.gamma * peak.coupling.conj(), -1j
            matrix[:modes, :modes] += np.outer(peak.coupling, rows[k, :modes])
        else:
            rows[k, k], matrix[k, k] = math.sqrt(peak.gamma * peak.width / 2), peak.center - 1j * peak.width
            matrix[:modes, k] = rows[k, k] * peak.coupling
            matrix[k, :modes] = matrix[:modes, k].conj()
        rows[k + count] = matrix[k, k] * rows[k]
    poles, vectors = np.linalg.eig(matrix)
    rows, sources = rows @ vectors, np.linalg.inv(vectors)[:, :modes]

    pairs = np.zeros((len(times), modes, len(rows)), dtype=complex)
    for own, t in zip(pairs, times, strict=True):
        decayed = rows * np.exp(-1j * poles * t) @ sources
        own += decayed[:modes].conj() @ initial @ decayed.T
        for k, peak in enumerate(peaks if t else ()):
            direct = np.eye(len(rows))[[modes + k, modes + count + k]]
            own += _filled_states(peak, poles, rows * (sources @ peak.coupling), direct, t)[:modes]
    couplings = np.tile([peak.coupling for peak in peaks], (2, 1))
    flows = 2 * np.einsum("ai,tia->ta", couplings, pairs[:, :, modes:]).imag * (np.array(times) > 0)[:, None]
    current, energy_current = np.split(flows, 2, axis=1)
    energy_current[:, [math.isinf(peak.width) for peak in peaks]] = np.nan
    return Evolution(pairs[:, :, :modes], current, energy_current)


def _filled_states(peak, poles, residues, direct, t):
    """One lead's part of ⟨a† b⟩, for all pairs of the operators that are read."""

    def amplitudes(energy):
        """The part that turns as exp(−iεt), and the rest."""
        fractions = 1 / (energy[:, None] - poles)
        turning = fractions @ residues.T + direct[0] + energy[:, None] * direct[1]
        return turning, -(fractions * np.exp(-1j * poles * t)) @ residues.T

    warm = peak.mu + peak.temperature * np.array([-30, -18, -10, -5, -2, 0, 2, 5, 10, 18, 30])
    lowest = min(warm[0], peak.center, poles.real.min()) - 10 / t - 1
    breaks = peak.center + min(peak.width, 1e9) * np.outer([-1, 1], 2.0 ** np.arange(-1, 12)).ravel()
    even = np.linspace(lowest, warm[-1], int((warm[-1] - lowest) * t / 12) + 2)
    energy, weights = gauss_rule(np.unique(np.clip([*warm, *breaks, *even], lowest, warm[-1])))
    turning, rest = amplitudes(energy)
    whole = turning * np.exp(-1j * energy * t)[:, None] + rest
    total = (
        whole.conj().T * (weights * peak.density(energy) * fermi(energy - peak.mu, peak.temperature)) @ whole
    )

    distance, weights = gauss_rule(_RAY)
    for sign, products in ((0, [(0, 0), (1, 1)]), (1, [(0, 1)]), (-1, [(1, 0)])):
        direction = np.exp(-0.25j * np.pi * sign)
        energy = lowest - direction * distance
        factor = direction * weights * peak.density(energy) * np.exp(1j * sign * energy * t)
        left, right = amplitudes(energy.conj()), amplitudes(energy)
        total += sum(left[a].conj().T * factor @ right[b] for a, b in products)
    return total
