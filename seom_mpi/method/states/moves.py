"""The moves that lead from one element to others, as compiled code.

An element is (a set of occupied levels, a row, a column), and the moves are those of docs/method.md, "Lines".
With ς = (−1)^(occupied levels after the one that changes), and n occupied levels on the emptier side:

    open:     −i ς [ a_L c^σ ρ − (−1)^n a_R ρ c^σ ]
    close:    −i ς b [ c^{−σ} ρ − (−1)^n ρ c^{−σ} ]
    hop:      −M_rs f†_r f_s, between two levels of a channel
    instant:  an open and its close at once, for the closable levels that the element is too light to hold
    jump:     a Lindblad term, which is numbered with the instants

An even level, which is a boson's, gives no sign and counts in neither ς nor n. Its second and later quanta
are levels of their own, each `stacked` on the one before: only the top of a stack changes.

An open undoes a close, with the same sign. So the same loops also list the moves that lead *to* an element.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.compiling import as_int, inner

ABSENT = -1
OPEN, CLOSE, LEVEL_HOP, IMPURITY_HOP, INSTANT = range(5)
CLOSED, OPENED, ROW, COLUMN, NUMBER = range(5)  # the entries of a listed move
SIGNS = np.array([1, -1])


class Moves(NamedTuple):
    """A move's number is its kind's base plus its place in that kind's array:

    OPEN, CLOSE   (levels, sides, amplitudes, signs)
    LEVEL_HOP     (level hops, signs)
    IMPURITY_HOP  (sides, impurity hops)
    INSTANT       (closable levels, opening side, state, amplitude, closing side, amplitude, signs)
    """

    first: np.ndarray  # (channels + 1,) where each channel's levels start
    first_damped: np.ndarray  # (channels,) past its noisy levels
    channel: np.ndarray  # (levels,)
    costs: np.ndarray  # (levels,) −log weight
    state_costs: np.ndarray  # (d,) the same for a row or a column, which is not 0 only for many quanta
    stacked: np.ndarray  # (levels,) 1 where a level can be occupied only with the one before it
    closable: np.ndarray  # (levels,) the place among those whose lines may be instant, or ABSENT
    products: np.ndarray  # (channels, sides, state, amplitudes, 2): the state that c^σ gives; its sign bit
    level_hops: np.ndarray  # (hops, 2) the other element's level and this one's, sorted by the latter
    first_level_hop: np.ndarray  # (levels + 1,)
    impurity_hops: np.ndarray  # the same between basis states
    first_impurity_hop: np.ndarray  # (d + 1,)
    first_jump: np.ndarray  # the three tables of `JumpTerms`
    jumps: np.ndarray
    odd_jumps: np.ndarray
    instants: np.ndarray  # the INSTANT coefficients, flat, and then the jumps'
    bases: np.ndarray  # (kinds + 1,)
    first_loss: int  # from this number on, a move that leads back to its element joins the diagonal
    first_odd: int  # the levels before it are even
    budget: float  # −log threshold
    lines: int
    depth: int
    free: int
    odd: int  # 1 where the state holds an odd operator, which turns every (−1)^n
    inward: int  # 1 to list the moves that lead to an element, and not those from it


class Element(NamedTuple):
    held: np.ndarray  # int16 levels, ascending, then ABSENT
    lines: int
    row: int
    column: int


@inner
def _note(
    listed: np.ndarray, count: int, closed: int, opened: int, row: int, column: int, number: int
) -> int:
    listed[count, CLOSED], listed[count, OPENED], listed[count, NUMBER] = closed, opened, number
    listed[count, ROW], listed[count, COLUMN] = row, column
    return count + 1


@inner
def odd_lines(at: Element, first_odd: int) -> int:
    even = 0
    while even < at.lines and at.held[even] < first_odd:
        even += 1
    return at.lines - even


@inner
def _line(
    moves: Moves, at: Element, kind: int, level: int, passed: int, listed: np.ndarray, count: int
) -> int:
    """Open or close `level`, which has `passed` occupied levels after it."""
    channel, amplitudes = moves.channel[level] ^ kind, moves.products.shape[3]
    closed, opened = (ABSENT, level) if kind == OPEN else (level, ABSENT)
    is_odd, base = level >= moves.first_odd, moves.bases[kind ^ moves.inward]
    emptier = odd_lines(at, moves.first_odd) - (kind == CLOSE) + moves.odd
    for side in range(2):
        start = at.column if side else at.row
        for k in range(amplitudes):
            state = moves.products[channel, side, start, k, 0]
            if state != ABSENT:
                negative = moves.products[channel, side, start, k, 1]
                sign = (negative + side + is_odd * (passed + side * emptier)) & 1
                number = base + ((2 * level + side) * amplitudes + k) * 2 + sign
                row, column = (at.row, state) if side else (state, at.column)
                count = _note(listed, count, closed, opened, row, column, number)
    return count


@inner
def _instant(moves: Moves, at: Element, channel: int, heaviest: int, listed: np.ndarray, count: int) -> int:
    """The lines of a channel's closable levels, from the place `heaviest` on."""
    products = moves.products
    dimension, amplitudes = products.shape[2], products.shape[3]
    parity = (moves.first[channel] >= moves.first_odd) * (odd_lines(at, moves.first_odd) + moves.odd)
    for first in range(2 * amplitudes):
        side, k = divmod(first, amplitudes)
        start = at.column if side else at.row
        middle = products[channel, side, start, k, 0]
        for second in range(0 if middle == ABSENT else 2 * amplitudes):
            other, j = divmod(second, amplitudes)
            row, column = (at.row, middle) if side else (middle, at.column)
            turning = column if other else row
            state = products[channel ^ 1, other, turning, j, 0]
            if state == ABSENT:
                continue
            negative = products[channel, side, start, k, 1] + products[channel ^ 1, other, turning, j, 1]
            sign = (negative + (side + other) * (parity + 1)) & 1
            opens, before, amplitude, closes = (
                (other, state, j, first) if moves.inward else (side, start, k, second)
            )
            place = ((2 * heaviest + opens) * dimension + before) * amplitudes + amplitude
            number = moves.bases[INSTANT] + (place * 2 * amplitudes + closes) * 2 + sign
            row, column = (row, state) if other else (state, column)
            count = _note(listed, count, ABSENT, ABSENT, row, column, number)
    return count


