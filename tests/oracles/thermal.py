"""The impurity's density matrix in equilibrium: Boltzmann's, and its correction of first order in Γ.

Dyson's series of exp(−K/T), with K = H − μN, is traced over the reservoirs at second order in the hopping.
In the impurity's eigenbasis, with d = Σ_i a*_i c_i and ε counted from μ:

    δ_ab = Σ_c ∫ Γ(ε)/2π [d_ac d†_cb f(ε) Φ(K_a, K_c − ε, K_b) + d†_ac d_cb f(−ε) Φ(K_a, K_c + ε, K_b)] dε

Φ is the second divided difference of exp(−x/T). Then ρ = ρ₀ + δ/Z − ρ₀ tr δ/Z.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import exprel, log_expit, logsumexp, softmax

from tests.oracles.many_body import annihilators
from tests.oracles.qmeq_rtd import eigenstates
from tests.oracles.steady_bands import features, fermi_energy, graded_rule, self_energy


def _divided_difference(a, middle, b, logarithm):
    """exp(logarithm) times the second divided difference of exp(−x), with no overflow or cancellation."""
    low, between, high = np.sort(np.broadcast_arrays(a, middle, b), axis=0)
    near, far = between - low, high - low
    general = (exprel(-near) - np.exp(-near) * exprel(between - high)) / np.maximum(far, 1e-5)
    return np.exp(logarithm - low) * np.where(far < 1e-5, 0.5 - (near + far) / 6, general)


def _levels(lead, points):
    """Energies and squared hoppings."""
    if lead.get("shape") == "levels":
        return np.asarray(lead["energies"]), np.square(lead["couplings"])
    omega, weights = graded_rule([*points, *features(lead)], nodes=6)
    return omega, -weights * self_energy(lead, omega).imag / np.pi


def thermal_state(device):
    """Boltzmann's ρ₀, and ρ − ρ₀ to first order in Γ. The reservoirs share one μ and one T."""
    ((mu, temperature),) = {(fermi_energy(lead), lead["temperature"]) for lead in device.reservoirs}
    energies, charges, vectors = eigenstates(device.hamiltonian())
    costs = (energies - mu * charges) / temperature
    costs -= costs.min()
    change = np.zeros((len(costs),) * 2, dtype=complex)
    for lead in device.reservoirs:
        amplitudes = np.conj(device.couplings(lead))
        lowering = vectors.conj().T @ np.tensordot(amplitudes, device.annihilators(), 1) @ vectors
        for sign, operators in ((1, lowering), (-1, lowering.conj().mT)):
            products = np.einsum("sac,sbc->abc", operators, operators.conj())
            for a, b, c in np.argwhere(np.abs(products) > 1e-14):
                omega, squares = _levels(lead, mu + sign * temperature * (costs[c] - costs[[a, b]]))
                x = sign * (omega - mu) / temperature
                # f(x) exp(x) = f(−x): taken out by hand, since far out each factor overflows.
                shift = np.maximum(x, 0)
                inner = costs[a] + shift, costs[c] - np.minimum(x, 0), costs[b] + shift
                integrand = _divided_difference(*inner, log_expit(np.abs(x)))
                change[a, b] += products[a, b, c] * (squares @ integrand) / temperature**2
    boltzmann, partition = np.diag(np.exp(-costs)), np.exp(-costs).sum()
    change = (change - boltzmann * np.trace(change) / partition) / partition
    return tuple(vectors @ each @ vectors.conj().T for each in (boltzmann / partition, change))


def blockaded_spin(device):
    """The ρ of one level with one electron, where T is far under the energies to add or remove one.

    Second-order perturbation theory shifts the two spin states and mixes the others into them.
    Boltzmann's law holds for the shifted states, however large the shifts are against T.
    """
    ((mu, temperature),) = {(fermi_energy(lead), lead["temperature"]) for lead in device.reservoirs}
    costs = device.hamiltonian().diagonal().real - mu * np.array([0, 1, 1, 2])
    shifts, admixed = np.zeros(2), np.zeros((2, 4))
    for lead in device.reservoirs:
        omega, squares = _levels(lead, [mu])
        strengths = (np.abs(device.couplings(lead)) ** 2).sum(axis=1)
        for spin in range(2):
            for state, sign, strength in ((0, 1, strengths[spin]), (3, -1, strengths[1 - spin])):
                gap, energy = costs[state] - costs[1 + spin], sign * (omega - mu)
                free = strength * squares * np.exp(log_expit(energy / temperature)) * (energy > -gap / 2)
                shifts[spin] -= free @ (1 / (gap + energy))
                admixed[spin, state] += free @ (gap + energy) ** -2
    admixed[[0, 1], [1, 2]] = 1 - admixed.sum(axis=1)
    return np.diag(softmax(-(costs[1:3] + shifts) / temperature) @ admixed)


def with_semicircles(device, sites):
    """The exact populations, where each mode has a semicircular band of its own, at μ = 0.

    Gauss's rule turns a band into so many levels, which is close while its width is a few T.
    """
    impurity, lead = sparse.csr_matrix(device.hamiltonian()), device.reservoirs[0]
    modes, angles = device.orbitals * device.spins, np.pi * np.arange(1, sites + 1) / (sites + 1)
    hoppings = np.sin(angles) * np.sqrt(lead["gamma"] * lead["width"] / 2 / (sites + 1))
    c, matrix = (
        annihilators(modes * (sites + 1)),
        sparse.kron(sparse.identity(2 ** (modes * sites)), impurity),
    )
    for mode, site in np.ndindex(modes, sites):
        level = c[modes * (site + 1) + mode]
        hop = hoppings[site] * c[mode].T @ level
        matrix = matrix + lead["width"] * np.cos(angles[site]) * level.T @ level + hop + hop.T
    blocks, logarithms = connected_components(matrix != 0)[1], np.empty(matrix.shape[0])
    for own in (np.flatnonzero(blocks == block) for block in np.unique(blocks)):
        energies, vectors = np.linalg.eigh(matrix.tocsr()[own][:, own].toarray())
        logarithms[own] = logsumexp(-energies / lead["temperature"], b=np.abs(vectors) ** 2, axis=1)
    return softmax(logarithms).reshape(-1, 2**modes).sum(axis=0)
