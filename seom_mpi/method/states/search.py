"""The compiled search that finds a space's elements, and the terms that join them.

It starts from the initial state and applies every one of `moves`. An element's hash is the sum of a
random key for each of its parts; with 64 bits, two of ten million share one with a chance of 3e-6. Of an
element's images under a `symmetry.Group`, only that of the lowest hash is held.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import as_int, entry, inner
from seom_mpi.method.compiled.lanes import prefetch
from seom_mpi.method.states.moves import (
    ABSENT,
    CLOSED,
    COLUMN,
    INSTANT,
    NUMBER,
    OPENED,
    ROW,
    Element,
    Moves,
    list_moves,
    odd_lines,
)
from seom_mpi.method.states.symmetry import CONJUGATE, NEGATIVE, Group


class Found(NamedTuple):
    """Arrays with room to grow. Element e has the terms from starts[e] on, unless `terms` is left empty."""

    held: np.ndarray  # (elements, most lines) int16, ascending, then ABSENT
    states: np.ndarray  # (elements, 2) int16: row and column
    hashes: np.ndarray  # (elements,) uint64
    copies: np.ndarray  # (elements,) uint8: for how many elements of the whole space it stands
    own_roles: np.ndarray  # (elements,) uint8: bit r is set where it is its own image in the role r
    loss: np.ndarray  # (elements,) complex: the instant terms that lead back to the element itself
    starts: np.ndarray  # (elements + 1,)
    table: np.ndarray  # int32 elements by hash, ABSENT where free; its length is a power of 2
    terms: np.ndarray  # (terms, 2) uint32: the other element, and number + role × (count of numbers)
    counts: np.ndarray  # elements found, elements expanded, terms, and moves that the threshold stopped


FOUND, EXPANDED, TERMS, STOPPED = range(4)


class Joined(NamedTuple):
    """Where `expand` writes, as in `Found`."""

    terms: np.ndarray  # with no columns, they are only counted
    ends: np.ndarray  # of each element's terms
    loss: np.ndarray


class Scratch(NamedTuple):
    """Room for the moves of one element."""

    listed: np.ndarray  # (most moves, 5)
    codes: np.ndarray  # (most moves,) uint64: the lowest hash of each other element's images
    turns: np.ndarray  # (most moves,) the operation that gives that image
    set_codes: np.ndarray  # (operations,) uint64: the hashes of the images of the occupied levels
    held: np.ndarray  # (most lines,) int16


def scratch_for(most_moves: int, group: Group, most_lines: int) -> Scratch:
    return Scratch(
        np.zeros((most_moves, 5), dtype=np.int64),
        np.zeros(most_moves, dtype=np.uint64),
        np.zeros(most_moves, dtype=np.int64),
        np.zeros(len(group.mirrors), dtype=np.uint64),
        np.zeros(most_lines, dtype=np.int16),
    )


@inner
def _home(table: np.ndarray, code: np.uint64) -> int:
    return as_int(code >> np.uint64(1)) & (len(table) - 1)


@inner
def _slot(table: np.ndarray, hashes: np.ndarray, code: np.uint64) -> int:
    slot = _home(table, code)
    while table[slot] != ABSENT and hashes[table[slot]] != code:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@entry
def fill_table(table: np.ndarray, hashes: np.ndarray) -> None:
    for element in range(len(hashes)):
        table[_slot(table, hashes, hashes[element])] = element


@inner
def _hash_set(group: Group, held: np.ndarray, set_codes: np.ndarray) -> int:
    """Fill `set_codes`, and count the occupied levels."""
    lines = 0
    while lines < len(held) and held[lines] != ABSENT:
        lines += 1
    for turn in range(len(set_codes)):
        set_codes[turn] = 0
        for place in range(lines):
            set_codes[turn] += group.level_keys[held[place], turn]
    return lines


@inner
def _lowest(
    group: Group, set_codes: np.ndarray, closed: int, opened: int, row: int, column: int
) -> tuple[np.uint64, int]:
    """The lowest hash among the images of an element with one level closed and one opened; its operation."""
    lowest, which = ~np.uint64(0), 0
    for turn in range(len(set_codes)):
        code = set_codes[turn] - group.level_keys[closed, turn] + group.level_keys[opened, turn]
        code += group.state_keys[0, row, turn] + group.state_keys[1, column, turn]
        which, lowest = (turn, code) if code < lowest else (which, lowest)
    return lowest, which


@inner
def _moved(at: Element, closed: int, opened: int, held: np.ndarray) -> int:
    """Fill `held` with the levels after a move, and count them."""
    lines = 0
    for place in range(at.lines):
        if opened != ABSENT and at.held[place] > opened:
            held[lines], lines, opened = opened, lines + 1, ABSENT
        if at.held[place] == closed:
            closed = ABSENT
        else:
            held[lines], lines = at.held[place], lines + 1
    if opened != ABSENT:
        held[lines], lines = opened, lines + 1
    return lines


@inner
def _role(group: Group, turn: int, at: Element) -> int:
    """How an element's value follows from its image's."""
    odd = odd_lines(at, group.first_odd)
    swaps = group.negative[turn, at.row] + group.negative[turn, at.column] + group.mirrors[turn] * (odd >> 1)
    for place in range(at.lines - odd, at.lines):
        swaps += group.negative_levels[turn, at.held[place]]
        for earlier in range(at.lines - odd, place):
            swaps += group.levels[turn, at.held[earlier]] > group.levels[turn, at.held[place]]
    return int(NEGATIVE * (swaps & 1) + CONJUGATE * group.mirrors[turn])


@inner
def _add(group: Group, found: Found, at: Element, turn: int, code: np.uint64) -> int:
    """Hold the image of `at` as a new element."""
    new = found.counts[FOUND]
    found.counts[FOUND] += 1
    held, side = found.held[new], group.mirrors[turn]
    for line in range(at.lines):
        place, level = line, group.levels[turn, at.held[line]]
        while place and held[place - 1] > level:
            held[place], place = held[place - 1], place - 1
        held[place] = level
    found.states[new, side], found.states[new, 1 - side] = (
        group.states[turn, at.row],
        group.states[turn, at.column],
    )
    image, fixing = Element(held, at.lines, as_int(found.states[new, 0]), as_int(found.states[new, 1])), 0
    for other in range(len(group.mirrors)):
        own = group.state_keys[0, image.row, other] + group.state_keys[1, image.column, other]
        for place in range(at.lines):
            own += group.level_keys[held[place], other]
        if own == code:
            fixing += 1
            found.own_roles[new] |= 1 << _role(group, other, image)
    found.hashes[new], found.copies[new] = code, len(group.mirrors) // fixing
    return int(new)


@entry
def look_up(
    group: Group, found: Found, scratch: Scratch, held: np.ndarray, states: np.ndarray, adding: bool
) -> np.ndarray:
    """Each element's number, or ABSENT, and its role: shape (2, elements)."""
    located = np.empty((2, len(held)), dtype=np.int64)
    for k in range(len(held)):
        at = Element(held[k], _hash_set(group, held[k], scratch.set_codes), states[k, 0], states[k, 1])
        code, turn = _lowest(group, scratch.set_codes, as_int(ABSENT), as_int(ABSENT), at.row, at.column)
        slot = _slot(found.table, found.hashes, code)
        if adding and found.table[slot] == ABSENT:
            found.table[slot] = _add(group, found, at, turn, code)
        located[0, k], located[1, k] = found.table[slot], _role(group, turn, at)
    return located


