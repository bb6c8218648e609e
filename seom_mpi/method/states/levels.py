"""All channels' levels in one list, and the rule for which sets of them are kept.

See docs/method.md, "The ranked space". The σ = − channel mirrors its σ = + one:

    M → conj M        b → conj b        (a_L, a_R) → (conj a_R, conj a_L)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.bank import HEAVIEST, Bank
from seom_mpi.method.states.problem import Problem, connected_states
from seom_mpi.model.vibrations import Quanta
from seom_mpi.model.waveforms import Waveform

NOISY = -1  # in place of the bath that a damped level follows
_LIGHTEST = 1e-13  # the lowest threshold of any ladder


class Layer(NamedTuple):
    """The shape of the absorbing layer, which damps the elements near the threshold."""

    thickness: float = 5.0  # e-folds of weight
    spared: float = math.inf  # radii: elements whose own damping is faster are left alone


class Cut(NamedTuple):
    """A set of levels is kept if the product of its weights reaches `threshold`, or it holds at most `free`.

    It may hold at most `lines` levels of one reservoir's channel, and `depth` in all. None is no limit.
    A fast level or a boson's that a set is too light for opens and closes at once; if `closed`, any does.
    """

    threshold: float = 0.0
    lines: int | None = None
    depth: int | None = None
    free: int = 1
    layer: Layer = Layer()
    closed: bool = False
    quanta: Quanta = ()  # the vibrations' cut-offs, where a ladder has to keep them
    warmth: tuple[float, ...] = ()  # their mean quanta, if an element with far more is to count as lighter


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


def _pair_of(bank: Bank, noisy: tuple[float, ...], odd: bool) -> list[Bank]:
    """A boson's slow levels are their own mirror images, so σ = + has them for both."""
    mirrored = bank.mirrored()
    if not odd:
        both = np.sqrt(2 - bank.fast)
        bank = replace(bank, opening=bank.opening * both[:, None], closing=bank.closing * both)
        mirrored = mirrored.only(bank.fast)
    return [_after_noisy_levels(each, noisy) if noisy else each for each in (bank, mirrored)]


def _stack_of(weight: float, fast: bool, cut: Cut) -> list[float]:
    """The weights of a boson level's quanta, up to the first that no kept set holds."""
    weights = [min(weight, HEAVIEST)]
    while math.prod(weights) >= max(cut.threshold, _LIGHTEST) and len(weights) <= (cut.depth or math.inf):
        # Instant lines need the fast levels to keep their order of weight.
        weights.append(min(weight / (1 if fast else math.sqrt(len(weights) + 1)), HEAVIEST))
    return weights


