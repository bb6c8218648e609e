"""Lines that open and close at once, in the place of the levels that an element is too light to hold.

While the impurity turns at the frequency Δ, the first k levels of a channel give −b·(M + z + iΔ)⁻¹·a.
The instant term is that of all levels less that of the kept ones (docs/method.md, "Several orbitals").
"""

import numpy as np

from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.moves import SIGNS


def closable_levels(levels: Levels, cut: Cut) -> np.ndarray:
    """Of distinct levels: by channel, and then heaviest first."""
    own = np.flatnonzero(levels.fast | cut.closed | ~(levels.is_odd | levels.is_noisy))
    return own[np.lexsort([-levels.weights[own], levels.channel[own]])]


def _added_by_each(matrix: np.ndarray, opens: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """What each level adds to b·matrix⁻¹·a of those before it, by Gauss's elimination in their order.

    `matrix` has a last axis of frequencies. Shape (levels, opening side, k, frequencies, closing side, k).
    """
    size, sides = len(matrix), opens.shape[1:]
    bordered = np.zeros((size + opens[0].size,) * 2 + matrix.shape[2:], dtype=complex)
    bordered[:size, :size], bordered[:size, size:] = matrix, opens.reshape(size, -1, 1)
    bordered[size:, :size] = closes.reshape(size, -1).T[..., None]
    for k in range(size):
        bordered[k + 1 :, k] /= bordered[k, k]
        bordered[k + 1 :, k + 1 :] -= bordered[k + 1 :, k, None] * bordered[k, k + 1 :]
    added = bordered[:size, size:, :, None] * bordered[size:, :size].transpose(1, 2, 0)[:, None]
    return added.reshape(size, *sides, -1, *sides)


def instant_coefficients(levels: Levels, cut: Cut, closes: np.ndarray) -> np.ndarray:
    """The INSTANT coefficients with these `closes`. A level's entry includes all lighter ones."""
    levels, closes = levels.distinct, closes[levels.quantum == 1]
    problem, closable, parts = levels.problem, closable_levels(levels, cut), [np.zeros(0, dtype=complex)]
    # A slow level's line lasts only as long as the impurity remembers it.
    damping = levels.damping + np.diag(problem.scales.coupling / 2 * ~levels.fast)
    channels = levels.channel[closable]
    side, k = np.arange(2)[:, None, None], np.arange(problem.products.shape[3])
    for channel in dict.fromkeys(channels.tolist()):
        own, (distinct, frequency) = closable[channels == channel], problem.turnings[channel]
        matrix = damping[own[:, None], own, None] + np.eye(len(own))[..., None] * (1j * distinct)
        tails = _added_by_each(matrix, levels.opens[own], closes[own])[::-1].cumsum(axis=0)[::-1]
        parts.append((tails[:, side, k, frequency, ..., None] * -SIGNS).ravel())
    return np.concatenate(parts)
