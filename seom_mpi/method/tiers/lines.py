"""The moves between complete tiers of diagonal levels, as products of arrays (docs/method.md, "Lines").

A tier holds every set of n levels. It has a block for each ascending list of channels, of the shape
(shifts, elements, levels of the first channel, …, levels of the last, columns). A block is antisymmetric in
the axes of one channel, which is all that remains of the sign ς. In a boson's it is symmetric.
"""

from collections.abc import Callable, Iterator
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.tiers.eigenbasis import Eigenbasis, Map, Sector, as_map, between

Channels = tuple[int, ...]
Tier = dict[Channels, np.ndarray]


class Lines(NamedTuple):
    """One channel's levels. `closing` has one column where b is the same on both sides."""

    damping: np.ndarray  # (levels,)
    opening: np.ndarray  # (levels, 2)
    closing: np.ndarray  # (levels, 1 or 2)


class Moves:
    """The impurity's part of the moves, for matrices that add `charges`. `odd` turns every (−1)^n.

    A sector holds the matrix `entries` at so many `times`, which here are one.
    """

    times = 1

    def __init__(self, basis: Eigenbasis, charges: np.ndarray, odd: bool) -> None:
        self.basis, self._charges, self.odd = basis, charges, odd
        self.entries = basis.sector(charges, odd)
        self.sector: Callable[[Channels], Sector] = cache(self._sector)
        self.closing_traces = cache(self._closing_traces)
        self._maps: dict[tuple, Map] = {}
        self._is_odd = [channel.odd for channel in basis.problem.couplings.channels]

    def odd_lines(self, held: Channels) -> int:
        return sum(self._is_odd[channel] for channel in held)

    def sign(self, channel: int, passed: Channels) -> int:
        """Of taking a line of this channel past others."""
        return -1 if self._is_odd[channel] and self.odd_lines(passed) % 2 else 1

    def _entries(self, held: Channels) -> Sector:
        return self.basis.sector(
            self._charges + self.basis.added[list(held)].sum(), self.odd + self.odd_lines(held)
        )

    def _sector(self, held: Channels) -> Any:
        return self._entries(held)

    def size(self, held: Channels) -> int:
        return self._entries(held).size * self.times

    def between(
        self, left: np.ndarray, right: np.ndarray, source: Any, target: Any, channel: int | None = None
    ) -> np.ndarray:
        """The matrix of x → left·x·right, under a channel's envelope."""
        return between(left, right, source, target)

    def reading(self, held: Channels, rows: np.ndarray) -> np.ndarray:
        """Rows on the entries as rows on the sector, under its line's envelope: (…, times, elements)."""
        return rows[..., None, :]

    def _closing_traces(self, channel: int) -> np.ndarray:
        """The rows of tr(c^{−σ} x) for an x with one line, for each spin: shape (spins, times, elements)."""
        system, own = self.basis.problem.system, self.basis.problem.couplings.channels[channel ^ 1]
        parts = (
            own.matrix(system.dimension, own.modes % system.spins == spin) for spin in range(system.spins)
        )
        return self.reading(
            (channel,), self._entries((channel,)).reading(np.array(list(map(self.basis.turned, parts))))
        )

    def swing(self, channel: int) -> np.ndarray:
        """A channel's bias less its mean: shape (times,)."""
        return np.zeros(1)

    def fuller(self, held: Channels) -> Iterator[tuple[int, Channels]]:
        """Each channel that can open, and the block that it leads to."""
        for channel in range(len(self.basis.added)):
            if self.size(to := tuple(sorted((*held, channel)))):
                yield channel, to

    def matrices(self, channel: int, source: Channels, target: Channels) -> np.ndarray:
        """An open or a close, on the left and on the right: shape (2, target's elements, source's)."""
        operator, one = self.basis.couplings[channel ^ (len(target) < len(source))], self.basis.identity
        sign = self.sign(channel, min(source, target, key=len)) * (-1) ** (self.odd and self._is_odd[channel])
        sectors = self.sector(source), self.sector(target)
        return -1j * np.array(
            [
                self.between(operator, one, *sectors, channel),
                -sign * self.between(one, operator, *sectors, channel),
            ]
        )

    def _map(self, channel: int, source: Channels, target: Channels, sides: int) -> Map:
        # Many blocks have the same sectors.
        key = (
            channel,
            id(self.sector(source)),
            id(self.sector(target)),
            self.odd_lines(source) % 2,
            len(target) < len(source),
            sides,
        )
        if key not in self._maps:
            left, right = both = self.matrices(channel, source, target)
            if len(target) > len(source):
                self._maps[key] = as_map(both.swapaxes(0, 1).reshape(-1, both.shape[2]))
            else:
                self._maps[key] = as_map(left + right if sides == 1 else np.hstack([left, right]))
        return self._maps[key]

    def local(self, held: Channels, block: np.ndarray) -> np.ndarray:
        """First-order terms with no line: the jumps, and i[shift, x], which takes the shift off H."""
        sector, one, parity = self.sector(held), self.basis.identity, (self.odd_lines(held) + self.odd) % 2
        if (key := (id(sector), parity)) not in self._maps:
            left = 1j * self.basis.shift - sum(jump.conj().T @ jump for jump, _ in self.basis.jumps) / 2
            terms = [(left, one), (one, left.conj().T)]
            terms += [((-1) ** (parity & odd) * jump, jump.conj().T) for jump, odd in self.basis.jumps]
            self._maps[key] = as_map(reduce(np.add, (self.between(*each, sector, sector) for each in terms)))
        return self._maps[key](block)

    def opened(self, channel: int, source: Channels, target: Channels, block: np.ndarray) -> np.ndarray:
        """With an axis for the two sides before that of the columns."""
        moved = self._map(channel, source, target, 2)(block)
        return np.moveaxis(moved.reshape(len(block), -1, 2, *block.shape[2:]), 2, -2)

    def closed(self, channel: int, source: Channels, target: Channels, sides: list[np.ndarray]) -> np.ndarray:
        """`sides` holds what closes on both, or on the left and on the right."""
        block = sides[0] if len(sides) == 1 else np.concatenate(sides, axis=1)
        return self._map(channel, source, target, len(sides))(block)


