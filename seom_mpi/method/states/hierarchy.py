"""The pseudo-levels of a run: each channel's list of them, and the rule for which may be occupied."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seom_mpi.method.layout import Layout
from seom_mpi.method.settings import Settings
from seom_mpi.method.states.channels import couplings_of
from seom_mpi.method.states.patterns import Patterns, connected_states, find_patterns
from seom_mpi.method.states.scales import Scales, scales_of
from seom_mpi.method.states.space import Space
from seom_mpi.model.spectrum import Spectrum, signed
from seom_mpi.model.system import System

NOISY = -1  # in place of a damped level's bath


@dataclass(frozen=True, eq=False)
class Levels:
    """One channel's levels, noisy ones first. A damped level stands for weights[X]·exp(−rate·t)."""

    baths: np.ndarray
    rates: np.ndarray
    weights: np.ndarray  # (levels, 2)


class Problem:
    """A system with what is asked of it, and the searches made on it so far."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.settings = system, settings
        self.couplings = couplings_of(system, settings.end)
        self.hops = int(connected_states(system.hamiltonian).sum())
        self._patterns: dict[tuple[tuple[int, ...], int], Patterns] = {}

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.system, self.couplings, self.settings.end)

    def patterns(self, limits: tuple[int, ...], depth: int | None) -> Patterns:
        key = limits, min(sum(limits), depth or sum(limits))
        if key not in self._patterns:
            self._patterns[key] = find_patterns(self.system, self.couplings.channels, *key)
        return self._patterns[key]


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Each bath's fit gives a damped level an exponential. With `noise`, noisy levels carry the rest.

    A channel has a noisy level for each line that it may hold, so the mean never depends on the fit.
    """

    problem: Problem
    fits: tuple[Spectrum, ...]
    lines: int
    depth: int | None
    noise: bool

    @cached_property
    def inexact(self) -> tuple[int, ...]:
        """The baths whose fit leaves a residual."""
        pairs = enumerate(zip(self.problem.couplings.baths, self.fits, strict=True))
        return tuple(index for index, (bath, fit) in pairs if not fit.equals(bath.spectrum))

    @cached_property
    def space(self) -> Space:
        channels, lines = self.problem.couplings.channels, min(self.lines, self.depth or self.lines)
        noisy = tuple(lines * (self.noise and any(b in self.inexact for b in c.baths)) for c in channels)
        levels = tuple(
            n + sum(len(self.fits[b]) for b in c.baths) for n, c in zip(noisy, channels, strict=True)
        )
        patterns = self.problem.patterns(tuple(min(lines, count) for count in levels), self.depth)
        return Space(patterns, channels, levels, noisy)

    @property
    def noisy(self) -> bool:
        return any(self.space.noisy)

    @cached_property
    def levels(self) -> list[Levels]:
        couplings, levels = self.problem.couplings, []
        for channel, noisy in zip(couplings.channels, self.space.noisy, strict=True):
            placeholder = Spectrum(np.zeros(noisy, dtype=complex), np.ones((2, noisy), dtype=complex))
            fits = [self.fits[bath].scaled(couplings.strength(bath, channel)) for bath in channel.baths]
            joined = Spectrum.join([placeholder, *fits])
            baths = np.repeat([NOISY, *channel.baths], [noisy, *map(len, fits)])
            rates = -1j * joined.energies if channel.sign > 0 else 1j * joined.energies.conj()
            levels.append(Levels(baths, rates, signed(joined.weights, channel.sign).T))
        return levels

    @cached_property
    def layout(self) -> Layout:
        system, settings = self.problem.system, self.problem.settings
        coherences = np.argwhere(np.triu(self.space.patterns.slots[0] >= 0, 1))
        return Layout(
            system.orbitals,
            system.spins,
            len(system.leads),
            tuple((row, column) for row, column in coherences.tolist()),
            len(settings.operators),
            settings.energy_currents,
        )

    def start(self) -> np.ndarray:
        """The state at time 0, in which no level is occupied."""
        state, physical = np.zeros(int(self.space.elements), dtype=complex), self.space.patterns.slots[0]
        state[physical[physical >= 0]] = self.problem.system.initial[physical >= 0]
        return state
