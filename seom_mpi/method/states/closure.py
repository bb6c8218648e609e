"""Lines that open and close at once, in the place of the levels that an element is too light to hold.

While the impurity turns at the frequency Δ, the first k levels of a channel give −b·(M + z + iΔ)⁻¹·a.
The instant term is that of all levels less that of the kept ones (docs/method.md, "Several orbitals").
"""

import numpy as np

from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.moves import SIGNS


def closable_levels(levels: Levels, cut: Cut) -> np.ndarray:
    """By channel, and then heaviest first."""
    own = np.flatnonzero(levels.fast | cut.closed)
    return own[np.lexsort([-levels.weights[own], levels.channel[own]])]


def _each_level_s(matrix: np.ndarray, opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """What each level adds to b·matrix⁻¹·a of those before it, by Gauss's elimination in their order.

    `matrix` has a last axis of frequencies. Shape (levels, opening side, frequencies, closing side).
    """
    size = len(matrix)
    bordered = np.zeros((size + 2, size + 2, matrix.shape[2]), dtype=complex)
    bordered[:size, :size], bordered[:size, size:] = matrix, opening[..., None]
    bordered[size:, :size] = closing.T[..., None]
    for k in range(size):
        bordered[k + 1 :, k] /= bordered[k, k]
        bordered[k + 1 :, k + 1 :] -= bordered[k + 1 :, k, None] * bordered[k, k + 1 :]
    return bordered[:size, size:, :, None] * bordered[size:, :size].transpose(1, 2, 0)[:, None]


def instant_coefficients(levels: Levels, cut: Cut, closing: np.ndarray) -> np.ndarray:
    """The INSTANT coefficients for b = closing[level, side]. A level's entry includes all lighter ones."""
    problem, closable, parts = levels.problem, closable_levels(levels, cut), [np.zeros(0, dtype=complex)]
    energies, amplitudes = problem.system.hamiltonian.diagonal().real, problem.amplitudes
    # A slow level's line lasts only as long as the impurity remembers it.
    damping = levels.damping + np.diag(problem.scales.coupling / 2 * ~levels.fast)
    for channel in np.unique(levels.channel[closable]):
        own = closable[levels.channel[closable] == channel]
        turning = (energies[problem.products[channel, ..., 0]] - energies[:, None]) * SIGNS[:, None, None]
        distinct, which = np.unique(turning, return_inverse=True)
        matrix = damping[np.ix_(own, own)][..., None] + 1j * np.eye(len(own))[..., None] * distinct
        tails = np.cumsum(_each_level_s(matrix, levels.opening[own], closing[own])[::-1], axis=0)[::-1]
        lines = tails[:, np.arange(2)[:, None, None], which] * amplitudes[channel][:, None]
        parts.append((-lines[..., None, None] * amplitudes[channel ^ 1][:, None] * SIGNS).ravel())
    return np.concatenate(parts)
