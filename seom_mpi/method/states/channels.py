"""Sort the reservoirs into baths, and their coupling operators into channels (docs/method.md, "Lines").

H_coupling = Σ_channels c⁺ F + h.c.        c⁺ = Σ_k amplitudes[k] × c† or c of modes[k]

A boson bath is a bath with a pair of channels of its own, whose two operators are the same.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from seom_mpi.method.settings import Settings
from seom_mpi.model import fock
from seom_mpi.model.bands import Band
from seom_mpi.model.bosons import Density
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.lead_parts import parts_of
from seom_mpi.model.superconductors import Gapped
from seom_mpi.model.system import FULL, NO_BIAS, System
from seom_mpi.model.waveforms import Waveform, alike, value_before

_HORIZON = 4.0  # the fit looks this many times 1/resolution ahead


@dataclass(frozen=True, eq=False)
class Bath:
    """Reservoirs that act as one: the same orbitals, the same drives and proportional kernels.

    Reservoir α's kernels for spin s are shares[α, s] times `kernels`. `whole_bias` is `offset`, which
    `kernels`, `reach` and `mu` include, plus the drive `bias`. The `envelope` is at most 1 in size.
    `vectors` are those of a `Part`. A superconductor's holes take the factor exp(2i∫winding).
    """

    kernels: Exponentials
    offset: float
    bias: Waveform
    vectors: np.ndarray
    shares: np.ndarray
    reach: tuple[float, float]
    mu: float
    temperature: float
    whole_bias: Waveform
    band: Band | Gapped | Density
    boson: int | None = None  # its place among the system's boson baths, which have no shares,
    size: float = 0.0  # but whose operator is this times the channel's
    envelope: Waveform = FULL
    winding: Waveform = NO_BIAS

    @property
    def timing(self) -> tuple[Waveform, Waveform]:
        """Baths with the same one can share their levels."""
        return self.bias, self.envelope

    @property
    def strengths(self) -> np.ndarray:
        """What multiplies the kernels, for each spin."""
        return self.shares.sum(axis=0) + self.size**2

    @cached_property
    def members(self) -> list[list[tuple[int, float]]]:
        """For each spin, the reservoirs that take part, each with its fraction of the bath."""
        return [
            [(lead, float(share / shares.sum())) for lead, share in enumerate(shares) if share]
            for shares in self.shares.T
        ]


@dataclass(frozen=True, eq=False)
class Channel:
    """An operator c^σ, with c⁺ = c†, and the baths that couple to it.

    `entries` has a row (row, column, k, negative) for each matrix element ±amplitudes[k]. A boson bath's
    operator is not `odd`, and its channels come before all others. `spin` picks the baths' shares.
    """

    sign: int
    spin: int
    baths: tuple[int, ...]
    entries: np.ndarray
    amplitudes: np.ndarray
    modes: np.ndarray  # for each amplitude: the mode that it acts on,
    added: np.ndarray  # and the electrons that it adds there
    odd: bool = True
    winding: Waveform = NO_BIAS

    @cached_property
    def winds(self) -> np.ndarray:
        """The power of exp(2i∫winding) that each amplitude takes."""
        return (self.sign - self.added) // 2 * (self.winding != NO_BIAS)

    @cached_property
    def values(self) -> np.ndarray:
        return self.amplitudes[self.entries[:, 2]] * (1 - 2 * self.entries[:, 3])

    def matrix(self, dimension: int, picked: np.ndarray | None = None) -> np.ndarray:
        """Of all amplitudes, or of those that a mask picks."""
        matrix = np.zeros((dimension, dimension), dtype=complex)
        values = self.values if picked is None else self.values * picked[self.entries[:, 2]]
        matrix[self.entries[:, 0], self.entries[:, 1]] = values
        return matrix


@dataclass(frozen=True, eq=False)
class Couplings:
    """Channels come in pairs, σ = + then σ = −, so channel c ^ 1 is the adjoint of channel c."""

    baths: tuple[Bath, ...]
    channels: tuple[Channel, ...]

    def strength(self, bath: int, channel: Channel) -> float:
        return float(self.baths[bath].strengths[channel.spin])

    @property
    def reservoirs(self) -> tuple[Bath, ...]:
        """The baths of fermions, which come first."""
        return tuple(bath for bath in self.baths if bath.boson is None)

    @property
    def has_bosons(self) -> bool:
        return len(self.reservoirs) < len(self.baths)

    @property
    def envelopes(self) -> list[Waveform]:
        """The distinct ones that vary."""
        return list(dict.fromkeys(bath.envelope for bath in self.baths if bath.envelope != FULL))

    @property
    def windings(self) -> list[Waveform]:
        return list(dict.fromkeys(bath.winding for bath in self.baths if bath.winding != NO_BIAS))

    @property
    def creators(self) -> dict[int, Channel]:
        """The reservoirs' channels of σ = +, by their pair."""
        return {pair: channel for pair, channel in enumerate(self.channels[::2]) if channel.odd}


