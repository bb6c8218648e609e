"""A system with what is asked of it, and what follows from the two before any state space is chosen."""

import copy
import math
from functools import cached_property
from typing import Literal

import numpy as np

from seom_mpi.method.layout import Layout
from seom_mpi.method.settings import Settings
from seom_mpi.method.states.channels import Bath, baths_of, couplings_of
from seom_mpi.method.states.cut_offs import first_quanta
from seom_mpi.method.states.exchanges import Exchange, exchanges_of
from seom_mpi.method.states.scales import Scales, scales_of
from seom_mpi.model.system import System
from seom_mpi.model.vibrations import Quanta, with_vibrations

# What the banks must hold well beside their sum: each bath's kernels; how the baths differ, however little,
# for a steady current; their slopes against the bias and the temperature; or each reservoir in levels of its
# own, for counting.
Reading = Literal["baths", "differences", "slopes", "leads"]


def connected_states(matrix: np.ndarray) -> np.ndarray:
    """Whether a square matrix's powers, from the 0th on, lead from one index to another."""
    linked = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    while np.count_nonzero(wider := linked.astype(float) @ linked > 0) > np.count_nonzero(linked):
        linked = wider
    return linked


class Problem:
    """`bare` has the electrons' matrices. Those of `system` include the vibrations, up to `quanta`."""

    def __init__(
        self, system: System, settings: Settings, reading: Reading = "baths", resolution: float = math.inf
    ) -> None:
        """`resolution` is the least difference of energies that is told apart, if that is under 1/end."""
        self.bare, self.settings, self.reading = system, settings, reading
        self.resolution = min(resolution, 1 / settings.end)
        self._by_timing = False
        self._electrons = couplings_of(
            system, baths_of(system, settings, self.resolution, reading != "leads")
        )
        self._cut(first_quanta(system))

    def _cut(self, quanta: Quanta) -> None:
        self.quanta, self.system = quanta, with_vibrations(self.bare, quanta)
        self.couplings = (
            couplings_of(self.system, self._electrons.baths, self._by_timing) if quanta else self._electrons
        )

    def cut_at(self, quanta: Quanta) -> "Problem":
        """With other cut-offs, if any are given. Its scales stay, and so its fits and banks."""
        if quanta in ((), self.quanta):
            return self
        _ = self.exchanges
        other = self._copied()
        other._cut(quanta)
        return other

    def with_baths(self, baths: tuple[Bath, ...], by_timing: bool = False) -> "Problem":
        """With its scales, but other strengths; or `by_timing`, with a channel for each timing of a bath."""
        other = self._copied("charges", "exchanges")
        other._electrons, other._by_timing = couplings_of(self.bare, baths, by_timing), by_timing
        other._cut(self.quanta)
        return other

    def _copied(self, *outdated: str) -> "Problem":
        _ = self.scales, self.layout
        other = copy.copy(self)
        for name in ("amplitudes", "products", "turnings", *outdated):
            vars(other).pop(name, None)
        return other

    @property
    def driving(self) -> slice:
        """The rows of a bank's `closing` whose sum closes a line. Any others are slopes."""
        return slice(len(self.couplings.baths) if self.reading == "slopes" else None)

    @property
    def counts(self) -> bool:
        """Whether its generator is also applied with other coefficients, which tell the reservoirs apart."""
        return self.reading in ("slopes", "leads")

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.bare, self.system, self.couplings, self.settings)

    @cached_property
    def exchanges(self) -> list[Exchange]:
        return exchanges_of(self.bare, self._electrons)

    @property
    def counted_leads(self) -> int:
        """Those whose noise must be found. Two have the same, unless electrons also come another way."""
        return 1 if len(self.bare.leads) == 2 and self.bare.keeps_number else len(self.bare.leads)

    def by_amplitude(self, rows: list[np.ndarray]) -> np.ndarray:
        """A row for each channel, padded with 0: shape (channels, amplitudes)."""
        width = max(map(len, rows), default=1)
        return np.array([np.pad(row, (0, width - len(row))) for row in rows]).reshape(len(rows), width)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return self.by_amplitude([channel.amplitudes for channel in self.couplings.channels]) + 0j

    @cached_property
    def products(self) -> np.ndarray:
        """The state that each c^σ gives, or −1, and its sign bit: (channels, sides, d, amplitudes, 2)."""
        channels, amplitudes = self.amplitudes.shape
        products = np.full((channels, 2, self.system.dimension, amplitudes, 2), -1)
        for own, channel in zip(products, self.couplings.channels, strict=True):
            rows, columns, amplitude, negative = channel.entries.T
            own[0, columns, amplitude] = np.column_stack([rows, negative])
            own[1, rows, amplitude] = np.column_stack([columns, negative])
        return products

    @cached_property
    def turnings(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each channel: the distinct frequencies of its `products`, and which of them each one has."""
        energies, sides = self.system.hamiltonian.diagonal().real, np.array([1, -1])[:, None, None]
        return [
            np.unique((energies[own[..., 0]] - energies[:, None]) * sides, return_inverse=True)
            for own in self.products
        ]

    @cached_property
    def layout(self) -> Layout:
        system, settings = self.bare, self.settings
        charge, initial = self.charges[0], (system.initial != 0) | (system.initial.T != 0)
        differences = np.subtract.outer(charge, charge)
        present = np.unique(differences[initial])
        nearest = present[np.searchsorted(present, differences - 1e-9).clip(max=len(present) - 1)]
        even = np.subtract.outer(system.counts, system.counts) % 2 == 0
        coherences = np.argwhere(np.triu(even & (np.abs(nearest - differences) < 1e-9), 1))
        return Layout(
            system.orbitals,
            system.spins,
            len(system.leads),
            tuple((row, column) for row, column in coherences.tolist()),
            len(settings.operators),
            settings.energy_currents,
            len(system.baths),
            len(system.vibrations),
        )

    @cached_property
    def charges(self) -> tuple[np.ndarray, np.ndarray]:
        """A generic Q of each electronic state, which H keeps; and what each σ = + channel adds to it.

        Q(row) − Q(column) is then conserved in ρ, so only the initial state's values of it can occur.
        """
        system, creators = self.bare, [channel.entries[:, :2] for channel in self._electrons.channels[::2]]
        d, moving = system.dimension, creators + [np.argwhere(jump.operator) for jump in system.jumps]
        # The unknowns are each state's charge, then each operator's; a link fixes one sum of them to 0.
        links: list[tuple[np.ndarray, tuple[int, ...]]] = [
            (np.argwhere(np.triu(each, 1)), (1, -1))
            for each in (system.links, *(vibration.operator for vibration in system.vibrations))
        ]
        for k, entries in enumerate(moving):
            links.append((np.column_stack([entries, np.full(len(entries), d + k)]), (1, -1, -1)))
        squares = np.zeros((d + len(moving),) * 2)
        for unknowns, signs in links:
            np.add.at(squares, (unknowns[:, :, None], unknowns[:, None, :]), np.outer(signs, signs)[None])
        values, vectors = np.linalg.eigh(squares)
        free = vectors[:, values < 1e-8]
        charges = free @ (free.T @ np.random.default_rng(0).normal(size=len(free)))
        return charges[:d], charges[d : d + len(creators)]
