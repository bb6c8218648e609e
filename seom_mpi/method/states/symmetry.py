"""The symmetries by which some elements give all the others (docs/method.md, "Symmetry").

Exchanging the spins, or like orbitals, takes each line to another channel, and the row and the column to
other basis states with the signs s. Hermiticity takes each line to the adjoint channel, and exchanges row and
column. With n lines, and P the sign of putting their images back in order:

    x[image] = P·s_row·s_column·x        x[mirror image] = P·(−1)^(n(n − 1)/2)·conj x
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.levels import Levels
from seom_mpi.model import fock
from seom_mpi.model.system import System

NEGATIVE, CONJUGATE = 1, 2  # the bits of a role, which says how a value follows from its image's
_MOST_EXCHANGES = 48  # all of four spinful orbitals
_ALIKE = 1e-12  # of the largest entry

Permutation = tuple[int, ...]


class Group(NamedTuple):
    """Operations, of which the first does nothing; and the hash's keys for the images under each."""

    levels: np.ndarray  # (operations, levels) each level's image
    states: np.ndarray  # (operations, d) each basis state's
    negative: np.ndarray  # (operations, d) 1 where s = −1
    mirrors: np.ndarray  # (operations,) 1 where Hermiticity is part of it
    level_keys: np.ndarray  # (levels + 1, operations) uint64, and last 0 for no level
    state_keys: np.ndarray  # (sides, d, operations) uint64


def in_roles(values: np.ndarray) -> np.ndarray:
    """The values as each role changes them, one role after another."""
    return np.concatenate([values, -values, values.conj(), -values.conj()])


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    if one is other or one.shape != other.shape:
        return one is other
    return bool(np.abs(one - other).max(initial=0) <= _ALIKE * np.abs(one).max(initial=0))


def _on_states(modes: Permutation) -> tuple[np.ndarray, np.ndarray]:
    """Each basis state's image and its sign bit, when mode m becomes modes[m]."""
    occupied, images = fock.occupations(len(modes)), np.array(modes)
    crossing = np.triu(images[:, None] > images)
    return 2**images @ occupied, (crossing @ occupied * occupied).sum(axis=0) % 2


def _candidates(system: System) -> Iterator[Permutation]:
    modes = np.arange(system.modes).reshape(system.orbitals, system.spins)
    tried = [modes[:, ::-1], modes[::-1]]
    for pair in map(list, combinations(range(system.orbitals), 2)):
        tried.append(modes.copy())
        tried[-1][pair] = modes[pair[::-1]]
    yield from dict.fromkeys(tuple(each.ravel().tolist()) for each in tried if (each != modes).any())


def _same_lines(levels: Levels, pair: int, other: int) -> bool:
    """Whether two pairs of channels have the same levels, for all that enters the equation."""
    problem, (one, two) = levels.problem, (levels.banks[pair], levels.banks[other])
    baths, channels = problem.couplings.baths, problem.couplings.channels
    if len(one) != len(two) or (one.fast != two.fast).any():
        return False
    if [baths[k].bias for k in one.follows] != [baths[k].bias for k in two.follows]:
        return False
    compared = [(one.damping, two.damping), (one.opening, two.opening), (one.weights, two.weights)]
    compared.append((one.closing.sum(axis=0), two.closing.sum(axis=0)))
    if problem.reading == "sides":  # counting tells the reservoirs apart
        compared.append((one.closing, two.closing))
        compared += [
            (bath.shares[:, channels[2 * pair].spin], bath.shares[:, channels[2 * other].spin])
            for bath in baths
        ]
    return all(_alike(*each) for each in compared)


def _on_pairs(levels: Levels, modes: Permutation) -> Permutation | None:
    """Where an exchange of modes takes each pair of channels, or None if it is no symmetry."""
    system, creators = levels.problem.system, levels.problem.couplings.channels[::2]
    states, negative = _on_states(modes)
    signs = 1 - 2 * (negative[:, None] ^ negative)

    def becomes(matrix: np.ndarray, image: np.ndarray) -> bool:
        return _alike(signs * matrix, image[states][:, states])

    if not (becomes(system.initial, system.initial) and becomes(system.hamiltonian, system.hamiltonian)):
        return None
    gates = [[gate for own, gate in system.gates if own == mode] for mode in range(system.modes)]
    if [gates[mode] for mode in modes] != gates or set(states[list(system.forbidden)]) != set(
        system.forbidden
    ):
        return None
    matrices, pairs = [channel.matrix(system.dimension) for channel in creators], []
    for pair, matrix in enumerate(matrices):
        images = (
            k for k, image in enumerate(matrices) if becomes(matrix, image) and _same_lines(levels, pair, k)
        )
        pairs.append(next(images, -1))
    return tuple(pairs) if sorted(pairs) == list(range(len(pairs))) else None


def _exchanges(levels: Levels) -> list[tuple[Permutation, Permutation]]:
    """A group of symmetries, as what each does to the modes and to the pairs of channels."""
    group = [(tuple(range(levels.problem.system.modes)), tuple(range(len(levels.banks))))]
    generators: list[tuple[Permutation, Permutation]] = []
    for modes in _candidates(levels.problem.system):
        if modes in dict(group) or (pairs := _on_pairs(levels, modes)) is None:
            continue
        wider = group.copy()
        for member in wider:
            for step in (*generators, (modes, pairs)):
                product = tuple(step[0][k] for k in member[0]), tuple(step[1][k] for k in member[1])
                wider += [product] * (product not in wider)
            if len(wider) > _MOST_EXCHANGES:
                break
        else:
            group, generators = wider, [*generators, (modes, pairs)]
    return group


def _group(levels: Levels, operations: list[tuple[np.ndarray, np.ndarray, np.ndarray, int]]) -> Group:
    """Each operation is the channels' images, the basis states' images and sign bits, and its mirror bit."""
    channels, states, negative, mirrors = (
        np.array(part, dtype=np.int64) for part in zip(*operations, strict=True)
    )
    images = np.arange(len(levels)) + levels.first[channels[:, levels.channel]] - levels.first[levels.channel]
    keys = np.random.SFC64(0).random_raw(len(levels) + 2 * states.shape[1])
    level_keys = np.vstack([keys[images.T], np.zeros(len(mirrors), dtype=np.uint64)])
    state_keys = keys[len(levels) :].reshape(2, -1)[np.arange(2)[:, None, None] ^ mirrors, states.T]
    return Group(*map(np.ascontiguousarray, (images, states, negative, mirrors, level_keys, state_keys)))


def no_symmetry(levels: Levels) -> Group:
    states = np.arange(levels.problem.system.dimension)
    return _group(levels, [(np.arange(2 * len(levels.banks)), states, 0 * states, 0)])


def symmetries_of(levels: Levels) -> Group:
    """Hermiticity, and the exchanges of modes that keep the equation and the initial state."""
    operations = []
    for modes, pairs in _exchanges(levels):
        channels, on_states = (
            np.array([2 * pair + sign for pair in pairs for sign in (0, 1)], dtype=int),
            _on_states(modes),
        )
        operations += [(channels ^ mirror, *on_states, mirror) for mirror in range(2)]
    return _group(levels, operations)