@inner
def _opens(moves: Moves, at: Element, spare: float, listed: np.ndarray) -> tuple[int, int]:
    """How many moves there are, and how many the threshold stopped."""
    count, stopped, before = as_int(0), 0, 0
    for channel in range(len(moves.first_damped) if at.lines < moves.depth else 0):
        after = before
        while after < at.lines and at.held[after] < moves.first[channel + 1]:
            after += 1
        place, before = before, after
        if after - place >= moves.lines and moves.first[channel] >= moves.first_odd:
            continue
        noise_taken, occupied = False, False
        heaviest, lightest, held = (
            as_int(len(moves.closable)),
            as_int(ABSENT),
            as_int(ABSENT),
        )  # closable places
        for level in range(moves.first[channel], moves.first[channel + 1]):
            if moves.stacked[level] and not occupied:
                continue
            occupied = place < at.lines and at.held[place] == level
            place += occupied
            if at.lines >= moves.free and moves.costs[level] > spare:
                stopped += not occupied
                if moves.closable[level] != ABSENT:
                    heaviest, lightest = (
                        min(heaviest, moves.closable[level]),
                        max(lightest, moves.closable[level]),
                    )
            elif not occupied and not (noise_taken and level < moves.first_damped[channel]):
                # A line takes the first free noisy level, so that it counts once.
                noise_taken, held = True, max(held, moves.closable[level])
                count = _line(moves, at, as_int(OPEN), level, at.lines - place, listed, count)
        # A heavy boson's next quantum may be too light while a lighter level still opens.
        if held < lightest:
            count = _instant(moves, at, as_int(channel), max(heaviest, held + 1), listed, count)
    return count, stopped


@inner
def _level_hops(moves: Moves, at: Element, place: int, spare: float, listed: np.ndarray, count: int) -> int:
    level = as_int(at.held[place])
    for hop in range(moves.first_level_hop[level], moves.first_level_hop[level + 1]):
        to, below, occupied = moves.level_hops[hop, 0], 0, False
        borne = not moves.stacked[to]
        if at.lines > moves.free and moves.costs[to] > spare + moves.costs[level]:
            continue
        for k in range(at.lines):
            below += k != place and at.held[k] < to
            occupied |= at.held[k] == to
            borne |= at.held[k] == to - 1
        if borne and not occupied:
            number = moves.bases[LEVEL_HOP] + 2 * hop + ((place + below) & (level >= moves.first_odd))
            count = _note(listed, count, level, to, at.row, at.column, number)
    return count


@inner
def _jumps(moves: Moves, at: Element, spare: float, listed: np.ndarray, count: int) -> int:
    parity, first, costs = odd_lines(at, moves.first_odd) + moves.odd, moves.first_jump, moves.state_costs
    for term in range(len(first)):
        base = moves.bases[INSTANT] + (parity & moves.odd_jumps[term])
        for left in range(first[term, 0, at.row], first[term, 0, at.row + 1]):
            for right in range(first[term, 1, at.column], first[term, 1, at.column + 1]):
                row, column, number = moves.jumps[left, 0], moves.jumps[right, 0], base + moves.jumps[left, 1]
                if (
                    at.lines <= moves.free
                    or costs[row] + costs[column] <= spare + costs[at.row] + costs[at.column]
                ):
                    count = _note(listed, count, ABSENT, ABSENT, row, column, number + moves.jumps[right, 1])
    return count


@inner
def list_moves(moves: Moves, at: Element, listed: np.ndarray) -> tuple[int, int]:
    """Write the element's moves into `listed`. Returns their count, and how many the threshold stopped."""
    spare = moves.budget - moves.state_costs[at.row] - moves.state_costs[at.column]
    for place in range(at.lines):
        spare -= moves.costs[at.held[place]]
    count, stopped = _opens(moves, at, spare, listed)
    count = _jumps(moves, at, spare, listed, count)
    for place in range(at.lines):
        if place + 1 < at.lines and moves.stacked[at.held[place + 1]]:
            continue
        count = _line(moves, at, as_int(CLOSE), as_int(at.held[place]), at.lines - 1 - place, listed, count)
        count = _level_hops(moves, at, place, spare, listed, count)
    for side in range(2):
        state = at.column if side else at.row
        for hop in range(moves.first_impurity_hop[state], moves.first_impurity_hop[state + 1]):
            to = moves.impurity_hops[hop, 0]
            if at.lines > moves.free and moves.state_costs[to] > spare + moves.state_costs[state]:
                continue
            number = moves.bases[IMPURITY_HOP] + side * len(moves.impurity_hops) + hop
            row, column = (at.row, to) if side else (to, at.column)
            count = _note(listed, count, ABSENT, ABSENT, row, column, number)
    return count, stopped


def line_coefficients(amplitudes: np.ndarray) -> np.ndarray:
    """The OPEN or CLOSE coefficients, of amplitudes[level, side, k]."""
    return -1j * amplitudes[..., None] * SIGNS
