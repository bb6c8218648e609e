"""Hermiticity, by which half of the elements give the other half (docs/method.md, "Without noise").

An element's mirror image has each line in the adjoint channel, and its row and column exchanged. With n lines
in all, and n₊ and n₋ in the two channels of a pair:

    x[image] = (−1)^(n(n − 1)/2 + Σ n₊n₋) · conj x
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.search import ABSENT
from seom_mpi.method.states.space import Space

KEPT, IMAGE, NEGATIVE_IMAGE = range(3)


class Folding(NamedTuple):
    """The space's element e stands at places[e]: as it is, or as the image of what stands there."""

    places: np.ndarray  # (elements,)
    roles: np.ndarray  # (elements,) int8: KEPT, IMAGE or NEGATIVE_IMAGE
    own_images: np.ndarray  # the places of elements that are their own image
    own_signs: np.ndarray


def unfolded(space: Space) -> Folding:
    """Gauss–Seidel passes converge twice as fast from the light elements towards ρ as the other way."""
    none = np.zeros(0, dtype=np.int64)
    return Folding(np.arange(len(space))[::-1].copy(), np.zeros(len(space), dtype=np.int8), none, none)


def folded(space: Space) -> Folding:
    levels, elements = space.levels, np.arange(len(space))
    adjoints = np.arange(len(levels)) + (levels.first[levels.channel ^ 1] - levels.first[levels.channel])
    images = space.find(np.append(adjoints, ABSENT)[space.held], space.columns, space.rows)
    if (images == ABSENT).any():  # a weight within rounding of the threshold
        return unfolded(space)
    # Bit c tells whether channel c holds an odd number of lines.
    crossings = np.zeros(len(space), dtype=np.int64)
    for first in range(0, len(levels.first) - 1, 62):
        own = levels.channel - first
        bits = np.append(np.where((own >= 0) & (own < 62), 1 << own % 62, 0), 0)
        odd = np.bitwise_xor.reduce(bits[space.held], axis=1)
        crossings += np.bitwise_count(odd & odd >> 1 & 0x1555555555555555)
    negative = (crossings + (space.held != ABSENT).sum(axis=1) // 2) % 2
    kept, own = elements <= images, elements == images
    places = (kept.sum() - np.cumsum(kept))[np.minimum(elements, images)]
    roles = np.where(kept, KEPT, IMAGE + negative).astype(np.int8)
    return Folding(places, roles, places[own], 1 - 2 * negative[own])
