"""The state space: the elements that a cut keeps and the initial state can reach, and their terms.

See docs/method.md, "The ranked space". It is made in `finding`.
"""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seom_mpi.method.states import search
from seom_mpi.method.states.closure import instant_coefficients
from seom_mpi.method.states.footprint import Use
from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.moves import ABSENT, CLOSE, INSTANT, OPEN, Moves
from seom_mpi.method.states.search import FOUND, STOPPED, TERMS, Found, Scratch
from seom_mpi.method.states.symmetry import Group, in_roles
from seom_mpi.model.waveforms import Waveform

BY_ELEMENT = "states", "hashes", "copies", "own_roles", "loss"  # beside `held`, in `Found`


@dataclass(frozen=True, eq=False)
class Space:
    """Elements are numbered as they were found, the initial state's first. Each stands for its images too."""

    levels: Levels
    cut: Cut
    moves: Moves
    group: Group
    found: Found
    scratch: Scratch
    use: Use

    def __len__(self) -> int:
        return int(self.found.counts[FOUND])

    @property
    def term_count(self) -> int:
        return int(self.found.counts[TERMS])

    def bytes_on(self, ranks: int, vectors: int = 0) -> float:
        """The leader's memory while so many ranks use it, with so many vectors of a Krylov solver."""
        return self.use.bytes(len(self), self.term_count, ranks, vectors)

    def fits_on(self, ranks: int, vectors: int = 0) -> bool:
        return self.bytes_on(ranks, vectors) <= self.levels.problem.settings.memory

    @property
    def filled(self) -> Found:
        """The search's arrays without their room to grow."""
        found, size = self.found, len(self)
        parts = {name: getattr(found, name)[:size] for name in ("held", *BY_ELEMENT)}
        return found._replace(starts=found.starts[: size + 1], terms=found.terms[: self.term_count], **parts)

    @property
    def copies(self) -> np.ndarray:
        """For how many elements each stands."""
        return self.found.copies[: len(self)]

    @cached_property
    def unfolded_size(self) -> int:
        """The elements that there would be without symmetry."""
        return int(self.copies.sum())

    @cached_property
    def numbering(self) -> int:
        """A checksum, by which a saved state is known to belong to this space."""
        return zlib.crc32(self.found.hashes[: len(self)].data)

    def owns(self, saved: dict[str, np.ndarray]) -> bool:
        """Another release may number the elements otherwise, and another CPU's rounding may change them."""
        return bool(saved.get("numbering") == self.numbering)

    @property
    def is_whole(self) -> bool:
        """Whether the threshold left nothing out."""
        return not self.found.counts[STOPPED]

    @property
    def held(self) -> np.ndarray:
        """Each element's occupied levels, then ABSENT: shape (elements, most lines)."""
        return self.found.held[: len(self)]

    @property
    def rows(self) -> np.ndarray:
        return self.found.states[: len(self), 0]

    @property
    def columns(self) -> np.ndarray:
        return self.found.states[: len(self), 1]

    def total(self, values: np.ndarray) -> np.ndarray:
        """For each element, the sum of its occupied levels' values."""
        padded = np.append(values, np.zeros(1, values.dtype))
        return sum((padded[levels] for levels in self.held.T[1:]), padded[self.held[:, 0]])

    def product(self, values: np.ndarray) -> np.ndarray:
        """For each element, the product of its occupied levels' values."""
        return np.append(values, 1)[self.held].prod(axis=1)

    @cached_property
    def costs(self) -> np.ndarray:
        """Each element's −log weight."""
        by_states = self.moves.state_costs
        return self.total(self.moves.costs) + (by_states[self.rows] + by_states[self.columns]) * (
            self.held[:, 0] != ABSENT
        )

    @property
    def absorption(self) -> np.ndarray:
        """Each element's share of the absorbing layer's rate: 1 at the threshold, and 0 if it is heavy."""
        if self.is_whole:
            return np.zeros(len(self))
        layer, budget = self.cut.layer, self.moves.budget
        share = np.clip(1 - (budget - self.costs) / min(layer.thickness, 0.6 * budget), 0, 1) ** 2
        damping = self.total(self.levels.damping.diagonal().real) / self.levels.problem.scales.radius
        return share / (1 + (damping / layer.spared) ** 4)

    def instants_with(self, closes: np.ndarray) -> np.ndarray:
        """The lines' INSTANT coefficients with other `closes`, and 0 for the jumps'."""
        own = instant_coefficients(self.levels, self.cut, closes)
        return np.pad(own, (0, len(self.moves.instants) - len(own)))

    def on_lines(self, opening: np.ndarray, closing: np.ndarray) -> dict[int, np.ndarray]:
        """For each OPEN, CLOSE and INSTANT coefficient, the sum of a number for each of its lines' ends.

        Both are given for each level: shape (levels, sides, amplitudes).
        """
        closable, states = self.moves.closable, self.moves.products.shape[2]
        own = np.unique(closable, return_index=True)[1][int((closable == ABSENT).any()) :]
        ends = opening[own][:, :, None, :, None, None] + closing[own][:, None, None, None]
        instants = ends.repeat(states, axis=2).repeat(2)
        padded = np.pad(instants, (0, len(self.moves.instants) - len(instants)))
        return {OPEN: opening.repeat(2), CLOSE: closing.repeat(2), INSTANT: padded}

    def of_amplitudes(self, rows: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """A number for each amplitude of each channel, as `on_lines` takes them."""
        table, channel = self.levels.problem.by_amplitude(rows), self.levels.channel
        return table[channel][:, None].repeat(2, axis=1), table[channel ^ 1][:, None].repeat(2, axis=1)

    def winds(self, winding: Waveform) -> dict[int, np.ndarray]:
        """The power of exp(2i∫winding) that each of those coefficients takes."""
        channels = self.levels.problem.couplings.channels
        return self.on_lines(
            *self.of_amplitudes([each.winds * (each.winding == winding) for each in channels])
        )

    def find(self, held: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """For these elements, number + role × len(self), or ABSENT. Without symmetry every role is 0.

        `held` has a last axis of ascending levels; the rest broadcasts.
        """
        shape = np.broadcast_shapes(held.shape[:-1], np.shape(rows), np.shape(columns))
        sets, states = (
            np.empty((*shape, held.shape[-1]), dtype=np.int16),
            np.empty((*shape, 2), dtype=np.int64),
        )
        sets[:], states[..., 0], states[..., 1] = held, rows, columns
        sets, states = sets.reshape(math.prod(shape), held.shape[-1]), states.reshape(-1, 2)
        numbers, roles = search.look_up(self.group, self.found, self.scratch, sets, states, False)
        return np.where(numbers == ABSENT, ABSENT, numbers + roles * len(self)).reshape(shape)

    def by_role(self, state: np.ndarray) -> np.ndarray:
        """A state as an array that `find`'s answers index, with 0 for ABSENT."""
        return np.append(in_roles(state), 0)

    @cached_property
    def physical(self) -> np.ndarray:
        """What `find` gives for each entry of ρ: shape (d, d)."""
        states = np.arange(self.levels.problem.system.dimension)
        return self.find(np.zeros(0, dtype=int), states[:, None], states)

    def start(self) -> np.ndarray:
        """The state at time 0, in which no level is occupied."""
        state = np.zeros(len(self), dtype=complex)
        present = (self.physical != ABSENT) & (self.physical < len(self))
        state[self.physical[present]] = self.levels.problem.system.initial[present]
        return state
