"""The state space: the elements that a cut keeps and the initial state can reach, and their terms.

See docs/method.md, "The ranked space". `search` finds them; this module sets it up and gives each term its
coefficient.
"""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states import search
from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.moves import ABSENT, Moves
from seom_mpi.method.states.problem import connected_states
from seom_mpi.method.states.search import EXPANDED, FOUND, STOPPED, TERMS, Found, Scratch
from seom_mpi.method.states.symmetry import Group, in_roles, no_symmetry, symmetries_of

SLICE_TERMS = 2_000_000  # about a tenth of a second of searching
_KEPT_TERMS = 2_000_000  # a larger search keeps none, and each rank finds its own again
_PLAIN_ARRAYS = "states", "hashes", "copies", "own_roles", "loss"
SIGNS = np.array([1, -1])


class Outgrown(Exception):
    """A space has more terms than were allowed."""


@dataclass(frozen=True, eq=False)
class Space:
    """Elements are numbered as they were found, the initial state's first. Each stands for its images too."""

    levels: Levels
    cut: Cut
    moves: Moves
    group: Group
    found: Found
    scratch: Scratch

    def __len__(self) -> int:
        return int(self.found.counts[FOUND])

    @property
    def term_count(self) -> int:
        return int(self.found.counts[TERMS])

    @property
    def filled(self) -> Found:
        """The search's arrays without their room to grow."""
        found, size = self.found, len(self)
        parts = {name: getattr(found, name)[:size] for name in ("held", *_PLAIN_ARRAYS)}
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
        return self.total(self.moves.costs)

    @property
    def absorption(self) -> np.ndarray:
        """Each element's share of the absorbing layer's rate: 1 at the threshold, and 0 if it is heavy."""
        if self.is_whole:
            return np.zeros(len(self))
        layer, budget = self.cut.layer, self.moves.budget
        share = np.clip(1 - (budget - self.costs) / min(layer.thickness, 0.6 * budget), 0, 1) ** 2
        damping = self.total(self.levels.damping.diagonal().real) / self.levels.problem.scales.radius
        return share / (1 + (damping / layer.spared) ** 4)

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

    def line_coefficients(self, values: np.ndarray, closing: bool) -> np.ndarray:
        """The OPEN or CLOSE coefficients for a or b = values[level, side]."""
        amplitudes = self.levels.problem.amplitudes[self.levels.channel ^ closing]
        return -1j * values[:, :, None, None] * amplitudes[:, None, :, None] * SIGNS


def instant_coefficients(levels: Levels, closing: np.ndarray) -> np.ndarray:
    """The INSTANT coefficients for b = closing[level, side].

    While the impurity turns at the frequency Δ, a line gives −b·(M + iΔ)⁻¹·a. A level's entry is the sum
    over it and the lighter fast levels of its channel.
    """
    fast, amplitudes = np.flatnonzero(levels.fast), levels.problem.amplitudes
    if not len(fast):
        return np.zeros(0, dtype=complex)
    channel, energies = levels.channel[fast], levels.problem.system.hamiltonian.diagonal().real
    turning = (energies[levels.problem.products[channel, ..., 0]] - energies[:, None]) * SIGNS[:, None, None]
    damping, opening = levels.damping[fast][:, fast], np.empty(turning.shape, dtype=complex)
    # Among fast levels M has only its diagonal and a chain's hops to the level before.
    for k in range(len(fast) - 1, -1, -1):
        hopped = damping[k, k + 1] * opening[k + 1] if k + 1 < len(fast) else 0
        opening[k] = (levels.opening[fast[k], :, None, None] - hopped) / (damping[k, k] + 1j * turning[k])
    opening *= amplitudes[channel][:, None, None]
    closes = closing[fast][:, :, None, None] * amplitudes[channel ^ 1][:, None, :, None] * SIGNS
    each = -opening[..., None, None, None] * closes[:, None, None, None]
    for k in np.flatnonzero(np.diff(channel) == 0)[::-1]:
        each[k] += each[k + 1]
    return each


