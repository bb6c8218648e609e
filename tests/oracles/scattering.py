"""The steady state of spinless orbitals without interaction, from the scattering matrix.

The noise is Büttiker's formula (Phys. Rev. B 46, 12485), which for two leads is Levitov and Lesovik's.
"""

import numpy as np

from tests.oracles.leads import fermi

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# Panels of 0.1 up to ±8, which then grow to ±1e8.
_OUTER = np.append(np.arange(0, 8, 0.1), np.geomspace(8, 1e8, 60))
_EDGES = np.concatenate([-_OUTER[:0:-1], _OUTER])
ENERGIES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_NODES + 1) / 2).ravel()
MEASURE = (np.diff(_EDGES)[:, None] * _WEIGHTS / 2).ravel() / (2 * np.pi)


class Scatterer:
    """`leads` are the keywords of Lorentzian reservoirs, of any width, with `orbitals`."""

    def __init__(self, hamiltonian, leads):
        self.hamiltonian, self.leads = np.array(hamiltonian), leads
        self.couplings = np.array([lead["orbitals"] for lead in leads], dtype=complex)

    def _hybridisations(self, z):
        return np.transpose([lead["gamma"] / 2 / (z / lead["width"] + 1j) for lead in self.leads])

    def _fillings(self, omega):
        return np.transpose([fermi(omega - lead.get("mu", 0.0), lead["temperature"]) for lead in self.leads])

    def _on_orbitals(self, values):
        return np.einsum("wa,ai,aj->wij", values, self.couplings, self.couplings.conj())

    def retarded(self, z):
        free = z[:, None, None] * np.eye(len(self.hamiltonian)) - self.hamiltonian
        return np.linalg.inv(free - self._on_orbitals(self._hybridisations(z)))

    def lesser(self, omega, holes=False):
        """−i·G^<, or with `holes` i·G^>."""
        fillings, green = self._fillings(omega), self.retarded(omega)
        entering = -2 * self._hybridisations(omega).imag * (1 - fillings if holes else fillings)
        return green @ self._on_orbitals(entering) @ green.conj().mT

    def occupations(self):
        return np.einsum("w,wii->i", MEASURE, self.lesser(ENERGIES)).real

    def _scattering(self):
        rows = np.sqrt(-2 * self._hybridisations(ENERGIES).imag)[:, :, None] * self.couplings.conj()
        return np.eye(len(self.leads)) - 1j * rows @ self.retarded(ENERGIES) @ rows.conj().mT

    def currents(self, moment=0):
        fillings = self._fillings(ENERGIES)
        differences = fillings[:, :, None] - fillings[:, None, :]
        return np.einsum(
            "w,wab->a", MEASURE * ENERGIES**moment, np.abs(self._scattering()) ** 2 * differences
        )

    def noises(self):
        matrix, fillings, one = self._scattering(), self._fillings(ENERGIES), np.eye(len(self.leads))
        current = one[:, :, None] * one[:, None, :] - matrix.conj()[:, :, :, None] * matrix[:, :, None, :]
        return np.einsum("w,wabc,wb,wc->a", MEASURE, np.abs(current) ** 2, fillings, 1 - fillings)

    def coupling_energies(self):
        """2 Re ∫ −i (G^R Σ^< + G^< Σ^A) dω/2π, in each lead's own combination of the orbitals."""
        sigma = self._hybridisations(ENERGIES)
        green, lesser = (
            np.einsum("ai,wij,aj->wa", self.couplings.conj(), each, self.couplings)
            for each in (self.retarded(ENERGIES), self.lesser(ENERGIES))
        )
        return (
            2 * (MEASURE @ (green * -2 * sigma.imag * self._fillings(ENERGIES) + lesser * sigma.conj())).real
        )

    def charge_spectrum(self, omega):
        """∫ e^{iωt} ⟨δN(t) δN⟩ dt."""
        filled = self.lesser(ENERGIES)
        return np.array(
            [np.einsum("w,wij,wji->", MEASURE, filled, self.lesser(ENERGIES + w, True)).real for w in omega]
        )
