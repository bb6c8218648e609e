"""The exact dynamics without interaction, from the one-body Schrödinger equation of impurity and leads."""

import numpy as np
from scipy.linalg import block_diag, expm

from tests.oracles.leads import Evolution, smooth_pieces, undriven


def evolve(hamiltonian, initial, channels, times, *, gates=None, terms=(), jumps=(), step=0.04):
    """Solve H = Σ hamiltonian[i, j] c†_i c_j + Σ gates[i](t) n_i, coupled to `channels`.

    `initial` and the result's `density` are the matrices ⟨c†_i c_j⟩. `jumps` lists the times at which
    a drive is not smooth. `step` is a ceiling, lowered to resolve the farthest level. Each of `terms` is a
    matrix and the function of time that multiplies it.
    """
    modes, times = len(hamiltonian), np.asarray(times, dtype=float)
    energies = np.concatenate([np.diag(hamiltonian).real, *(channel.energies for channel in channels)])
    drives = [*(gates or [undriven] * modes), *(channel.bias for channel in channels)]
    sizes = [1] * modes + [len(channel.energies) for channel in channels]

    def diagonal(t):
        return energies + np.repeat([drive(t) for drive in drives], sizes)

    # Each row is an annihilator: the c_i, then each channel's Σ t_k d_k, then its Σ ε_k t_k d_k.
    operators = block_diag(np.eye(modes), *(channel.hoppings for channel in channels))
    operators = np.vstack([operators, operators[modes:] * energies])
    couplings = np.array([channel.coupling for channel in channels], dtype=complex)
    off_diagonal = _OffDiagonal(hamiltonian, channels, terms, operators[: modes + len(channels)])
    occupations = np.concatenate([channel.occupations for channel in channels])

    def correlations(refinement):
        rows = np.tile(operators.astype(complex), (len(times), 1, 1))
        # Heisenberg operators are built from the latest time backwards, all output times at once.
        for start, stop in reversed(smooth_pieces(times, jumps)):
            count = refinement * int(np.ceil((stop - start) / min(step, 1.5 / np.abs(energies).max())))
            running = rows[np.searchsorted(times, stop) :].reshape(-1, len(energies))
            _split_steps(running, diagonal, off_diagonal, start, stop, count)
        own, leads = rows[..., :modes], rows[..., modes:]
        return own.conj() @ initial @ own.mT + (leads.conj() * occupations) @ leads.mT

    pairs = (4 * correlations(2) - correlations(1)) / 3  # Richardson: the splitting's error is even in dt
    flows = 2 * np.einsum("ai,tia->ta", np.tile(couplings, (2, 1)), pairs[:, :modes, modes:]).imag
    envelopes = np.array([[channel.envelope_at(t - 1e-12) for channel in channels] for t in times])
    current, energy_current = (each * envelopes for each in np.split(flows, 2, axis=1))
    bias = np.array([[channel.bias(t) for channel in channels] for t in times])
    return Evolution(pairs[:, :modes, :modes], current, energy_current + bias * current)


class _OffDiagonal:
    """All hopping, as `matrix` in the few orthonormal vectors `basis` on which it acts."""

    def __init__(self, hamiltonian, channels, terms, vectors):
        norms = np.linalg.norm(vectors, axis=1)
        self.basis = (vectors / np.where(norms > 0, norms, 1)[:, None]).astype(complex)
        self._tunnelling = np.transpose([each.coupling for each in channels]) * norms[len(hamiltonian) :]
        self._hopping, self._channels, self._terms = (
            hamiltonian - np.diag(np.diag(hamiltonian)),
            channels,
            terms,
        )
        self.varies = bool(terms) or any(each.envelope for each in channels)

    def kick(self, t, dt):
        tunnelling = self._tunnelling * [each.envelope_at(t) for each in self._channels]
        hopping = self._hopping + sum(value(t) * matrix for matrix, value in self._terms)
        matrix = np.block(
            [[hopping, tunnelling], [tunnelling.conj().T, np.zeros((len(self._channels),) * 2)]]
        )
        return (expm(-1j * dt * matrix) - np.eye(len(matrix))) @ self.basis


def _split_steps(rows, diagonal, off_diagonal, start, stop, count):
    """Multiply `rows` in place, from the right, by the propagator from start to stop."""
    dt = (stop - start) / count
    basis, kick = off_diagonal.basis, off_diagonal.kick(start, dt)
    later = 0.0
    for middle in stop - dt * (np.arange(count) + 0.5):
        now, kick = diagonal(middle), off_diagonal.kick(middle, dt) if off_diagonal.varies else kick
        rows *= np.exp(-0.5j * dt * (later + now))
        rows += (rows @ basis.T) @ kick
        later = now
    rows *= np.exp(-0.5j * dt * later)
