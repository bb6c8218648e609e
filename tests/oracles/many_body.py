"""The exact dynamics of an interacting impurity with a few reservoir levels, in the whole Fock space."""

import functools

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from tests.oracles.leads import Evolution, smooth_pieces


def annihilators(modes):
    """Jordan–Wigner matrices, with mode 0 as the lowest bit of a basis state's index."""
    one, parity, lower = np.eye(2), np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [0.0, 0.0]])
    kron = functools.partial(sparse.kron, format="csr")
    return [
        sparse.csr_array(functools.reduce(kron, [one] * (modes - m - 1) + [lower] + [parity] * m))
        for m in range(modes)
    ]


def one_body_matrix(density):
    """⟨c†_i c_j⟩ of many-body density matrices (..., d, d)."""
    c = np.array([operator.toarray() for operator in annihilators(density.shape[-1].bit_length() - 1)])
    return np.einsum("ijab,...ba->...ij", c.mT[:, None] @ c, density)


def evolve(hamiltonian, initial, channels, times, *, gates=(), terms=(), jumps=(), forbidden=()):
    """Solve the (d, d) `hamiltonian` + Σ gates[i](t) n_i from the (d, d) density matrix `initial`.

    The impurity's states `forbidden` are projected out. `terms` pairs matrices with functions of time.
    """
    dimension = len(hamiltonian)
    modes = dimension.bit_length() - 1
    occupations = np.concatenate([channel.occupations for channel in channels])
    c = annihilators(modes + len(occupations))
    unused = iter(c[modes:])
    static = sparse.kron(sparse.eye_array(2 ** len(occupations)), hamiltonian, format="csr")
    driven = [(gate, (c[i].T @ c[i]).diagonal()) for i, gate in enumerate(gates)]
    numbers, energies = [], []
    varying = [(value, sparse.kron(sparse.eye_array(2 ** len(occupations)), own)) for own, value in terms]
    for channel in channels:
        levels = [next(unused) for _ in channel.energies]
        filled = np.array([(d.T @ d).diagonal() for d in levels])
        numbers.append(filled.sum(axis=0))
        energies.append(channel.energies @ filled)
        creator = sum(amplitude * c[i].T for i, amplitude in enumerate(channel.coupling))
        tunnelling = creator @ sum(t * d for t, d in zip(channel.hoppings, levels, strict=True))
        static = static + sparse.diags_array(energies[-1])
        if channel.envelope:
            varying.append((channel.envelope, tunnelling + tunnelling.conj().T))
        else:
            static = static + tunnelling + tunnelling.conj().T
        driven.append((channel.bias, numbers[-1]))
    allowed = sparse.diags_array(1.0 - np.isin(np.arange(static.shape[0]) % dimension, forbidden))
    static, varying = allowed @ static @ allowed, [(value, allowed @ own @ allowed) for value, own in varying]

    def derivative(t, flat):
        states = flat.reshape(static.shape[0], -1)
        moved = static @ states + sum(value(t) * (own @ states) for value, own in varying)
        return -1j * (moved + sum(drive(t) * n for drive, n in driven)[:, None] * states).ravel()

    history = {0.0: _purification(initial, occupations).ravel()}
    for start, stop in smooth_pieces(times, jumps):
        solution = solve_ivp(
            derivative, (start, stop), history[start], "DOP853", [stop], rtol=1e-9, atol=1e-12
        )
        history[stop] = solution.y[:, 0]

    # The rate of change of each basis state's probability gives every reservoir's loss.
    flux = np.array([2 * (history[t].conj() * derivative(t - 1e-12, history[t])).real for t in times])
    flux = flux.reshape(len(times), static.shape[0], -1).sum(axis=2)
    current = -flux @ np.transpose(numbers)
    bias = np.array([[channel.bias(t) for channel in channels] for t in times])
    states = np.array([history[t] for t in times]).reshape(len(times), 2 ** len(occupations), dimension, -1)
    density = (states @ states.conj().mT).sum(axis=1)
    return Evolution(density, current, bias * current - flux @ np.transpose(energies))


def _purification(initial, occupations):
    """Columns ψ with Σ ψψ† = the reservoirs' state ⊗ `initial`."""
    weights, vectors = np.linalg.eigh(initial)
    columns = (vectors * np.sqrt(np.abs(weights)))[:, weights > 1e-14].astype(complex)
    for filled in occupations:
        amplitudes = np.sqrt([1 - filled, filled])
        columns = np.kron(np.diag(amplitudes)[:, amplitudes > 0], columns)
    return columns
