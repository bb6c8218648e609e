"""Periodic drives in complete tiers (docs/driven.md, "In complete tiers").

Each matrix is held at N equally spaced times of the period, and d/dt is the derivative of the trigonometric
polynomial through them. Between two moves, the Hermitian operator

    turning = −i d/dt + [H(t), ·] − Σ σ V(t)        summed over the open lines

acts on it. In that operator's eigenbasis the problem is a static one. Its vectors are Floquet states under
a fast drive and single times under a slow one, so N need only resolve the solution, and never a phase.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.problem import Problem, connected_states
from seom_mpi.method.tiers.eigenbasis import Eigenbasis, Sector, between, hermitian_basis
from seom_mpi.method.tiers.lines import Channels, Moves
from seom_mpi.model.system import NO_BIAS
from seom_mpi.model.waveforms import PiecewiseLinear, Sine, Waveform, means_around

_EDGE = 7.0  # harmonics for each width of a Fermi edge in a transition's amplitude
_KINKED, _MORE = 16, 1.5  # the fewest harmonics of a table; and their factor from one closeness to the next
_ROUNDING = 1e-13


def _varying(problem: Problem) -> list[Waveform]:
    return [each for each in problem.bare.waveforms if np.ptp(each.bounds(problem.settings.end))]


def amplitude_of(problem: Problem) -> float:
    """How far the drives move a transition from its mean, against a Fermi level."""
    system, end = problem.system, problem.settings.end
    operators = [channel.matrix(system.dimension) for channel in problem.couplings.channels[::2]]
    moved = max((np.ptp(bath.bias.bounds(end)) for bath in problem.couplings.baths), default=0.0)
    for operator, value in system.driven:
        moved += np.ptp(value.bounds(end)) * max(
            np.linalg.norm(operator @ c - c @ operator, 2) for c in operators
        )
    return float(moved) / 2


def quickest_of(problem: Problem) -> float:
    """The highest of the drives' own angular frequencies."""
    own = (
        abs(each.omega) if isinstance(each, Sine) else 2 * math.pi / each.period for each in _varying(problem)
    )
    return max(own, default=2 * math.pi / (problem.settings.period or math.inf))


def harmonics_for(problem: Problem, sharpness: float, closeness: int) -> int:
    """A fast drive needs one for each side band, and a slow one enough to resolve a Fermi edge's passing."""
    amplitude, omega = amplitude_of(problem), quickest_of(problem)
    bands = amplitude / omega
    each = (
        3
        + min(bands + 3 * bands ** (1 / 3), _EDGE * amplitude / sharpness)
        + 3 * bool(problem.couplings.envelopes)
    )
    if any(isinstance(drive, PiecewiseLinear) for drive in _varying(problem)):
        each = max(each, _KINKED)
    return int(each * _MORE**closeness * round(omega * (problem.settings.period or 0) / (2 * math.pi)))


class _Block(NamedTuple):
    """Entries that the drives mix."""

    entries: np.ndarray
    vectors: np.ndarray  # (entries, times, elements) orthonormal
    turning: np.ndarray  # (elements,)
    mirrors: np.ndarray  # (elements,) counted from the block's first; only for a ρ


class CycleSector:
    def __init__(self, entries: Sector, blocks: list[_Block]) -> None:
        self.entries, self.blocks = entries, blocks
        self.turning = np.concatenate([np.zeros(0), *(block.turning for block in blocks)])
        self.size, ends = len(self.turning), np.cumsum([0, *(len(block.turning) for block in blocks)])
        self.places = list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def mirrors(self) -> np.ndarray:
        return np.concatenate(
            [own.mirrors + at.start for own, at in zip(self.blocks, self.places, strict=True)]
        )