def _ratio(values: np.ndarray, reference: np.ndarray) -> complex | None:
    """The factor that turns `reference` into `values`, if there is one."""
    if values.shape != reference.shape:
        return None
    factor = np.vdot(reference, values) / np.vdot(reference, reference)
    return (
        complex(factor) if np.abs(values - factor * reference).max() <= 1e-13 * np.abs(values).max() else None
    )


def _share_in(bath: Bath, other: Bath) -> float | None:
    """What multiplies `bath`'s kernels to give `other`'s, if the two can act as one."""
    if (other.whole_bias, other.envelope, other.winding) != (bath.whole_bias, bath.envelope, bath.winding):
        return None
    if not np.array_equal(other.kernels.energies, bath.kernels.energies):
        return None
    weight = _ratio(other.kernels.weights, bath.kernels.weights)
    return None if weight is None or _ratio(other.vectors, bath.vectors) is None else weight.real


def _peak_and_shape(envelope: Waveform, settings: Settings) -> tuple[float, Waveform]:
    values = [*envelope.bounds(settings.end), *[value_before(envelope)] * settings.from_steady]
    peak = max(values, key=abs)
    return abs(peak), FULL if min(values) == max(values) else envelope.scaled(1 / peak)


def _baths(system: System, settings: Settings, resolution: float, joining: bool) -> list[Bath]:
    @cache  # reservoirs often differ in their bias alone
    def correlations(band: Band | Gapped, temperature: float, mu: float) -> Exponentials:
        return band.correlations(temperature, mu, _HORIZON / resolution)

    baths: list[Bath] = []
    for index, lead in enumerate(system.leads):
        offset, bias = (
            lead.bias.split(settings.end, settings.from_steady) if settings.folded else (0.0, lead.bias)
        )
        bias = next((bath.bias for bath in baths if alike(bath.bias, bias)), bias)
        peak, envelope = _peak_and_shape(lead.envelope, settings)
        envelope = next((bath.envelope for bath in baths if alike(bath.envelope, envelope)), envelope)
        winding = lead.bias.raised(lead.mu) if lead.gap else NO_BIAS
        for band, vectors, weights in parts_of(lead, system.spins):
            kernels = correlations(band, lead.temperature, lead.mu).shifted(offset)
            if np.abs(kernels.weights).sum() * peak**2 * weights.sum() < 1e-100:
                continue
            own = Bath(
                kernels=kernels,
                offset=offset,
                bias=bias,
                vectors=vectors,
                shares=np.zeros((len(system.leads), system.spins)),
                reach=(band.reach[0] + offset, band.reach[1] + offset),
                mu=lead.mu + offset,
                temperature=lead.temperature,
                whole_bias=lead.bias,
                band=band,
                envelope=envelope,
                winding=winding if np.abs(winding.bounds(settings.end)).max() > 1e-12 * lead.gap else NO_BIAS,
            )
            matches = (
                (bath, share) for bath in baths * joining if (share := _share_in(bath, own)) is not None
            )
            bath, share = next(matches, (own, 1.0))
            baths += [own] * (bath is own)
            bath.shares[index] += share * peak**2 * weights
    return baths


def warmer_kernels(bath: Bath, change: float, resolution: float) -> Exponentials:
    """A reservoir's, at another temperature."""
    assert not isinstance(bath.band, Density)
    own = bath.band.correlations(bath.temperature + change, bath.mu - bath.offset, _HORIZON / resolution)
    return own.shifted(bath.offset)


