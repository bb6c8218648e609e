"""The steady state of a device without interaction, for any band and any coupling, from Landauer's formula.

    G = (ω − h − Σ_a Δ_a v_a v_a†)⁻¹        ⟨c†_j c_i⟩ = ∫ Σ_a Γ_a f_a (G v_a)_i (G v_a)*_j dω/2π
    I_a = ∫ Σ_b Γ_a Γ_b |v_a† G v_b|² (f_a − f_b) dω/2π

a and b run over each reservoir's spins.
"""

import numpy as np

from tests.oracles.leads import fermi
from tests.oracles.steady_bands import features, fermi_energy, graded_rule, self_energy


class FreeSteadyState:
    def __init__(self, device):
        assert not np.any(device.impurity.get("U")) and not np.any(device.impurity.get("V"))
        self._device, self._h = device, device.one_body()
        self._vectors = np.concatenate([device.couplings(lead) for lead in device.reservoirs])

    def _each_channel(self, of_lead):
        return np.repeat(
            np.transpose(list(map(of_lead, self._device.reservoirs))), self._device.spins, axis=1
        )

    def _damped(self, omega):
        """h + Δ, and each channel's Γ."""
        own = self._each_channel(lambda lead: self_energy(lead, omega))
        return self._h + np.einsum("wa,ai,aj->wij", own, self._vectors, self._vectors.conj()), -2 * own.imag

    def _resonances(self):
        energies = np.linalg.eigvalsh(self._h)
        for _ in range(8):
            energies = np.sort(np.linalg.eigvals(self._damped(energies)[0]).real).diagonal()
        return energies

    def values(self, nodes=10):
        """The observables by their names; and "lost", the weight of bound states and of missed peaks."""
        device = self._device
        points = [*self._resonances(), *(each for lead in device.reservoirs for each in features(lead))]
        omega, weights = graded_rule(points, nodes)
        damped, widths = self._damped(omega)
        one = np.eye(len(self._h))
        waves = np.linalg.solve(omega[:, None, None] * one - damped, self._vectors.T[None])
        filled = self._each_channel(lambda lead: fermi(omega - fermi_energy(lead), lead["temperature"]))
        measure = widths * weights[:, None] / (2 * np.pi)
        pairs = np.einsum("wa,wia,wja->ij", measure * filled, waves, waves.conj())
        passing = np.abs(self._vectors.conj() @ waves) ** 2 * (filled[:, :, None] - filled[:, None, :])
        by_spin = np.einsum("wa,wb,wab->a", measure, widths, passing).reshape(-1, device.spins)
        found = {
            "occupation": pairs.diagonal().real,
            "current": by_spin.sum(axis=1),
            "spin_current": by_spin,
            "lost": np.abs(1 - np.einsum("wa,wia->i", measure, np.abs(waves) ** 2)).max(),
        }
        if device.spins == 2:  # by Wick's theorem
            up, down = found["occupation"].reshape(-1, 2).T
            found["double_occupancy"] = up * down - np.abs(pairs[::2, 1::2].diagonal()) ** 2
        return found
