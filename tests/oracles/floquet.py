"""The periodic state without interaction, between Lorentzian leads at T > 0, under smooth drives.

Such a lead is one level, coupled by √(Γ·width/2) and fed by a wide band of the strength 2·width. A wave of
the energy E from that band gives (E − H_Floquet)·w = source, and the integral over E is a digamma function of
the poles.
"""

import numpy as np
from scipy.special import digamma

from tests.oracles.drives import function_of_time


def _hamiltonian(device, t):
    """Of the impurity's modes, and then each lead's level for each spin. A sine bias turns the hopping."""
    gates = [gate(t) for gate in device._drives()["gates"]]
    own = device.one_body() + np.diag(gates)
    own = own + sum(function_of_time(each["value"])(t) * each["operator"] for each in device.drives)
    hoppings, levels = [], []
    for lead in device.reservoirs:
        bias = lead.get("bias", 0.0)
        angle = (
            0.0 if np.isscalar(bias) else -np.cos(bias["omega"] * t + bias.get("phase", 0.0)) / bias["omega"]
        )
        factor = function_of_time(lead.get("coupling", 1.0))(t) * np.sqrt(lead["gamma"] * lead["width"] / 2)
        factor *= np.exp(-1j * angle * (0 if np.isscalar(bias) else bias["amplitude"]))
        hoppings += [factor * each for each in device.couplings(lead)]
        levels += [lead.get("center", 0.0) + _mean_bias(lead) - 1j * lead["width"]] * device.spins
    return np.block([[own, np.transpose(hoppings)], [np.conj(hoppings), np.diag(levels)]])


def _mean_bias(lead):
    return bias.get("offset", 0.0) if isinstance(bias := lead.get("bias", 0.0), dict) else bias


def cycle_of(device, period, times, harmonics):
    """The occupations and the currents at these times."""
    orders, omega = np.arange(-harmonics, harmonics + 1), 2 * np.pi / period
    samples = [_hamiltonian(device, t) for t in np.linspace(0, period, 4 * len(orders), endpoint=False)]
    parts, size = np.fft.ifft(samples, axis=0), len(samples[0])
    floquet = parts[np.subtract.outer(orders, orders)].swapaxes(1, 2).reshape(len(orders) * size, -1)
    poles, right = np.linalg.eig(floquet - np.diag(omega * orders.repeat(size)))
    left, modes = np.linalg.inv(right), device.orbitals * device.spins
    waves = np.tensordot(
        np.exp(-1j * omega * np.outer(times, orders)), right.reshape(-1, size, len(poles)), 1
    )
    filled = np.zeros((len(poles),) * 2, dtype=complex)
    for level in range(modes, size):
        lead = device.reservoirs[(level - modes) // device.spins]
        above = (poles - lead.get("mu", 0.0) - _mean_bias(lead)) / (2 * np.pi * lead["temperature"])
        integrals, fed = digamma(0.5 + 1j * above) - 0.5j * np.pi, left[:, harmonics * size + level]
        quotients = np.subtract.outer(integrals, integrals.conj()) / np.subtract.outer(poles, poles.conj())
        filled += lead["width"] / np.pi * np.outer(fed, fed.conj()) * quotients
    pairs = waves @ filled @ waves.conj().mT  # ⟨c†_j c_i⟩
    hoppings = np.array([_hamiltonian(device, t)[:modes, modes:] for t in times])
    flows = 2 * np.einsum("tia,tai->ta", hoppings, pairs[:, modes:, :modes]).imag
    return {
        "occupation": np.einsum("tii->ti", pairs).real[:, :modes],
        "current": flows.reshape(len(times), -1, device.spins).sum(axis=2),
    }