def _paired(
    turning: np.ndarray, mirrors: np.ndarray, times: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvectors that are exactly their own or each other's mirror images; their values and images."""
    from scipy.linalg import schur  # a plain run would start later for it

    basis = np.kron(hermitian_basis(mirrors), np.eye(times))
    form, vectors = schur((basis.conj().T @ turning @ basis).imag)
    rates = form.diagonal(1) * (form.diagonal(-1) != 0)
    first = np.flatnonzero(np.abs(rates) > _ROUNDING * np.abs(turning).max())
    vectors, values, images = vectors + 0j, np.zeros(len(form)), np.arange(len(form))
    vectors[:, first] = (vectors[:, first] + 1j * vectors[:, first + 1]) / math.sqrt(2)
    vectors[:, first + 1] = vectors[:, first].conj()
    values[first], values[first + 1] = -rates[first], rates[first]
    images[first], images[first + 1] = first + 1, first
    return basis @ vectors, values, images


class CycleMoves(Moves):
    """`basis` is that of the mean Hamiltonian, and all baths on a channel must have the same drives."""

    def __init__(self, basis: Eigenbasis, harmonics: int) -> None:
        super().__init__(basis, np.zeros(1), odd=False)
        problem, self.times = basis.problem, 2 * harmonics + 1
        self._period = problem.settings.period or math.inf
        self._baths = [problem.couplings.baths[channel.baths[0]] for channel in problem.couplings.channels]
        self._operators = [(basis.turned(own), self._swinging(value)) for own, value in problem.system.driven]
        self._known: dict[tuple, CycleSector] = {}
        self._matrices: dict[tuple, np.ndarray] = {}
        frequencies = 2 * math.pi * np.fft.fftfreq(self.times, self._period / self.times)
        derivative = np.fft.ifft(
            1j * frequencies[:, None] * np.fft.fft(np.eye(self.times), axis=0), axis=0
        ).real
        self._derivative = (derivative - derivative.T) / 2

    def _sampled(self, drive: Waveform) -> np.ndarray:
        spacing = self._period / self.times
        times = spacing * np.arange(self.times)
        return drive.value(times) if isinstance(drive, Sine) else means_around(drive, times, spacing)

    def _swinging(self, drive: Waveform) -> np.ndarray:
        return self._sampled(drive) - drive.integral(np.array([self._period])) / self._period

    def swing(self, channel: int) -> np.ndarray:
        return self._swinging(self._baths[channel].bias)

    def _sector(self, held: Channels) -> CycleSector:
        lines: dict[Waveform, int] = {}
        for channel in held:
            lines[self._baths[channel].bias] = lines.get(self._baths[channel].bias, 0) + (-1) ** channel
        lines = {bias: count for bias, count in lines.items() if count and bias != NO_BIAS}
        entries = self._entries(held)
        if (key := (id(entries), frozenset(lines.items()), bool(held))) not in self._known:
            biased = sum(
                (count * self._swinging(bias) for bias, count in lines.items()), np.zeros(self.times)
            )
            self._known[key] = CycleSector(entries, self._blocks(entries, biased, paired=not held))
        return self._known[key]

    def _blocks(self, entries: Sector, biased: np.ndarray, paired: bool) -> list[_Block]:
        one, blocks = self.basis.identity, []
        terms = [
            (between(own, one, entries, entries) - between(one, own, entries, entries), values)
            for own, values in self._operators
        ]
        linked = np.any([np.eye(entries.size), *(matrix for matrix, _ in terms)], axis=0)
        if paired:
            linked[np.arange(entries.size), entries.mirrors] = True
        first = connected_states(linked).argmax(axis=1) if entries.size else np.zeros(0)
        for own in (np.flatnonzero(first == each) for each in np.unique(first)):
            turning = np.kron(np.eye(len(own)), -1j * self._derivative - np.diag(biased))
            turning += np.diag(entries.turning[own].repeat(self.times))
            for matrix, values in terms:
                turning += np.kron(matrix[np.ix_(own, own)], np.diag(values))
            if paired:
                vectors, rates, images = _paired(
                    turning, np.searchsorted(own, entries.mirrors[own]), self.times
                )
            else:
                (rates, vectors), images = np.linalg.eigh(turning), np.zeros(0, dtype=int)
            blocks.append(_Block(own, vectors.reshape(len(own), self.times, -1), rates, images))
        return blocks

    def _envelope(self, channel: int | None) -> np.ndarray:
        return np.ones(self.times) if channel is None else self._sampled(self._baths[channel].envelope)

    def between(
        self,
        left: np.ndarray,
        right: np.ndarray,
        source: CycleSector,
        target: CycleSector,
        channel: int | None = None,
    ) -> np.ndarray:
        plain, envelope = between(left, right, source.entries, target.entries), self._envelope(channel)
        matrix = np.zeros((target.size, source.size), dtype=complex)
        for to, rows in zip(target.blocks, target.places, strict=True):
            for start, columns in zip(source.blocks, source.places, strict=True):
                if (own := plain[np.ix_(to.entries, start.entries)]).any():
                    moved = np.tensordot(own, start.vectors, axes=1) * envelope[:, None]
                    matrix[rows, columns] = np.tensordot(to.vectors.conj(), moved, axes=([0, 1], [0, 1]))
        return matrix

    def matrices(self, channel: int, source: Channels, target: Channels) -> np.ndarray:
        if len(source) + len(target) > 1:
            return super().matrices(channel, source, target)
        if (key := (channel, source)) not in self._matrices:  # those of ρ are asked for in every order
            self._matrices[key] = super().matrices(channel, source, target)
        return self._matrices[key]

    def reading(self, held: Channels, rows: np.ndarray) -> np.ndarray:
        blocks = self._sector(held).blocks
        parts = [np.tensordot(rows[..., block.entries], block.vectors, axes=1) for block in blocks]
        size = math.sqrt(self.times) * self._envelope(held[0] if held else None)
        return np.concatenate(parts, axis=-1) * size[:, None]