def _along(values: np.ndarray, axis: int, axes: int) -> np.ndarray:
    return values.reshape([-1 if each == axis else 1 for each in range(axes)])


def _add(tier: Tier, held: Channels, block: np.ndarray) -> None:
    tier[held] = tier[held] + block if held in tier else block


def joined(*tiers: Tier) -> Tier:
    total: Tier = {}
    for tier in tiers:
        for held, block in tier.items():
            _add(total, held, block)
    return total


def _add_line(moves: Moves, tier: Tier, held: Channels, channel: int, block: np.ndarray) -> None:
    """The block's last axis of levels is a new line's, and takes each place among those of its channel."""
    to = tuple(sorted((*held, channel)))
    for place in (place for place, each in enumerate(to) if each == channel):
        moved = np.moveaxis(block, -2, 2 + place)
        _add(tier, to, -moved if moves.sign(channel, held[place:]) < 0 else moved)


def _closable(held: Channels) -> Iterator[tuple[int, int, Channels]]:
    """The last place of each channel, that channel, and the others."""
    for place, channel in enumerate(held):
        if channel not in held[place + 1 :]:
            yield place, channel, held[:place] + held[place + 1 :]


class Tiers:
    """The equation (z − 𝓛) x = 0 above ρ, for several z at once.

    If `halved`, only the Hermitian part of what returns to ρ is right: the highest tier is then entered by
    lines of σ = + alone, which count twice.
    """

    def __init__(self, moves: Moves, lines: list[Lines], shifts: np.ndarray, halved: bool = False) -> None:
        self.moves, self.lines, self._shifts, self._halved = moves, lines, shifts, halved

    def _waiting(self, held: Channels) -> np.ndarray:
        """1/(z − the diagonal of 𝓛). The channels may be in any order."""
        axes, turning = 2 + len(held), self.moves.sector(tuple(sorted(held))).turning
        total = _along(self._shifts, 0, axes) + _along(1j * turning, 1, axes)
        for place, channel in enumerate(held):
            total = total + _along(self.lines[channel].damping, 2 + place, axes)
        return np.reciprocal(total, out=total)

    def waited(self, tier: Tier) -> Tier:
        return {held: self._waiting(held)[..., None] * block for held, block in tier.items()}

    def opened(self, tier: Tier) -> Sliced[Tier]:
        fuller: Tier = {}
        for held, block in tier.items():
            for channel, to in self.moves.fuller(held):
                sides, (left, right) = (
                    self.moves.opened(channel, held, to, block),
                    self.lines[channel].opening.T,
                )
                each = left[:, None] * sides[..., :1, :] + right[:, None] * sides[..., 1:, :]
                _add_line(self.moves, fuller, held, channel, each)
            yield
        return fuller

    def closed(self, tier: Tier) -> Sliced[Tier]:
        emptier: Tier = {}
        for held, block in tier.items():
            for place, channel, rest in _closable(held):
                if self.moves.sector(rest).size:
                    closing = self.moves.sign(channel, rest[place:]) * self.lines[channel].closing
                    sides = list(np.tensordot(closing, block, axes=(0, 2 + place)))
                    _add(emptier, rest, self.moves.closed(channel, held, rest, sides))
            yield
        return emptier

    def through_fuller(self, tier: Tier) -> Sliced[Tier]:
        """closed(waited(opened(tier))), without the fuller tier, which is far the largest."""
        total: Tier = {}
        crossed: dict[tuple[Channels, int], np.ndarray] = {}
        for held, block in tier.items():
            for channel, to in self.moves.fuller(held):
                if self._halved and channel % 2:
                    continue
                new, waiting = self.lines[channel], self._waiting((*held, channel))
                new = new._replace(opening=new.opening * (1 + self._halved))
                opened = self.moves.opened(channel, held, to, block)
                # The new line closes first, so its levels add up to the reservoir's own transform.
                weights = (new.closing[:, :, None] * new.opening[:, None]).reshape(len(new.damping), -1)
                sums = (waiting.reshape(-1, len(weights)) @ weights).reshape(*waiting.shape[:-1], -1, 2, 1)
                sides = [
                    sums[..., k, 0, :] * opened[..., 0, :] + sums[..., k, 1, :] * opened[..., 1, :]
                    for k in range(sums.shape[-3])
                ]
                _add(total, held, self.moves.closed(channel, to, held, sides))
                # Or an older one does, and the two cross.
                for place, old, rest in _closable(held):
                    if not self.moves.sector(left := tuple(sorted((*rest, channel)))).size:
                        continue
                    matrices, sources = (
                        np.moveaxis(waiting, 2 + place, -1),
                        np.moveaxis(opened, 2 + place, -3),
                    )
                    sides = []
                    for closing in self.moves.sign(old, (*rest[place:], channel)) * self.lines[old].closing.T:
                        each = matrices @ (sources * closing[:, None, None]).reshape(*sources.shape[:-2], -1)
                        width = opened.shape[-1]
                        sides.append(
                            new.opening[:, :1] * each[..., :width] + new.opening[:, 1:] * each[..., width:]
                        )
                    moved = self.moves.closed(old, to, left, sides)
                    crossed[rest, channel] = crossed.get((rest, channel), 0) + moved
                yield
        for (rest, channel), block in crossed.items():
            _add_line(self.moves, total, rest, channel, block)
        return total

    def ordered(
        self,
        start: np.ndarray | None,
        order: int,
        sources: list[list[Tier]] | None = None,
        whole: bool = False,
    ) -> Sliced[list[list[Tier]]]:
        """x[m][n]: the part of tier n that is of the order m in Γ, from ρ = `start` of the shape (elements,
        columns) and from `sources` of the same form. Unless `whole`, the highest tier is left out.
        """
        parts: list[list[Tier]] = [[{} if start is None else {(): start[None]}]]
        for opened in range(1, order + 1):
            own: list[Tier] = [{} for _ in range(opened + 2)]
            skipping = opened == order > 1 and not whole
            for n in range(opened, 0, -1):
                arriving = [sources[opened][n]] if sources else []
                if not (skipping and n == opened):
                    arriving.append((yield from self.opened(parts[-1][n - 1])))
                if n < opened:
                    arriving.append({held: self.moves.local(held, x) for held, x in parts[-1][n].items()})
                if skipping and n == opened - 1:
                    arriving.append((yield from self.through_fuller(parts[-1][n])))
                own[n] = self.waited(joined(*arriving, (yield from self.closed(own[n + 1]))))
            parts.append(own[:-1])
        return parts
