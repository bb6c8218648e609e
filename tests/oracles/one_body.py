"""The exact dynamics without interaction, from the one-body Schrödinger equation of impurity and leads."""

import numpy as np
from scipy.linalg import block_diag, expm

from tests.oracles.leads import Evolution, smooth_pieces, undriven


def evolve(hamiltonian, initial, channels, times, *, gates=None, jumps=(), step=0.04):
    """Solve H = Σ hamiltonian[i, j] c†_i c_j + Σ gates[i](t) n_i, coupled to `channels`.

    `initial` and the result's `density` are the matrices ⟨c†_i c_j⟩. `jumps` lists the times at which
    a drive is not smooth. `step` is a ceiling, lowered to resolve the farthest level.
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
    off_diagonal = _OffDiagonal(hamiltonian, couplings, operators[: modes + len(channels)])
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
    current, energy_current = np.split(flows, 2, axis=1)
    bias = np.array([[channel.bias(t) for channel in channels] for t in times])
    return Evolution(pairs[:, :modes, :modes], current, energy_current + bias * current)


class _OffDiagonal:
    """All hopping, as `matrix` in the few orthonormal vectors `basis` on which it acts."""

    def __init__(self, hamiltonian, couplings, vectors):
        norms = np.linalg.norm(vectors, axis=1)
        self.basis = (vectors / np.where(norms > 0, norms, 1)[:, None]).astype(complex)
        tunnelling = couplings.T * norms[len(hamiltonian) :]
        hopping = hamiltonian - np.diag(np.diag(hamiltonian))
        self.matrix = np.block(
            [[hopping, tunnelling], [tunnelling.conj().T, np.zeros((len(couplings),) * 2)]]
        )


def _split_steps(rows, diagonal, off_diagonal, start, stop, count):
    """Multiply `rows` in place, from the right, by the propagator from start to stop."""
    dt = (stop - start) / count
    basis, matrix = off_diagonal.basis, off_diagonal.matrix
    kick = (expm(-1j * dt * matrix) - np.eye(len(matrix))) @ basis
    later = 0.0
    for middle in stop - dt * (np.arange(count) + 0.5):
        now = diagonal(middle)
        rows *= np.exp(-0.5j * dt * (later + now))
        rows += (rows @ basis.T) @ kick
        later = now
    rows *= np.exp(-0.5j * dt * later)