@entry
def expand(
    moves: Moves,
    group: Group,
    found: Found,
    scratch: Scratch,
    elements: np.ndarray,
    joined: Joined,
    most_found: int,
) -> tuple[int, int]:
    """Find the terms of `elements`, and add those that they lead to, for as long as there is room.

    Returns how many elements are done, and how many moves the threshold stopped.
    """
    listed, codes, table, filled, stopped = scratch.listed, scratch.codes, found.table, 0, 0
    writing = joined.terms.shape[1] > 0
    for done, element in enumerate(elements):
        if not element < found.counts[FOUND] <= most_found or filled + len(listed) > len(joined.terms):
            return done, stopped
        held, row, column = (
            found.held[element],
            as_int(found.states[element, 0]),
            as_int(found.states[element, 1]),
        )
        at = Element(held, _hash_set(group, held, scratch.set_codes), row, column)
        count, cut_off = list_moves(moves, at, listed)
        # All of its look-ups miss the cache, so they are started together.
        for k in range(count):
            codes[k], scratch.turns[k] = _lowest(
                group,
                scratch.set_codes,
                listed[k, CLOSED],
                listed[k, OPENED],
                listed[k, ROW],
                listed[k, COLUMN],
            )
            prefetch(table, _home(table, codes[k]))
        for k in range(count):
            prefetch(found.hashes, table[_home(table, codes[k])])
        loss = 0j
        for k in range(count):
            number, turn, role = listed[k, NUMBER], scratch.turns[k], 0
            if number >= moves.first_loss and listed[k, ROW] == row and listed[k, COLUMN] == column:
                loss += moves.instants[number - moves.bases[INSTANT]]
                continue
            slot = _slot(table, found.hashes, codes[k])
            if (turn and writing) or table[slot] == ABSENT:
                lines = _moved(at, listed[k, CLOSED], listed[k, OPENED], scratch.held)
                other = Element(scratch.held, lines, listed[k, ROW], listed[k, COLUMN])
                role = _role(group, turn, other)
                if table[slot] == ABSENT:
                    table[slot] = _add(group, found, other, turn, codes[k])
            if writing:
                joined.terms[filled, 0] = table[slot]
                joined.terms[filled, 1] = number + role * moves.bases[-1]
            filled += 1
        joined.ends[done], joined.loss[done], stopped = filled, loss, stopped + cut_off
    return len(elements), stopped
