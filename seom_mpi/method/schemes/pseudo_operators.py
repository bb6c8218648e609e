"""The paper's pseudo-operators on three-state pseudo-levels (docs/method.md, "The printed scheme").

    X_k^± |… l_k …> = (−1)^p |… l_k ± 1 …>        l ∈ {−1, 0, 1}

p sums l over the levels before k, and for X⁺ over k too. From the right, the sum over all levels is added.
"""

from functools import cache
from typing import NamedTuple

import numpy as np


class Action(NamedTuple):
    """A sparse operator, which turns sources[k] into values[k]·targets[k]. All three are (entries,)."""

    sources: np.ndarray
    targets: np.ndarray
    values: np.ndarray


@cache
def pseudo_states(levels: int) -> np.ndarray:
    """Every state's l, shape (3**levels, levels), with the first level most significant."""
    return np.arange(3**levels)[:, None] // 3 ** np.arange(levels)[::-1] % 3 - 1


def action(levels: int, level: int, shift: int, from_right: bool) -> Action:
    """X^{shift} of one level."""
    states = pseudo_states(levels)
    sources = np.flatnonzero(states[:, level] != shift)
    swaps = states[sources, : level + (shift > 0)].sum(axis=1) + from_right * states[sources].sum(axis=1)
    return Action(sources, sources + shift * 3 ** (levels - 1 - level), 1 - 2 * (swaps % 2))