def _boson_baths(system: System, resolution: float) -> list[Bath]:
    correlations, baths = cache(Density.correlations), []
    for index, own in enumerate(system.baths):
        kernels = correlations(own.density, own.temperature, _HORIZON / resolution)
        values = np.linalg.eigvalsh(own.operator[np.ix_(system.allowed, system.allowed)])
        # A line opens with the operator itself, and closes with its commutator.
        size = float(np.sqrt(np.abs(values).max() * (np.ptp(values) or np.abs(values).max())))
        if np.abs(kernels.weights).sum() * size**2 >= 1e-100:
            baths.append(
                Bath(
                    kernels=kernels,
                    offset=0.0,
                    bias=NO_BIAS,
                    vectors=np.zeros(0),
                    shares=np.zeros((len(system.leads), system.spins)),
                    reach=own.density.reach,
                    mu=0.0,
                    temperature=own.temperature,
                    whole_bias=NO_BIAS,
                    band=own.density,
                    boson=index,
                    size=size,
                )
            )
    return baths


def _boson_pair(operator: np.ndarray, bath: int) -> list[Channel]:
    """Entries share an amplitude if they are equal but for a sign, and share no row or column."""
    amplitudes: list[complex] = []
    entries, places = [], dict[complex, list[tuple[int, set[int], set[int]]]]()
    for row, column in np.argwhere(operator).tolist():
        negative = ((value := complex(operator[row, column])).real, value.imag) < (0, 0)
        alike = places.setdefault(value := -value if negative else value, [])
        free = next((each for each in alike if row not in each[1] and column not in each[2]), None)
        if free is None:
            alike.append(free := (len(amplitudes), set(), set()))
            amplitudes.append(value)
        free[1].add(row)
        free[2].add(column)
        entries.append((row, column, free[0], negative))
    none = np.zeros(len(amplitudes), dtype=int)
    return [
        Channel(sign, 0, (bath,), np.array(entries), np.array(amplitudes), none, none, odd=False)
        for sign in (1, -1)
    ]


def _pair(system: System, first: Bath, spin: int, baths: tuple[int, ...]) -> list[Channel]:
    """With the operator of the `first` bath."""
    used = np.flatnonzero(first.vectors[spin])
    amplitudes, (is_hole, modes) = first.vectors[spin, used], np.divmod(used, system.modes)
    lowering = fock.annihilators(system.modes)[modes]
    matrices = system.lifted(np.where(is_hole[:, None, None], lowering.swapaxes(1, 2), lowering))
    matrices[:, system.forbidden] = matrices[:, :, system.forbidden] = 0
    k, row, column = np.nonzero(matrices)
    negative, added = matrices[k, row, column] < 0, 1 - 2 * is_hole
    return [
        Channel(
            sign,
            spin,
            baths,
            np.column_stack([*ends, k, negative]),
            own,
            modes,
            sign * added,
            True,
            first.winding,
        )
        for sign, ends, own in ((1, (column, row), amplitudes), (-1, (row, column), amplitudes.conj()))
    ]


def baths_of(system: System, settings: Settings, resolution: float, joining: bool = True) -> tuple[Bath, ...]:
    """Unless `joining`, each reservoir is a bath of its own."""
    return (*_baths(system, settings, resolution, joining), *_boson_baths(system, resolution))


def couplings_of(system: System, baths: tuple[Bath, ...], by_timing: bool = False) -> Couplings:
    """With `by_timing`, all baths on a channel have the same drives."""
    # A bath's overall phase is no observable, so parallel amplitudes share a channel.
    channels, parallel = [], dict[int, list[int]]()
    for index, bath in enumerate(baths):
        if bath.boson is not None:
            channels += _boson_pair(system.baths[bath.boson].operator / bath.size, index)
            continue
        matches = (
            first
            for first in parallel
            if _ratio(bath.vectors, baths[first].vectors) is not None
            and bath.winding == baths[first].winding
            and not (by_timing and bath.timing != baths[first].timing)
        )
        parallel.setdefault(next(matches, index), []).append(index)
    for spin in range(system.spins):
        for first, members in parallel.items():
            if coupled := tuple(index for index in members if baths[index].shares[:, spin].any()):
                channels += _pair(system, baths[first], spin, coupled)
    return Couplings(baths, tuple(channels))