@dataclass(frozen=True, eq=False)
class Levels:
    """Channel by channel: its noisy levels, then its bank's. `banks` and `noisy` go by pairs of channels.

    noisy[pair] lists the weights of the noisy levels, whose a and b are 1 here, and whose damping is 0.
    A boson's level stands once for each quantum that the cut `stacking` may put in it. The k-th has √k times
    its a and b, so that the state is one of normalised oscillators.

    The generator knows a reservoir only by `opens`, `closes`, `damping`, `weights`, `stacked`, `first_odd`
    and its channels' `products`. A matrix-valued band can fill the same (tests/method/test_lines.py).
    """

    problem: Problem
    banks: tuple[Bank, ...]
    noisy: tuple[tuple[float, ...], ...]
    stacking: Cut | None = None

    def stacked_for(self, cut: Cut | None) -> "Levels":
        return replace(self, stacking=cut) if self.first_odd else self

    @cached_property
    def distinct(self) -> "Levels":
        """With each level once."""
        return self.stacked_for(None) if self.stacking else self

    @cached_property
    def _whole(self) -> list[Bank]:
        """Each channel's distinct levels."""
        pairs = zip(self.banks, self.noisy, self.problem.couplings.channels[::2], strict=True)
        return [each for bank, noisy, channel in pairs for each in _pair_of(bank, noisy, channel.odd)]

    def _joined(self, name: str, kind: type, *shape: int) -> np.ndarray:
        return np.concatenate([np.zeros((0, *shape), kind), *(getattr(own, name) for own in self._whole)])

    @cached_property
    def _stacks(self) -> list[list[float]]:
        """The weights of each distinct level's quanta."""
        stacks = []
        for own, channel in zip(self._whole, self.problem.couplings.channels, strict=True):
            for weight, fast, follows in zip(own.weights.tolist(), own.fast, own.follows, strict=True):
                single = channel.odd or follows == NOISY or self.stacking is None
                stacks.append([weight] if single else _stack_of(weight, fast, self.stacking or Cut()))
        return stacks

    @cached_property
    def origin(self) -> np.ndarray:
        """Each level's place among the distinct ones."""
        return np.repeat(np.arange(len(self._stacks)), list(map(len, self._stacks)) or 0)

    @cached_property
    def quantum(self) -> np.ndarray:
        """Each level's place in its stack, from 1."""
        return np.arange(1, len(self) + 1) - np.searchsorted(self.origin, self.origin)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """a or b, from the distinct levels along the first axis to all."""
        return (values[self.origin].T * np.sqrt(self.quantum)).T

    def __len__(self) -> int:
        return len(self.origin)

    @cached_property
    def first(self) -> np.ndarray:
        """Where each channel's levels start, and where the last one's end."""
        return np.searchsorted(self.origin, np.cumsum([0, *map(len, self._whole)]))

    @cached_property
    def channel(self) -> np.ndarray:
        return np.repeat(np.arange(len(self._whole)), np.diff(self.first))

    @cached_property
    def weights(self) -> np.ndarray:
        return np.array([weight for stack in self._stacks for weight in stack], dtype=float)

    @cached_property
    def fast(self) -> np.ndarray:
        return self._joined("fast", bool)[self.origin]

    @cached_property
    def follows(self) -> np.ndarray:
        return self._joined("follows", np.int64)[self.origin]

    @cached_property
    def opening(self) -> np.ndarray:
        """a: shape (levels, 2)."""
        return self.spread(self._joined("opening", complex, 2))

    @cached_property
    def closing(self) -> np.ndarray:
        """Each bath's b: shape (baths, levels)."""
        rows = np.hstack([own.closing for own in self._whole] or [np.zeros((0, 0), dtype=complex)])
        return self.spread(rows.T).T

    @cached_property
    def first_odd(self) -> int:
        return int(self.first[sum(not channel.odd for channel in self.problem.couplings.channels)])

    @property
    def is_odd(self) -> np.ndarray:
        return np.arange(len(self)) >= self.first_odd

    def on_amplitudes(self, values: np.ndarray, closing: bool) -> np.ndarray:
        """a or b = values[level, side], times the channel's amplitudes: shape (levels, sides, amplitudes)."""
        return values[:, :, None] * self.problem.amplitudes[self.channel ^ closing][:, None]

    @cached_property
    def opens(self) -> np.ndarray:
        """What each level opens with, on each side and on each part of its channel's operator."""
        return self.on_amplitudes(self.opening, closing=False)

    @cached_property
    def closes(self) -> np.ndarray:
        return self.closes_for(self.closing[self.problem.driving].sum(axis=0))

    def closes_for(self, b: np.ndarray) -> np.ndarray:
        return self.on_amplitudes(b[:, None].repeat(2, axis=1), closing=True)

    @cached_property
    def damping(self) -> np.ndarray:
        """M: shape (levels, levels)."""
        if self.stacking:
            return self.between_stacks(self.distinct.damping)
        matrix = np.zeros((len(self), len(self)), dtype=complex)
        for first, own in zip(self.first, self._whole, strict=False):
            matrix[first : first + len(own), first : first + len(own)] = own.damping
        return matrix

    def between_stacks(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix of the distinct levels, as it acts on each quantum."""
        hops = self.spread(self.spread(matrix).T).T * (self.origin[:, None] != self.origin)
        return hops + np.diag(matrix.diagonal()[self.origin])

    def of_damping(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of the distinct levels' matrix M."""
        damping = self.distinct.damping
        matrix = np.diag(function(damping.diagonal()))
        linked = connected_states((damping != 0) | (damping.T != 0))
        for block in np.unique(linked[linked.sum(axis=1) > 1], axis=0):
            rates, vectors = np.linalg.eig(damping[np.ix_(block, block)])
            matrix[np.ix_(block, block)] = vectors * function(rates) @ np.linalg.inv(vectors)
        return matrix

    def under(self, envelope: Waveform) -> np.ndarray:
        """Whether each level's lines have this envelope."""
        baths = self.problem.couplings.baths
        return np.isin(self.follows, [k for k, bath in enumerate(baths) if bath.envelope == envelope])

    @property
    def is_noisy(self) -> np.ndarray:
        return self.follows == NOISY

    def most_lines(self, cut: Cut) -> int:
        """The most levels that a kept set can hold."""
        heaviest = [
            np.sort(self.weights[self.channel == k])[::-1][: cut.lines if own.odd else None]
            for k, own in enumerate(self.problem.couplings.channels)
        ]
        products = np.cumprod(np.sort(np.concatenate([np.zeros(0), *heaviest]))[::-1][: cut.depth])
        return max(cut.free, int((products >= cut.threshold * (1 - 1e-6)).sum()))


def quiet_levels(problem: Problem, banks: tuple[Bank, ...]) -> Levels:
    return Levels(problem, banks, ((),) * len(banks))
