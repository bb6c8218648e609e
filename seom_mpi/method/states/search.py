"""The compiled search that finds a space's elements, and the terms that join them.

An element is (a set of occupied levels, a row, a column). The search starts from the initial state and
applies every move of docs/method.md, "Lines". With ς = (−1)^(occupied levels after the one that changes),
and n occupied levels on the emptier side:

    open:     −i ς [ a_L c^σ ρ − (−1)^n a_R ρ c^σ ]
    close:    −i ς b [ c^{−σ} ρ − (−1)^n ρ c^{−σ} ]
    hop:      −M_rs f†_r f_s, between two levels of a channel
    instant:  an open and its close at once, for a fast level that the element is too light to hold

An element's hash is the exclusive or of a random key for each of its parts. With 64 bits, two of ten million
elements share one with a chance of 3e-6.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import entry, inner

ABSENT = -1
OPEN, CLOSE, LEVEL_HOP, IMPURITY_HOP, INSTANT = range(5)


class Moves(NamedTuple):
    """What the search may do. A term's number is its kind's base plus its place in that kind's array:

    OPEN, CLOSE   (levels, sides, amplitudes, signs)
    LEVEL_HOP     (level hops, signs)
    IMPURITY_HOP  (sides, impurity hops)
    INSTANT       (fast levels, opening side, state, amplitude, closing side, amplitude, signs)
    """

    first: np.ndarray  # (channels + 1,) where each channel's levels start
    first_damped: np.ndarray  # (channels,) past its noisy levels
    channel: np.ndarray  # (levels,)
    costs: np.ndarray  # (levels,) −log weight
    fast_number: np.ndarray  # (levels,) among the fast ones, or ABSENT
    products: (
        np.ndarray
    )  # (channels, sides, state, amplitudes, 2): the state that c^σ gives, and its sign bit
    level_hops: np.ndarray  # (hops, 2) to and from, sorted by the latter
    first_level_hop: np.ndarray  # (levels + 1,)
    impurity_hops: np.ndarray  # the same between basis states
    first_impurity_hop: np.ndarray  # (d + 1,)
    instants: np.ndarray  # the INSTANT coefficients, flat
    bases: np.ndarray  # (kinds + 1,)
    level_keys: np.ndarray  # (levels,) uint64
    state_keys: np.ndarray  # (sides, d) uint64
    budget: float  # −log threshold
    lines: int
    depth: int
    free: int
    odd: int  # 1 where the state holds an odd operator, which turns every (−1)^n


class Found(NamedTuple):
    """Arrays with room to grow. Element e's terms are those from starts[e], with e as their source."""

    held: np.ndarray  # (elements, most lines) int16, ascending, then ABSENT
    states: np.ndarray  # (elements, 2) int16: row and column
    hashes: np.ndarray  # (elements,) uint64
    loss: np.ndarray  # (elements,) complex: the instant terms that lead back to the element itself
    starts: np.ndarray  # (elements + 1,)
    table: np.ndarray  # int32 elements by hash, ABSENT where free; its length is a power of 2
    terms: np.ndarray  # (terms, 2) uint32: target and number
    counts: np.ndarray  # elements found, elements expanded, terms, and moves that the threshold stopped


FOUND, EXPANDED, TERMS, STOPPED = range(4)


@inner
def _slot(found: Found, code: np.uint64) -> int:
    mask = len(found.table) - 1
    slot = np.int64(code >> np.uint64(1)) & mask
    while found.table[slot] != ABSENT and found.hashes[found.table[slot]] != code:
        slot = (slot + 1) & mask
    return int(slot)


@entry
def fill_table(found: Found) -> None:
    for element in range(found.counts[FOUND]):
        found.table[_slot(found, found.hashes[element])] = element


@entry
def look_up(found: Found, codes: np.ndarray, elements: np.ndarray) -> None:
    for k in range(len(codes)):
        elements[k] = found.table[_slot(found, codes[k])]


