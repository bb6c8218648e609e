"""All channels' levels in one list, and the rule for which sets of them are kept.

See docs/method.md, "The ranked space". The σ = − channel mirrors its σ = + one:

    M → conj M        b → conj b        (a_L, a_R) → (conj a_R, conj a_L)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.bank import HEAVIEST, Bank
from seom_mpi.method.states.problem import Problem, connected_states

NOISY = -1  # in place of the bath that a damped level follows


class Layer(NamedTuple):
    """The shape of the absorbing layer, which damps the elements near the threshold."""

    thickness: float = 5.0  # e-folds of weight
    spared: float = math.inf  # radii: elements whose own damping is faster are left alone


class Cut(NamedTuple):
    """A set of levels is kept if the product of its weights reaches `threshold`, or it holds at most `free`.

    It may hold at most `lines` levels of one channel, and `depth` in all. None is no limit.
    A fast level that a set is too light for opens and closes at once; in a `closed` space, any level does.
    """

    threshold: float = 0.0
    lines: int | None = None
    depth: int | None = None
    free: int = 1
    layer: Layer = Layer()
    closed: bool = False


def _after_noisy_levels(bank: Bank, weights: tuple[float, ...]) -> Bank:
    count, before = len(weights), (len(weights), 0)
    return Bank(
        np.pad(bank.damping, before),
        np.vstack([np.ones((count, 2)), bank.opening]),
        np.pad(bank.closing, ((0, 0), before)),
        np.append(weights, bank.weights),
        np.pad(bank.fast, before),
        np.append(np.full(count, NOISY), bank.follows),
    )


@dataclass(frozen=True, eq=False)
class Levels:
    """Channel by channel: its noisy levels, then its bank's. `banks` and `noisy` go by pairs of channels.

    noisy[pair] lists the weights of the noisy levels, whose a and b are 1 here, and whose damping is 0.

    The generator knows a reservoir only by `opens`, `closes`, `damping`, `weights`, `first_odd` and its
    channels' `products`. A boson bath or a matrix-valued band fills the same (tests/method/test_lines.py).
    """

    problem: Problem
    banks: tuple[Bank, ...]
    noisy: tuple[tuple[float, ...], ...]

    @cached_property
    def _whole(self) -> list[Bank]:
        """Each channel's levels."""
        found = []
        for bank, weights in zip(self.banks, self.noisy, strict=True):
            plus = _after_noisy_levels(bank, weights) if weights else bank
            mirrored = plus.damping.conj(), plus.opening[:, ::-1].conj(), plus.closing.conj()
            found += [plus, Bank(*mirrored, plus.weights, plus.fast, plus.follows)]
        return found

    def _joined(self, name: str, kind: type, *shape: int) -> np.ndarray:
        return np.concatenate([np.zeros((0, *shape), kind), *(getattr(own, name) for own in self._whole)])

    def __len__(self) -> int:
        return int(self.first[-1])

    @cached_property
    def first(self) -> np.ndarray:
        """Where each channel's levels start, and where the last one's end."""
        return np.cumsum([0, *map(len, self._whole)])

    @cached_property
    def channel(self) -> np.ndarray:
        return np.repeat(np.arange(len(self._whole)), np.diff(self.first))

    @cached_property
    def weights(self) -> np.ndarray:
        return self._joined("weights", float)

    @cached_property
    def fast(self) -> np.ndarray:
        return self._joined("fast", bool)

    @cached_property
    def follows(self) -> np.ndarray:
        return self._joined("follows", np.int64)

    @cached_property
    def opening(self) -> np.ndarray:
        """a: shape (levels, 2)."""
        return self._joined("opening", complex, 2)

    @cached_property
    def closing(self) -> np.ndarray:
        """Each bath's b: shape (baths, levels)."""
        return np.hstack([own.closing for own in self._whole] or [np.zeros((0, 0), dtype=complex)])

    @cached_property
    def first_odd(self) -> int:
        return int(self.first[sum(not channel.odd for channel in self.problem.couplings.channels)])

    def on_amplitudes(self, values: np.ndarray, closing: bool) -> np.ndarray:
        """a or b = values[level, side], times the channel's amplitudes: shape (levels, sides, amplitudes)."""
        return values[:, :, None] * self.problem.amplitudes[self.channel ^ closing][:, None]

    @cached_property
    def opens(self) -> np.ndarray:
        """What each level opens with, on each side and on each part of its channel's operator."""
        return self.on_amplitudes(self.opening, closing=False)

    @cached_property
    def closes(self) -> np.ndarray:
        return self.on_amplitudes(self.closing.sum(axis=0)[:, None].repeat(2, axis=1), closing=True)

    @cached_property
    def damping(self) -> np.ndarray:
        """M: shape (levels, levels)."""
        matrix = np.zeros((len(self), len(self)), dtype=complex)
        for first, own in zip(self.first, self._whole, strict=False):
            matrix[first : first + len(own), first : first + len(own)] = own.damping
        return matrix

    def of_damping(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of the matrix M: shape (levels, levels)."""
        matrix = np.diag(function(self.damping.diagonal()))
        linked = connected_states((self.damping != 0) | (self.damping.T != 0))
        for block in np.unique(linked[linked.sum(axis=1) > 1], axis=0):
            rates, vectors = np.linalg.eig(self.damping[np.ix_(block, block)])
            matrix[np.ix_(block, block)] = vectors * function(rates) @ np.linalg.inv(vectors)
        return matrix

    @property
    def is_noisy(self) -> np.ndarray:
        return self.follows == NOISY

    def most_lines(self, cut: Cut) -> int:
        """The most levels that a kept set can hold."""
        copies = cut.depth or int(math.log(cut.threshold or 1, HEAVIEST)) + 1  # of an even level
        pairs = zip(self._whole, self.problem.couplings.channels, strict=True)
        heaviest = [
            np.sort(own.weights.repeat(1 if c.odd else copies))[::-1][: cut.lines] for own, c in pairs
        ]
        products = np.cumprod(np.sort(np.concatenate([np.zeros(0), *heaviest]))[::-1][: cut.depth])
        return max(cut.free, int((products >= cut.threshold * (1 - 1e-6)).sum()))


def quiet_levels(problem: Problem, banks: tuple[Bank, ...]) -> Levels:
    return Levels(problem, banks, ((),) * len(banks))
