"""Sort the reservoirs into baths, and their coupling operators into channels (docs/method.md, "Lines").

H_coupling = Σ_channels c⁺ F + h.c.        c⁺ = Σ_i amplitudes[i] c†_i, for one spin
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from seom_mpi.method.settings import Settings
from seom_mpi.model import fock
from seom_mpi.model.bands import Band
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.system import System
from seom_mpi.model.waveforms import Waveform, alike

_HORIZON = 4.0  # the fit looks this many times 1/resolution ahead


@dataclass(frozen=True, eq=False)
class Bath:
    """Reservoirs that act as one: the same orbitals, the same bias and proportional kernels.

    Reservoir α's kernels for spin s are shares[α, s] times `kernels`. `whole_bias` is `offset`, which
    `kernels`, `reach` and `mu` include, plus the drive `bias`.
    """

    kernels: Exponentials
    offset: float
    bias: Waveform
    amplitudes: np.ndarray
    shares: np.ndarray
    reach: tuple[float, float]
    mu: float
    temperature: float
    whole_bias: Waveform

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
    operator is not `odd`, and its channels come before all others.
    """

    sign: int
    spin: int
    baths: tuple[int, ...]
    entries: np.ndarray
    amplitudes: np.ndarray
    odd: bool = True

    @cached_property
    def values(self) -> np.ndarray:
        return self.amplitudes[self.entries[:, 2]] * (1 - 2 * self.entries[:, 3])

    def matrix(self, dimension: int) -> np.ndarray:
        matrix = np.zeros((dimension, dimension), dtype=complex)
        matrix[self.entries[:, 0], self.entries[:, 1]] = self.values
        return matrix


@dataclass(frozen=True, eq=False)
class Couplings:
    """Channels come in pairs, σ = + then σ = −, so channel c ^ 1 is the adjoint of channel c."""

    baths: tuple[Bath, ...]
    channels: tuple[Channel, ...]

    def strength(self, bath: int, channel: Channel) -> float:
        return float(self.baths[bath].shares[:, channel.spin].sum())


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
    if other.whole_bias != bath.whole_bias:
        return None
    if not np.array_equal(other.kernels.energies, bath.kernels.energies):
        return None
    weight = _ratio(other.kernels.weights, bath.kernels.weights)
    return None if weight is None or _ratio(other.amplitudes, bath.amplitudes) is None else weight.real


def _baths(system: System, settings: Settings, resolution: float) -> list[Bath]:
    @cache  # reservoirs often differ in their bias alone
    def correlations(band: Band, temperature: float, mu: float) -> Exponentials:
        return band.correlations(temperature, mu, _HORIZON / resolution)

    baths: list[Bath] = []
    for index, lead in enumerate(system.leads):
        offset, bias = (
            lead.bias.split(settings.end, settings.from_steady) if settings.folded else (0.0, lead.bias)
        )
        bias = next((bath.bias for bath in baths if alike(bath.bias, bias)), bias)
        kernels = correlations(lead.band, lead.temperature, lead.mu).shifted(offset)
        amplitudes = np.array(lead.coupling, dtype=complex)
        norm, spin_weights = float(np.linalg.norm(amplitudes)), np.array(lead.spin_weights[: system.spins])
        if np.abs(kernels.weights).sum() * norm**2 * spin_weights.sum() < 1e-100:
            continue
        low, high = lead.band.reach
        own = Bath(
            kernels=kernels,
            offset=offset,
            bias=bias,
            amplitudes=amplitudes / norm,
            shares=np.zeros((len(system.leads), system.spins)),
            reach=(low + offset, high + offset),
            mu=lead.mu + offset,
            temperature=lead.temperature,
            whole_bias=lead.bias,
        )
        matches = ((bath, share) for bath in baths if (share := _share_in(bath, own)) is not None)
        bath, share = next(matches, (own, 1.0))
        baths += [own] * (bath is own)
        bath.shares[index] = share * norm**2 * spin_weights
    return baths


def _pair(system: System, amplitudes: np.ndarray, spin: int, baths: tuple[int, ...]) -> list[Channel]:
    orbitals = np.flatnonzero(amplitudes)
    matrices = fock.annihilators(system.modes)[orbitals * system.spins + spin]
    matrices[:, system.forbidden] = matrices[:, :, system.forbidden] = 0
    k, row, column = np.nonzero(matrices)
    negative = matrices[k, row, column] < 0
    return [
        Channel(+1, spin, baths, np.column_stack([column, row, k, negative]), amplitudes[orbitals]),
        Channel(-1, spin, baths, np.column_stack([row, column, k, negative]), amplitudes[orbitals].conj()),
    ]


def couplings_of(system: System, settings: Settings, resolution: float) -> Couplings:
    baths = _baths(system, settings, resolution)
    # A bath's overall phase is no observable, so parallel amplitudes share a channel.
    parallel: dict[int, list[int]] = {}
    for index, bath in enumerate(baths):
        matches = (
            first for first in parallel if _ratio(bath.amplitudes, baths[first].amplitudes) is not None
        )
        parallel.setdefault(next(matches, index), []).append(index)
    channels = []
    for spin in range(system.spins):
        for first, members in parallel.items():
            if coupled := tuple(index for index in members if baths[index].shares[:, spin].any()):
                channels += _pair(system, baths[first].amplitudes, spin, coupled)
    return Couplings(tuple(baths), tuple(channels))
