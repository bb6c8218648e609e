"""Exchanges of spins or orbitals that keep the impurity, its start, and the set of its coupling operators."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.channels import Couplings
from seom_mpi.model import fock
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.system import System
from seom_mpi.model.waveforms import Waveform

_ROUNDING = 1e-14

Permutation = tuple[int, ...]  # each one's image k, or ~k where it also changes its sign


class Exchange(NamedTuple):
    modes: Permutation  # each mode's image
    pairs: list[list[int]]  # for each pair of channels, those whose operators are its image's


def unsigned(images: Permutation) -> np.ndarray:
    return np.maximum(images, np.invert(images, dtype=int)) if images else np.zeros(0, dtype=int)


def followed_by(first: Permutation, second: Permutation) -> Permutation:
    return tuple(second[k] if k >= 0 else ~second[~k] for k in first)


@cache
def on_states(modes: Permutation, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Each basis state's image and its sign bit, when mode m becomes modes[m] and the vibrations stay."""
    occupied, images = np.tile(fock.occupations(len(modes)), dimension >> len(modes)), unsigned(modes)
    crossing, quanta = np.triu(images[:, None] > images), np.arange(dimension) >> len(modes) << len(modes)
    return quanta + 2**images @ occupied, (
        (crossing @ occupied + (np.array(modes) < 0)[:, None]) * occupied
    ).sum(axis=0) % 2


def _candidates(system: System) -> Iterator[Permutation]:
    modes = np.arange(system.modes).reshape(system.orbitals, system.spins)
    tried = [modes[:, ::-1], modes[::-1]]
    if system.is_superconducting and system.spins == 2:  # a singlet is kept by a rotation, not by an exchange
        tried.append(modes[:, ::-1] ^ [0, -1])
    for pair in map(list, combinations(range(system.orbitals), 2)):
        tried.append(modes.copy())
        tried[-1][pair] = modes[pair[::-1]]
    yield from dict.fromkeys(tuple(each.ravel().tolist()) for each in tried if (each != modes).any())


def becomes(matrix: np.ndarray, modes: Permutation, image: np.ndarray, scale: float = 1.0) -> bool:
    """To the rounding of each entry, and of terms of the size `scale` that may cancel in it."""
    states, negative = on_states(modes, len(matrix))
    miss = (1 - 2 * (negative[:, None] ^ negative)) * matrix - image[states][:, states]
    return bool((np.abs(miss) <= _ROUNDING * (np.abs(matrix) + scale)).all())


def _keeps_jumps(system: System, modes: Permutation) -> bool:
    """Tried on a generic state, since the jumps may be listed in many ways."""
    states, negative = on_states(modes, system.dimension)
    state, image = np.random.default_rng(0).normal(size=(2, system.dimension, system.dimension))
    image[np.ix_(states, states)] = (1 - 2 * (negative[:, None] ^ negative)) * state
    before, after = (
        np.sum([jump.rate * jump.operator @ each @ jump.operator.conj().T for jump in system.jumps], axis=0)
        for each in (state, image)
    )
    return becomes(before, modes, after, np.abs(before).max())


def _keeps_impurity(system: System, modes: Permutation) -> bool:
    # Not the largest entry, or a huge U would hide a small field.
    one_body = np.abs(system.hamiltonian[2 ** np.arange(system.modes)]).max()
    return (
        becomes(system.initial, modes, system.initial)
        and becomes(system.hamiltonian, modes, system.hamiltonian, one_body)
        and all(becomes(each.operator, modes, each.operator) for each in system.driven)
        and set(on_states(modes, system.dimension)[0][list(system.forbidden)]) == set(system.forbidden)
        and all(becomes(each.operator, modes, each.operator) for each in system.vibrations)
        and (not system.jumps or _keeps_jumps(system, modes))
    )


def exchanges_of(system: System, couplings: Couplings) -> list[Exchange]:
    """Of the two spins, of two orbitals, or of all orbitals end for end. `system` is the electrons' alone."""
    matrices = [channel.matrix(system.dimension) for channel in couplings.channels[::2]]
    # The negative of matrix k stands at ~k. A boson's lines take no sign.
    signed = (
        matrices
        + [-each * own.odd for each, own in zip(matrices, couplings.channels[::2], strict=True)][::-1]
    )
    return [
        Exchange(
            modes,
            [
                [
                    k
                    for k in range(-len(matrices) * (min(modes) < 0), len(matrices))
                    if becomes(own, modes, signed[k])
                ]
                for own in matrices
            ],
        )
        for modes in _candidates(system)
        if _keeps_impurity(system, modes)
    ]


def keeps_reservoirs(exchange: Exchange, couplings: Couplings) -> bool:
    """Whether each pair of channels has the same baths as its image."""

    def baths_of(pair: int) -> list[tuple[Exponentials, Waveform]]:
        channel, baths = couplings.channels[2 * pair], couplings.baths
        return [
            (baths[k].kernels.scaled(couplings.strength(k, channel)), baths[k].bias) for k in channel.baths
        ]

    def alike(own: list[tuple[Exponentials, Waveform]], others: list[tuple[Exponentials, Waveform]]) -> bool:
        pairs = zip(own, others, strict=False)
        return len(own) == len(others) and all(a.equals(b) and u == v for (a, u), (b, v) in pairs)

    return all(
        any(alike(baths_of(pair), baths_of(max(image, ~image))) for image in images)
        for pair, images in enumerate(exchange.pairs)
    )
