"""Cumulants, the noise's spectrum and linear response without interaction, from the scattering states."""

import math
from dataclasses import replace

import numpy as np

from tests.oracles.leads import fermi
from tests.oracles.steady_bands import features, fermi_energy, graded_rule, self_energy
from tests.oracles.steady_free import FreeSteadyState


def _product(one, other):
    """Of two power series of matrices."""
    return [sum(one[k] @ other[n - k] for k in range(n + 1)) for n in range(len(one))]


class FreeTransport(FreeSteadyState):
    def _rule(self, shift=0.0):
        points = [*self._resonances(), *(each for lead in self._device.reservoirs for each in features(lead))]
        omega, weights = graded_rule(np.subtract.outer(points, [0.0, shift]), 8)
        return omega, weights / (2 * np.pi)

    def _waves(self, omega):
        """What a wave b makes of the impurity's and the lead's operator in each channel a; and f_b."""
        damped, widths = self._damped(omega)
        inside = np.linalg.solve(omega[:, None, None] * np.eye(len(self._h)) - damped, self._vectors.T[None])
        roots, shifts = np.sqrt(np.abs(widths)), self._each_channel(lambda lead: self_energy(lead, omega))
        own = self._vectors.conj() @ inside * roots[:, None]
        leads = shifts[:, :, None] * own + roots[:, None] * np.eye(len(self._vectors))
        filled, empty = (
            self._each_channel(lambda lead, s=s: fermi(s * (omega - fermi_energy(lead)), lead["temperature"]))
            for s in (1, -1)
        )
        return own, leads, roots, filled, empty

    def _of(self, lead):
        return np.arange(len(self._vectors)) // self._device.spins == lead

    def cumulants(self, order):
        """By Levitov and Lesovik's determinant, as a power series: shape (order, reservoirs)."""
        omega, weights = self._rule()
        own, _, roots, filled, _ = self._waves(omega)
        scattered, found = -1j * roots[:, :, None] * own, []
        for lead in range(len(self._device.reservoirs)):
            counted = self._of(lead) * 1.0
            # f·(S† e^{−sP} S e^{sP} − 1), written so that nothing cancels.
            moved = np.subtract.outer(counted, counted).T
            back = filled[:, :, None] * (np.eye(len(counted)) + scattered.conj().mT)
            series = [back @ (scattered * moved**n) / math.factorial(n) * (n > 0) for n in range(order + 1)]
            power, total = series, 0
            for k in range(1, order + 1):
                total = total - (-1) ** k / k * np.einsum("nwaa,w->n", power, weights).real
                power = _product(power, series)
            found.append(total[1:] * np.cumprod(np.arange(1, order + 1)))
        return np.transpose(found)

    def noise_spectrum(self, frequency):
        """½∫ e^{iωt} ⟨{δI(t), δI}⟩ dt of each reservoir, by Wick's theorem."""
        omega, weights = self._rule(frequency)
        (own, leads, _, filled, empty), later = self._waves(omega), self._waves(omega + frequency)
        passing = (filled[:, :, None] * later[4][:, None] + empty[:, :, None] * later[3][:, None]) / 2
        found = []
        for picked in map(self._of, range(len(self._device.reservoirs))):
            current = (
                own[:, picked].conj().mT @ later[1][:, picked]
                - leads[:, picked].conj().mT @ later[0][:, picked]
            )
            found.append(np.einsum("w,wbc,wbc->", weights, np.abs(current) ** 2, passing))
        return np.array(found)

    def response(self, key):
        """∂I_α against the "bias" or the "temperature" of β, by a difference of the fourth order."""
        leads, columns = self._device.reservoirs, []
        for k, lead in enumerate(leads):
            step, currents = 0.01 * lead["temperature"], []
            for offset in (-2, -1, 1, 2):
                varied = [*leads[:k], lead | {key: lead.get(key, 0.0) + offset * step}, *leads[k + 1 :]]
                currents.append(
                    FreeSteadyState(replace(self._device, reservoirs=varied)).values(8)["current"]
                )
            columns.append(np.array([1, -8, 8, -1]) @ currents / (12 * step))
        return np.transpose(columns)
