"""Find a space: set up the compiled `search` for one of three uses, and give it room as it grows."""

import math

import numpy as np

from seom_mpi.method.crew import crew_at_hand
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states import search
from seom_mpi.method.states.closure import closable_levels, instant_coefficients
from seom_mpi.method.states.cut_offs import state_costs
from seom_mpi.method.states.footprint import KEPT_TERMS, Use, idle_bytes
from seom_mpi.method.states.jumps import jump_terms
from seom_mpi.method.states.levels import Cut, Levels
from seom_mpi.method.states.moves import ABSENT, INSTANT, Moves
from seom_mpi.method.states.problem import connected_states
from seom_mpi.method.states.search import EXPANDED, FOUND, STOPPED, TERMS, Found, Scratch
from seom_mpi.method.states.space import BY_ELEMENT, Space
from seom_mpi.method.states.symmetry import Group, no_symmetry, symmetries_of

SLICE_TERMS = 2_000_000  # about a tenth of a second of searching
_NO_LIMIT = 2**31
_STEPPING = 112, 64  # bytes for an element and a term of one trajectory; tables stand twice as they are built


def _hops(linked: np.ndarray, stacks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (to, from) of a matrix's entries between stacks, by source, and where each source's start."""
    sources, targets = np.nonzero(linked.T & (stacks[:, None] != stacks))
    return np.column_stack([targets, sources]), np.searchsorted(sources, np.arange(len(linked) + 1))


def _moves(
    levels: Levels, cut: Cut, finite_steps: bool = False, odd: bool = False, inward: bool = False
) -> Moves:
    products, noisy = levels.problem.products, np.repeat([len(each) for each in levels.noisy], 2)
    instants = instant_coefficients(levels, cut, levels.closes)
    system = levels.problem.system
    jumps = jump_terms(system, inward, not finite_steps, instants.size)
    varying = instants.size if levels.problem.couplings.envelopes or levels.problem.couplings.windings else 0
    instants = np.append(instants, jumps.coefficients)
    matrices = levels.damping.T if inward else levels.damping, system.links
    level_hops, impurity_hops = (
        _hops(connected_states(each) if finite_steps else each != 0, stacks)
        for each, stacks in zip(matrices, (levels.origin, np.arange(system.dimension)), strict=True)
    )
    lines = 4 * len(levels) * products.shape[3]
    sizes = lines, lines, 2 * len(level_hops[0]), 2 * len(impurity_hops[0]), instants.size
    closable, places = closable_levels(levels.distinct, cut), np.full(len(levels.distinct), ABSENT)
    places[closable] = np.arange(len(closable))
    return Moves(
        levels.first,
        levels.first[:-1] + noisy.astype(np.int64),
        levels.channel,
        -np.log(levels.weights),
        state_costs(system.dimension, levels.problem.quanta, cut.warmth),
        (levels.quantum > 1).astype(np.int64),
        places[levels.origin],
        products,
        *level_hops,
        *impurity_hops,
        *jumps[:3],
        instants,
        np.cumsum([0, *sizes]),
        sum(sizes[:INSTANT]) + varying,
        levels.first_odd,
        # The slack keeps a product that equals the threshold on one side of it, whatever the sum's order.
        1e-9 - math.log(cut.threshold) if cut.threshold else math.inf,
        cut.lines or _NO_LIMIT,
        cut.depth or _NO_LIMIT,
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
            **{name: _padded(getattr(found, name), size) for name in BY_ELEMENT},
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
    terms = found.terms[filled:] if len(found.terms) else np.empty((wanted + most, 0), dtype=np.uint32)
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
    use: Use,
) -> Sliced[Space]:
    """`seeds` marks the entries of ρ to start from."""
    width, amplitudes = levels.most_lines(cut), moves.products.shape[3]
    most_moves = (2 * amplitudes * (1 + 2 * amplitudes) + width) * len(levels) + 2 * len(seeds)
    most_moves += int(np.diff(moves.first_jump).max(axis=2, initial=0).prod(axis=1).sum())
    scratch, states = search.scratch_for(most_moves, group, width), np.ascontiguousarray(np.argwhere(seeds))
    found = _with_room(_nothing_found(width), max(most_moves, len(states)), kept_terms)
    search.look_up(group, found, scratch, np.zeros((len(states), 0), dtype=np.int16), states, True)
    while found.counts[EXPANDED] < found.counts[FOUND]:
        found = _with_room(found, most_moves, kept_terms)
        _expand(moves, group, found, scratch, int(min(SLICE_TERMS, most_terms - found.counts[TERMS])))
        elements, terms = int(found.counts[FOUND]), int(found.counts[TERMS])
        ranks = crew_at_hand().size if kept_terms < math.inf else 1  # each rank finds its own terms again
        needed = use.bytes(elements, terms, ranks, use.fewest_vectors)
        if terms > most_terms or needed > levels.problem.settings.memory:
            raise Outgrown
        yield
    return Space(levels, cut, moves, group, found, scratch, use)


def _initial_entries(levels: Levels) -> np.ndarray:
    initial = levels.problem.system.initial
    return (initial != 0) | (initial.T != 0)


def stepping_space(
    levels: Levels, cut: Cut, most_terms: float = math.inf, finite_steps: bool = True
) -> Sliced[Space]:
    """For trajectories: every element, with the terms from it.

    With `finite_steps`, the hops are those of exp(−iH·dt) and exp(−M·dt), and not only those of H and M.
    """
    levels = levels.stacked_for(cut)
    moves, use = _moves(levels, cut, finite_steps), Use(idle_bytes(levels.problem), *_STEPPING)
    seeds = _initial_entries(levels)
    return _searched(levels, cut, moves, no_symmetry(levels), seeds, most_terms, math.inf, use)


def state_space(levels: Levels, cut: Cut, most_terms: float = math.inf, vectors: int = 0) -> Sliced[Space]:
    """For the deterministic state: the elements that symmetry does not give, with the terms to them."""
    levels = levels.stacked_for(cut)
    moves, use = _moves(levels, cut, inward=True), Use(idle_bytes(levels.problem), fewest_vectors=vectors)
    seeds = _initial_entries(levels)
    return _searched(levels, cut, moves, symmetries_of(levels), seeds, most_terms, KEPT_TERMS, use)


def readout_space(
    levels: Levels, cut: Cut, operators: np.ndarray, odd: bool, beside: float = 0.0
) -> Sliced[Space]:
    """For tr(operators[0]·ρ), which 𝓛ᵀ evolves: the elements that it reaches, with the terms from them.

    It is folded by the exchanges that keep all `operators`. So many bytes are taken `beside` it.
    The `levels` are those of a space with this cut.
    """
    moves, use = _moves(levels, cut, odd=odd), Use(beside or idle_bytes(levels.problem), fewest_vectors=1)
    group = symmetries_of(levels, keeping=operators)
    return _searched(levels, cut, moves, group, operators[0].T != 0, math.inf, KEPT_TERMS, use)