@inner
def _link(
    moves: Moves, found: Found, source: int, closed: int, opened: int, row: int, column: int, number: int
) -> None:
    """Add a term from `source` to it with one level closed, one opened, and this row and column."""
    keys = moves.state_keys
    code = found.hashes[source] ^ keys[0, found.states[source, 0]] ^ keys[1, found.states[source, 1]]
    code ^= keys[0, row] ^ keys[1, column]
    if closed != ABSENT:
        code ^= moves.level_keys[closed]
    if opened != ABSENT:
        code ^= moves.level_keys[opened]
    slot = _slot(found, code)
    if found.table[slot] == ABSENT:
        target = found.table[slot] = found.counts[FOUND]
        found.counts[FOUND] += 1
        found.hashes[target], found.states[target, 0], found.states[target, 1] = code, row, column
        place = 0
        for level in found.held[source]:
            if opened != ABSENT and (level == ABSENT or level > opened):
                found.held[target, place], place, opened = opened, place + 1, ABSENT
            if level != ABSENT and level != closed:
                found.held[target, place], place = level, place + 1
        if opened != ABSENT:
            found.held[target, place] = opened
    found.terms[found.counts[TERMS], 0], found.terms[found.counts[TERMS], 1] = found.table[slot], number
    found.counts[TERMS] += 1


@inner
def _line(moves: Moves, found: Found, source: int, kind: int, level: int, passed: int, emptier: int) -> None:
    """Open or close `level`, which has `passed` occupied levels after it."""
    channel, amplitudes = moves.channel[level] ^ kind, moves.products.shape[3]
    row, column = found.states[source, 0], found.states[source, 1]
    closed, opened = (ABSENT, level) if kind == OPEN else (level, ABSENT)
    for side in range(2):
        for k in range(amplitudes):
            state = moves.products[channel, side, found.states[source, side], k, 0]
            if state != ABSENT:
                negative = moves.products[channel, side, found.states[source, side], k, 1]
                sign = (passed + negative + side * (emptier + moves.odd + 1)) % 2
                number = moves.bases[kind] + ((2 * level + side) * amplitudes + k) * 2 + sign
                _link(
                    moves,
                    found,
                    source,
                    closed,
                    opened,
                    row if side else state,
                    state if side else column,
                    number,
                )


@inner
def _instant(moves: Moves, found: Found, source: int, level: int, lines: int) -> None:
    """The lines of the fast levels from `level` to the end of its channel."""
    channel, products = moves.channel[level], moves.products
    dimension, amplitudes = products.shape[2], products.shape[3]
    for first in range(2 * amplitudes):
        side, k = divmod(first, amplitudes)
        start = found.states[source, side]
        middle = products[channel, side, start, k, 0]
        place = ((2 * moves.fast_number[level] + side) * dimension + start) * amplitudes + k
        for second in range(0 if middle == ABSENT else 2 * amplitudes):
            other, j = divmod(second, amplitudes)
            row, column = (found.states[source, 0], middle) if side else (middle, found.states[source, 1])
            state = products[channel ^ 1, other, column if other else row, j, 0]
            if state == ABSENT:
                continue
            negative = (
                products[channel, side, start, k, 1]
                + products[channel ^ 1, other, column if other else row, j, 1]
            )
            number = (place * 2 * amplitudes + second) * 2 + (
                negative + (side + other) * (lines + moves.odd + 1)
            ) % 2
            row, column = (row, state) if other else (state, column)
            if row == found.states[source, 0] and column == found.states[source, 1]:
                found.loss[source] += moves.instants[number]
            else:
                _link(moves, found, source, ABSENT, ABSENT, row, column, moves.bases[INSTANT] + number)


