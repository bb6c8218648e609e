"""The symmetries by which some elements give all the others (docs/method.md, "Symmetry").

Exchanging the spins, or like orbitals, takes each line to another channel, and the row and the column to
other basis states with the signs s. Hermiticity takes each line to the adjoint channel, and exchanges row and
column. With n odd lines, and P the sign of putting their images back in order, times any of their own:

    x[image] = P·s_row·s_column·x        x[mirror image] = P·(−1)^(n(n − 1)/2)·conj x
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.bank import Bank
from seom_mpi.method.states.exchanges import Exchange, Permutation, becomes, followed_by, on_states, unsigned
from seom_mpi.method.states.levels import Levels

NEGATIVE, CONJUGATE = 1, 2  # the bits of a role, which says how a value follows from its image's
ROLES = 4
_ALIKE = 1e-12  # of the largest entry
_MOST_EXCHANGES = 48  # all of four spinful orbitals


class Group(NamedTuple):
    """Operations, of which the first does nothing; and the hash's keys for the images under each."""

    levels: np.ndarray  # (operations, levels) each level's image
    states: np.ndarray  # (operations, d) each basis state's
    negative: np.ndarray  # (operations, d) 1 where s = −1
    negative_levels: np.ndarray  # (operations, levels) 1 where a line changes its sign
    mirrors: np.ndarray  # (operations,) 1 where Hermiticity is part of it
    level_keys: np.ndarray  # (levels + 1, operations) uint64, and last 0 for no level
    state_keys: np.ndarray  # (sides, d, operations) uint64
    first_odd: int  # as in `Moves`


def in_roles(values: np.ndarray) -> np.ndarray:
    """The values as each role changes them, one role after another."""
    return np.concatenate([values, -values, values.conj(), -values.conj()])


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.abs(one - other).max(initial=0) <= _ALIKE * np.abs(one).max(initial=0))


def _parts(bank: Bank) -> list[np.ndarray]:
    """Slow and fast levels apart, since their sizes differ widely."""
    each = bank.damping, bank.opening, bank.closing.sum(axis=0), bank.weights
    return [values[bank.fast == fast] for values in each for fast in (False, True)]


def _same_lines(levels: Levels, pair: int, other: int) -> bool:
    """Whether two pairs of channels have the same levels, for all that enters the equation."""
    problem, (one, two) = levels.problem, (levels.banks[pair], levels.banks[other])
    baths, channels = problem.couplings.baths, problem.couplings.channels
    if len(one) != len(two) or (one.fast != two.fast).any():
        return False
    if [baths[k].timing for k in one.follows] != [baths[k].timing for k in two.follows]:
        return False
    compared = [] if one is two else list(zip(_parts(one), _parts(two), strict=True))
    if problem.counts:
        compared.append((one.closing, two.closing))
        compared += [
            (bath.shares[:, channels[2 * pair].spin], bath.shares[:, channels[2 * other].spin])
            for bath in baths
        ]
    return all(_alike(*each) for each in compared)


def _on_pairs(levels: Levels, exchange: Exchange) -> Permutation | None:
    """Where it takes each pair of channels, or None if their levels differ."""
    pairs = tuple(
        next((image for image in images if _same_lines(levels, pair, max(image, ~image))), len(levels.banks))
        for pair, images in enumerate(exchange.pairs)
    )
    return pairs if sorted(unsigned(pairs)) == list(range(len(pairs))) else None


def _exchanges(levels: Levels) -> list[tuple[Permutation, Permutation]]:
    """A group of symmetries, as what each does to the modes and to the pairs of channels."""
    group = [(tuple(range(levels.problem.system.modes)), tuple(range(len(levels.banks))))]
    generators: list[tuple[Permutation, Permutation]] = []
    for exchange in levels.problem.exchanges:
        if (modes := exchange.modes) in dict(group) or (pairs := _on_pairs(levels, exchange)) is None:
            continue
        wider = group.copy()
        for member in wider:
            for step in (*generators, (modes, pairs)):
                product = followed_by(member[0], step[0]), followed_by(member[1], step[1])
                wider += [product] * (product not in wider)
            if len(wider) > _MOST_EXCHANGES:
                break
        else:
            group, generators = wider, [*generators, (modes, pairs)]
    return group


@lru_cache(maxsize=64)
def _keys(count: int) -> np.ndarray:
    return np.random.SFC64(0).random_raw(count)


def _group(
    levels: Levels, operations: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]]
) -> Group:
    """Each operation is the channels' images and sign bits, the same of the states, and its mirror bit."""
    channels, turned, states, negative, mirrors = (
        np.array(part, dtype=np.int64) for part in zip(*operations, strict=True)
    )
    # A boson's slow levels are their own mirror images, so its two channels have only their ends in common.
    ends, own_mirror = levels.first[1:], ~(levels.is_odd | levels.fast | levels.is_noisy)
    images = (
        np.arange(len(levels))
        + ends[channels[:, levels.channel] & ~own_mirror.astype(int)]
        - ends[levels.channel]
    )
    keys = _keys(len(levels) + 2 * states.shape[1])
    level_keys = np.vstack([keys[images.T], np.zeros(len(mirrors), dtype=np.uint64)])
    state_keys = keys[len(levels) :].reshape(2, -1)[np.arange(2)[:, None, None] ^ mirrors, states.T]
    images, states, negative, mirrors, level_keys, state_keys = map(
        np.ascontiguousarray, (images, states, negative, mirrors, level_keys, state_keys)
    )
    return Group(
        images,
        states,
        negative,
        np.ascontiguousarray(turned[:, levels.channel]),
        mirrors,
        level_keys,
        state_keys,
        levels.first_odd,
    )


def no_symmetry(levels: Levels) -> Group:
    states = np.arange(levels.problem.system.dimension)
    channels = np.arange(2 * len(levels.banks))
    return _group(levels, [(channels, 0 * channels, states, 0 * states, 0)])


def symmetries_of(levels: Levels, keeping: np.ndarray | None = None) -> Group:
    """Hermiticity, and the exchanges of modes that keep the equation and the initial state.

    With `keeping`, only the exchanges that also keep each of those operators.
    """
    operations = []
    for modes, pairs in _exchanges(levels):
        if keeping is None or all(becomes(each, modes, each, np.abs(each).max()) for each in keeping):
            channels = np.array([2 * pair + sign for pair in unsigned(pairs) for sign in (0, 1)], dtype=int)
            operations += [
                (
                    channels ^ mirror,
                    np.repeat(pairs, 2) < 0,
                    *on_states(modes, levels.problem.system.dimension),
                    mirror,
                )
                for mirror in range(1 + (keeping is None))
            ]
    return _group(levels, operations)