def _hops(linked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (to, from) of a matrix's entries off its diagonal, by source, and where each source's start."""
    sources, targets = np.nonzero(linked.T & ~np.eye(len(linked), dtype=bool))
    return np.column_stack([targets, sources]), np.searchsorted(sources, np.arange(len(linked) + 1))


def _moves(
    levels: Levels, cut: Cut, finite_steps: bool = False, odd: bool = False, inward: bool = False
) -> Moves:
    products, noisy = levels.problem.products, np.repeat([len(each) for each in levels.noisy], 2)
    instants = instant_coefficients(levels, np.repeat(levels.closing.sum(axis=0)[:, None], 2, axis=1))
    matrices = levels.damping.T if inward else levels.damping, levels.problem.system.hamiltonian
    level_hops, impurity_hops = (
        _hops(connected_states(each) if finite_steps else each != 0) for each in matrices
    )
    lines = 4 * len(levels) * products.shape[3]
    sizes = lines, lines, 2 * len(level_hops[0]), 2 * len(impurity_hops[0]), instants.size
    return Moves(
        levels.first,
        levels.first[:-1] + noisy.astype(np.int64),
        levels.channel,
        -np.log(levels.weights),
        np.where(levels.fast, np.cumsum(levels.fast) - 1, ABSENT),
        products,
        *level_hops,
        *impurity_hops,
        instants.ravel(),
        np.cumsum([0, *sizes]),
        # The slack keeps a product that equals the threshold on one side of it, whatever the sum's order.
        1e-9 - math.log(cut.threshold) if cut.threshold else math.inf,
        cut.lines or len(levels),
        min(cut.depth or len(levels), len(levels)),
        cut.free,
        int(odd),
        int(inward),
    )


def _padded(array: np.ndarray, length: int, filling: int = 0) -> np.ndarray:
    if len(array) >= length:
        return array
    # Zeros cost no memory until they are written.
    longer = (
        np.full((length, *array.shape[1:]), filling, array.dtype)
        if filling
        else np.zeros((length, *array.shape[1:]), array.dtype)
    )
    longer[: len(array)] = array
    return longer


def _with_room(found: Found, room: int, kept_terms: float) -> Found:
    """Arrays that can take `room` more elements and terms."""
    if found.counts[TERMS] > kept_terms:
        found = found._replace(terms=found.terms[:0].copy())
    elif found.counts[TERMS] + room > len(found.terms):
        found = found._replace(terms=_padded(found.terms, max(2 * len(found.terms) + room, 2**14)))
    if found.counts[FOUND] + room > len(found.hashes):
        size = 2 ** math.ceil(math.log2(max(found.counts[FOUND] + 2 * room, 2**10)))
        found = found._replace(
            held=_padded(found.held, size, ABSENT),
            starts=_padded(found.starts, size + 1),
            table=np.full(2 * size, ABSENT, dtype=np.int32),
            **{name: _padded(getattr(found, name), size) for name in _PLAIN_ARRAYS},
        )
        search.fill_table(found.table, found.hashes[: found.counts[FOUND]])
    return found


def _nothing_found(most_lines: int) -> Found:
    return Found(
        held=np.zeros((0, most_lines), dtype=np.int16),
        states=np.zeros((0, 2), dtype=np.int16),
        hashes=np.zeros(0, dtype=np.uint64),
        copies=np.zeros(0, dtype=np.uint8),
        own_roles=np.zeros(0, dtype=np.uint8),
        loss=np.zeros(0, dtype=complex),
        starts=np.zeros(1, dtype=np.int64),
        table=np.zeros(0, dtype=np.int32),
        terms=np.zeros((0, 2), dtype=np.uint32),
        counts=np.zeros(4, dtype=np.int64),
    )


def _expand(moves: Moves, group: Group, found: Found, scratch: Scratch, wanted: int) -> None:
    """Follow the moves of further elements, for `wanted` more terms or until an array is nearly full."""
    (_, first, filled, _), most = found.counts, len(scratch.listed)
    terms = found.terms[filled:] if len(found.terms) else np.empty((wanted + most, 2), dtype=np.uint32)
    joined = search.Joined(terms[: wanted + most], found.starts[first + 1 :], found.loss[first:])
    elements = np.arange(first, min(len(found.hashes), first + wanted + 1))
    done, stopped = search.expand(moves, group, found, scratch, elements, joined, len(found.hashes) - most)
    joined.ends[:done] += filled
    found.counts[EXPANDED:] = first + done, found.starts[first + done], found.counts[STOPPED] + stopped


def _searched(
    levels: Levels,
    cut: Cut,
    moves: Moves,
    group: Group,
    seeds: np.ndarray,
    most_terms: float,
    kept_terms: float,
) -> Sliced[Space]:
    """`seeds` marks the entries of ρ to start from."""
    width, amplitudes = levels.most_lines(cut), moves.products.shape[3]
    most_moves = (2 * amplitudes * (1 + 2 * amplitudes) + width) * len(levels) + 2 * len(seeds)
    scratch, states = search.scratch_for(most_moves, group, width), np.ascontiguousarray(np.argwhere(seeds))
    found = _with_room(_nothing_found(width), max(most_moves, len(states)), kept_terms)
    search.look_up(group, found, scratch, np.zeros((len(states), 0), dtype=np.int16), states, True)
    while found.counts[EXPANDED] < found.counts[FOUND]:
        found = _with_room(found, most_moves, kept_terms)
        _expand(moves, group, found, scratch, int(min(SLICE_TERMS, most_terms - found.counts[TERMS])))
        if found.counts[TERMS] > most_terms:
            raise Outgrown
        yield
    return Space(levels, cut, moves, group, found, scratch)


def _initial_entries(levels: Levels) -> np.ndarray:
    initial = levels.problem.system.initial
    return (initial != 0) | (initial.T != 0)


def stepping_space(
    levels: Levels, cut: Cut, most_terms: float = math.inf, finite_steps: bool = True
) -> Sliced[Space]:
    """For trajectories: every element, with the terms from it.

    With `finite_steps`, the hops are those of exp(−iH·dt) and exp(−M·dt), and not only those of H and M.
    """
    moves = _moves(levels, cut, finite_steps)
    return _searched(levels, cut, moves, no_symmetry(levels), _initial_entries(levels), most_terms, math.inf)


def state_space(levels: Levels, cut: Cut, most_terms: float = math.inf) -> Sliced[Space]:
    """For the noise-free state: the elements that symmetry does not give, with the terms to them."""
    moves = _moves(levels, cut, inward=True)
    return _searched(
        levels, cut, moves, symmetries_of(levels), _initial_entries(levels), most_terms, _KEPT_TERMS
    )


def readout_space(levels: Levels, cut: Cut, operator: np.ndarray, odd: bool) -> Sliced[Space]:
    """For tr(operator·ρ), which 𝓛ᵀ evolves: every element that it reaches, with the terms from it."""
    moves = _moves(levels, cut, odd=odd)
    return _searched(levels, cut, moves, no_symmetry(levels), operator.T != 0, math.inf, _KEPT_TERMS)