@inner
def _opens(moves: Moves, found: Found, source: int, lines: int, spare: float) -> None:
    held, before = found.held, 0
    for channel in range(len(moves.first_damped)):
        start, after = moves.first[channel], before
        while after < lines and held[source, after] < moves.first[channel + 1]:
            after += 1
        place, before = before, after
        if after - place >= moves.lines:
            continue
        noise_taken = False
        for level in range(start, moves.first[channel + 1]):
            occupied = place < lines and held[source, place] == level
            place += occupied
            if lines >= moves.free and moves.costs[level] > spare:
                found.counts[STOPPED] += not occupied
                if moves.fast_number[level] != ABSENT:
                    _instant(moves, found, source, level, lines)
                    break
            elif not occupied and not (noise_taken and level < moves.first_damped[channel]):
                # A line takes the first free noisy level, so that it counts once.
                noise_taken = True
                _line(moves, found, source, OPEN, level, lines - place, lines)


@inner
def _level_hops(moves: Moves, found: Found, source: int, place: int, lines: int, spare: float) -> None:
    level = found.held[source, place]
    for hop in range(moves.first_level_hop[level], moves.first_level_hop[level + 1]):
        to, below, occupied = moves.level_hops[hop, 0], 0, False
        if lines > moves.free and moves.costs[to] > spare + moves.costs[level]:
            continue
        for k in range(lines):
            below += k != place and found.held[source, k] < to
            occupied |= found.held[source, k] == to
        if not occupied:
            number = moves.bases[LEVEL_HOP] + 2 * hop + (place + below) % 2
            _link(moves, found, source, level, to, found.states[source, 0], found.states[source, 1], number)


@entry
def expand(moves: Moves, found: Found, most_terms: int, until: int) -> None:
    """Follow the moves of further elements, until there are `until` terms or an array is nearly full."""
    counts = found.counts
    while counts[EXPANDED] < counts[FOUND] and counts[TERMS] < until:
        if counts[FOUND] + most_terms > len(found.hashes) or counts[TERMS] + most_terms > len(found.terms):
            return
        source, lines, spare = counts[EXPANDED], 0, moves.budget
        while lines < found.held.shape[1] and found.held[source, lines] != ABSENT:
            spare -= moves.costs[found.held[source, lines]]
            lines += 1
        if lines < moves.depth:
            _opens(moves, found, source, lines, spare)
        for place in range(lines):
            _line(moves, found, source, CLOSE, int(found.held[source, place]), lines - 1 - place, lines - 1)
            _level_hops(moves, found, source, place, lines, spare)
        row, column = found.states[source, 0], found.states[source, 1]
        for side in range(2):
            state = found.states[source, side]
            for hop in range(moves.first_impurity_hop[state], moves.first_impurity_hop[state + 1]):
                to = moves.impurity_hops[hop, 0]
                number = moves.bases[IMPURITY_HOP] + side * len(moves.impurity_hops) + hop
                _link(
                    moves, found, source, ABSENT, ABSENT, row if side else to, to if side else column, number
                )
        counts[EXPANDED] += 1
        found.starts[counts[EXPANDED]] = counts[TERMS]


@entry
def sort_terms(
    found: Found, bounds: np.ndarray, order: tuple, cursors: np.ndarray, gathered: np.ndarray
) -> None:
    """Write the terms of the sources within `bounds` as (source, number), at their targets' cursors.

    `order` has the places and roles of `mirror.Folding`, and the count of coefficients. A target has two
    cursors, the second for sources that are images. With no `gathered`, only count.
    """
    places, roles, coefficients = order
    for source in range(bounds[0], bounds[1]):
        for term in range(found.starts[source], found.starts[source + 1]):
            if roles[found.terms[term, 0]]:
                continue
            cursor = 2 * places[found.terms[term, 0]] + (roles[source] > 0)
            if len(gathered):
                gathered[cursors[cursor], 0] = places[source]
                gathered[cursors[cursor], 1] = found.terms[term, 1] + roles[source] * coefficients
            cursors[cursor] += 1
