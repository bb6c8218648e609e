"""The paper's pseudo-operators X^± on three-state pseudo-levels, l ∈ {−1, 0, 1}."""

from functools import cache

import numpy as np


@cache
def pseudo_states(levels: int) -> np.ndarray:
    """Every state's l, shape (3**levels, levels), with the first level most significant."""
    return np.arange(3**levels)[:, None] // 3 ** np.arange(levels)[::-1] % 3 - 1


def action(
    levels: int, level: int, shift: int, from_right: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X^{shift} of one level: the states that it acts on, the states that they become, and the signs."""
    states = pseudo_states(levels)
    sources = np.flatnonzero(states[:, level] != shift)
    swaps = states[sources, : level + (shift > 0)].sum(axis=1) + from_right * states[sources].sum(axis=1)
    return sources, sources + shift * 3 ** (levels - 1 - level), 1 - 2 * (swaps % 2)
