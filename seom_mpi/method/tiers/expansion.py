"""The equation with all but ρ eliminated, one order in Γ at a time (docs/method.md, "Weak coupling").

    (z + i[H, ·] − Σ_n K_n(z)) ρ = ρ(0) + Σ_n what the lines that were open at time 0 bring

K_n sums all ways to open and close n lines without passing through ρ, so it needs n complete tiers.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.tiers.eigenbasis import Sector, as_map, between
from seom_mpi.method.tiers.harmonics import CycleMoves
from seom_mpi.method.tiers.lines import Lines, Moves, Tier, Tiers
from seom_mpi.method.tiers.setting import Fits, Setting
from seom_mpi.model.exponentials import signed

_BATCH = 400_000  # numbers in the largest block of several shifts


class Counting(NamedTuple):
    """Each electron that `lead` gives to the impurity counts exp(field)."""

    lead: int
    field: complex


class Past(NamedTuple):
    """The lines that go with `rho` (elements, states) in `expansion`, turned by left·x·right."""

    expansion: "Expansion"
    rho: np.ndarray
    left: np.ndarray
    right: np.ndarray
    shift: complex = 0.0  # z, for states that turn or decay as exp(zt)
    alternating: bool = False  # whether each line gives a sign, as it does when an odd operator passes it


class Order(NamedTuple):
    """What lines bring as they close. `readings` has the rows of `Expansion.readings`."""

    kernel: np.ndarray  # (shifts, elements, columns)
    readings: np.ndarray  # (shifts, rows, columns)


class _Part(NamedTuple):
    """Of a channel: a bath, or the share of it that is counted or not. `twist` is that of a on the left."""

    bath: int
    strength: float
    twist: complex


_Arrival = tuple[int, _Part, np.ndarray, np.ndarray]  # a channel, its part, Σ x^level and Σ −damping·x^level


class Expansion:
    """For matrices that add `charges` to the charge. The `harmonics` are by default the setting's."""

    def __init__(
        self, setting: Setting, charges: np.ndarray | None = None, odd: bool = False, harmonics: int = 0
    ) -> None:
        self.setting, self.problem = setting, setting.basis.problem
        self.moves = (
            CycleMoves(setting.basis, harmonics or setting.harmonics)
            if setting.harmonics
            else Moves(setting.basis, np.zeros(1) if charges is None else charges, odd)
        )
        # Of an even matrix: the layout's columns, for its currents, and each coupling energy.
        self.width = (self.problem.layout.columns + len(self.problem.system.leads)) * (not odd)

    @property
    def sector(self) -> Sector:
        return self.moves.sector(())

    @property
    def readings(self) -> int:
        """Each of `width` at each time."""
        return self.width * self.moves.times

    @cached_property
    def traces(self) -> np.ndarray:
        """The rows that give the trace at each time."""
        return self.moves.reading((), self.moves.entries.reading(self.setting.basis.identity))

    def _parts(self, channel: int, counting: Counting | None) -> Iterator[_Part]:
        own = self.problem.couplings.channels[channel]
        for bath in own.baths:
            shares = self.problem.couplings.baths[bath].shares[:, own.spin]
            counted = 0.0 if counting is None else shares[counting.lead]
            if counting and counted:
                yield _Part(bath, counted, np.exp(own.sign * counting.field / 2))
            if (rest := self.problem.couplings.strength(bath, own) - counted) > 0:
                yield _Part(bath, rest, 1)

    def _lines(self, fits: Fits, counting: Counting | None) -> list[Lines]:
        found = []
        for channel, own in enumerate(self.problem.couplings.channels):
            damping, opening, closing = [], [], []
            for bath, strength, twist in self._parts(channel, counting):
                rates = -1j * (fits[bath].energies + self.setting.potentials[bath])
                damping.append(rates if own.sign > 0 else rates.conj())
                opening.append(strength * signed(fits[bath].weights, own.sign).T * [twist, 1 / twist])
                closing.append(np.tile([1 / twist, twist] if counting else [1], (len(rates), 1)))
            found.append(Lines(*map(np.concatenate, (damping, opening, closing))))
        return found

    def _first_arrivals(
        self, shifts: np.ndarray, columns: np.ndarray, counting: Counting | None
    ) -> Iterator[_Arrival]:
        for channel, held in self.moves.fuller(()):
            opened = self.moves.matrices(channel, (), held) @ columns
            waits = shifts[:, None] + 1j * self.moves.sector(held).turning
            for part in self._parts(channel, counting):
                left, right = part.strength * self.setting.transform(channel, part.bath, waits)[..., None]
                total = left * part.twist * opened[0] + right / part.twist * opened[1]
                # The kernel's value at equal times is left out: it is real, and carries no energy.
                yield channel, part, total, waits[..., None] * total

    def _arrivals(
        self, tiers: Tiers, tier: Tier, fits: Fits, counting: Counting | None
    ) -> Iterator[_Arrival]:
        for (channel,), block in tier.items():
            first = 0
            for part in self._parts(channel, counting):
                own = slice(first, first := first + len(fits[part.bath]))
                yield (
                    channel,
                    part,
                    block[:, :, own].sum(axis=2),
                    -tiers.lines[channel].damping[own] @ block[:, :, own],
                )

    def _closed(self, arrivals: Iterator[_Arrival], shifts: int, columns: int) -> Order:
        kernel = np.zeros((shifts, self.sector.size, columns), complex)
        readings = np.zeros((shifts, self.width, self.moves.times, columns), complex)
        for channel, part, total, slope in arrivals:
            left, right = self.moves.matrices(channel, (channel,), ())
            kernel += (left / part.twist + right * part.twist) @ total
            if self.width:
                self._read(readings, channel, part.bath, total, slope)
        return Order(kernel, readings.reshape(shifts, self.readings, columns))

    def _read(
        self, readings: np.ndarray, channel: int, bath: int, total: np.ndarray, slope: np.ndarray
    ) -> None:
        problem, own = self.problem, self.problem.couplings.channels[channel]
        rows, index = self.moves.closing_traces(channel), problem.layout.index
        by_spin, energy = rows @ total[:, None], rows.sum(axis=0) @ slope
        trace = by_spin.sum(axis=1)
        flow, boson = 1j * own.sign * trace, problem.couplings.baths[bath].boson
        if boson is not None and problem.layout.energy_currents:
            readings[:, index["bath_heat_current"][boson]] -= energy
        for lead, share in problem.couplings.baths[bath].members[own.spin]:
            readings[:, index["current"][lead]] += share * flow
            readings[:, index["spin_current"][lead]] += share * 1j * own.sign * by_spin
            readings[:, problem.layout.columns + lead] += share * trace
            if problem.layout.energy_currents:
                readings[:, index["energy_current"][lead]] += share * (
                    energy + self.moves.swing(channel)[:, None] * flow
                )
                readings[:, index["heat_current"][lead]] += share * (
                    energy - self.setting.potentials[bath] * flow
                )

    def _batches(self, shifts: np.ndarray, order: int, lines: list[Lines], columns: int) -> list[np.ndarray]:
        levels = max(len(each.damping) for each in lines)
        size = self.sector.size * levels ** (order - 1) * (levels + 2 * columns) * len(lines) ** (order - 2)
        return np.array_split(shifts, min(len(shifts), len(shifts) * size // _BATCH + 1))

    def order(
        self,
        order: int,
        fits: Fits,
        shifts: np.ndarray,
        columns: np.ndarray,
        counting: Counting | None = None,
        hermitian: bool = False,
    ) -> Sliced[Order]:
        """K_order(z) at each shift z, times `columns`. The first order has no use for the fits.

        If the columns and the result are known to be `hermitian`, that saves half of the work.
        """
        if order == 1:
            own = self._closed(self._first_arrivals(shifts, columns, counting), len(shifts), columns.shape[1])
            return own._replace(kernel=own.kernel + self.moves.local((), columns[None]))
        lines, found = self._lines(fits, counting), []
        for batch in self._batches(shifts, order, lines, columns.shape[1]):
            tiers = Tiers(self.moves, lines, batch, hermitian)
            first = (yield from tiers.ordered(columns + 0j, order))[-1][1]
            found.append(
                self._closed(self._arrivals(tiers, first, fits, counting), len(batch), columns.shape[1])
            )
        kernel, readings = map(np.concatenate, zip(*found, strict=True))
        if hermitian:
            return Order((kernel + kernel[:, self.sector.mirrors].conj()) / 2, readings.real)
        return Order(kernel, readings)

    def _first_from(self, past: Past, shifts: np.ndarray) -> Iterator[_Arrival]:
        """A line waits first in the past and then here, which gives a transform's difference quotient."""
        old = past.expansion
        for channel, held in old.moves.fuller(()):
            before, now = old.moves.sector(held), self.moves.sector(held)
            turned = (-1) ** (past.alternating * old.moves.odd_lines(held)) * between(
                past.left, past.right, before, now
            )
            to, start = np.nonzero(turned)
            opened = (old.moves.matrices(channel, (), held) @ past.rho)[:, start] * turned[to, start, None]
            gathering = np.arange(now.size)[:, None] == to
            for part in self._parts(channel, None) if len(to) else ():
                moved = (self.setting.potentials - old.setting.potentials)[part.bath]
                sign, step = self.problem.couplings.channels[channel].sign, self.setting.bands[part.bath].step
                earlier = past.shift + 1j * (before.turning[start] + sign * moved)
                later = shifts[:, None] + 1j * now.turning[to]
                apart = 0.5j * step * (np.abs(later - earlier) < step / 2)  # for a derivative
                earlier, later = earlier - apart, later + apart
                first, last = (self.setting.transform(channel, part.bath, each) for each in (earlier, later))
                quotient = (first - last) / (later - earlier)
                total, slope = (
                    part.strength * gathering @ (each[..., None] * opened[:, None]).sum(axis=0)
                    for each in (quotient, later * quotient - first)
                )
                yield channel, part, total, slope

    def brought(self, order: int, fits: Fits, shifts: np.ndarray, pasts: list[Past]) -> Sliced[Order]:
        """What the open lines of each past add in this order: a column for each past and state.

        The pasts differ only in how they are turned.
        """
        states = pasts[0].rho.shape[1]
        if order == 1:
            each = [self._closed(self._first_from(past, shifts), len(shifts), states) for past in pasts]
            return Order(*(np.concatenate(parts, axis=2) for parts in zip(*each, strict=True)))
        old, lines, found = pasts[0].expansion, self._lines(fits, None), []
        steady = Tiers(old.moves, old._lines(fits, None), np.array([pasts[0].shift + 0j]))
        parts = yield from steady.ordered(pasts[0].rho, order, whole=True)
        sources = [[self._turned(tier, pasts) for tier in tiers] for tiers in parts]
        for own in self._batches(
            shifts, order, lines, states * len(pasts) * max(len(each.damping) for each in lines)
        ):
            tiers = Tiers(self.moves, lines, own)
            first = (yield from tiers.ordered(None, order, sources))[-1][1]
            found.append(
                self._closed(self._arrivals(tiers, first, fits, None), len(own), states * len(pasts))
            )
        return Order(*map(np.concatenate, zip(*found, strict=True)))

    def _turned(self, tier: Tier, pasts: list[Past]) -> Tier:
        turned = {}
        for held, block in tier.items():
            if self.moves.sector(held).size:
                sectors = pasts[0].expansion.moves.sector(held), self.moves.sector(held)
                maps = (
                    as_map(
                        (-1) ** (self.moves.odd_lines(held) * past.alternating)
                        * between(past.left, past.right, *sectors)
                    )
                    for past in pasts
                )
                turned[held] = np.concatenate([each(block) for each in maps], axis=-1)
        return turned
