"""Which elements of ρ can become non-zero, for each count of open lines in each channel.

That does not depend on which of a channel's levels hold the lines. So this search is small, and it gives
a state space's exact size before the space is built.
"""

from dataclasses import dataclass

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.compiling import entry
from seom_mpi.method.states.channels import Channel
from seom_mpi.model.system import System

MAX_SEARCH = 2**27  # patterns × elements of ρ
ABSENT = -1


class TooLarge(InputError):
    def __init__(self, size: str) -> None:
        super().__init__(
            f"method: the state space {size}; lower method.depth, method.lines or method.damped_levels"
        )


@dataclass(frozen=True, eq=False)
class Patterns:
    """Pattern p has counts[p, c] lines in channel c; pattern 0 has none, and is the physical ρ.

    up[p, c] and down[p, c] are the patterns with a line more and a line less in c. slots[p, row, column]
    numbers the reachable elements of p. All three hold ABSENT where there is none.
    """

    counts: np.ndarray
    up: np.ndarray
    down: np.ndarray
    slots: np.ndarray
    sizes: np.ndarray  # (patterns,) reachable elements
    products: np.ndarray  # (patterns, channels) terms in c^σ ρ and ρ c^σ together
    hops: np.ndarray  # (patterns,) terms in the impurity's own evolution


def connected_states(hamiltonian: np.ndarray) -> np.ndarray:
    """Whether the Hamiltonian can turn one basis state into a different one: shape (d, d)."""
    linked = (hamiltonian != 0) | np.eye(len(hamiltonian), dtype=bool)
    while (wider := linked.astype(float) @ linked > 0).sum() > linked.sum():
        linked = wider
    return linked & ~np.eye(len(linked), dtype=bool)


def _enumerate(limits: tuple[int, ...], depth: int, most: int) -> np.ndarray:
    counts = np.zeros((1, 0), dtype=np.int64)
    for limit in limits:
        allowed = counts.sum(axis=1)[:, None] + np.arange(limit + 1) <= depth
        if allowed.sum() > most:
            raise TooLarge(f"has more than the limit of {most:,} patterns of open lines")
        earlier, count = np.nonzero(allowed)
        counts = np.column_stack([counts[earlier], count])
    return counts


@entry
def _neighbours(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Adding a line keeps the rows' lexicographic order, so one merge-like scan finds a channel's pairs."""
    patterns, channels = counts.shape
    up, down = np.full(counts.shape, ABSENT), np.full(counts.shape, ABSENT)
    for c in range(channels):
        lower = 0
        for upper in range(patterns):
            matched = 0 if counts[upper, c] else channels
            while matched < channels:
                if counts[lower, matched] + (matched == c) == counts[upper, matched]:
                    matched += 1
                else:
                    lower, matched = lower + 1, 0
            if counts[upper, c]:
                up[lower, c], down[upper, c] = upper, lower
    return up, down


@entry
def _spread(reached: np.ndarray, moves: np.ndarray, destinations: np.ndarray) -> None:
    """Grow `reached` until no move (kind, row, column) leads anywhere new, from the left or the right."""
    growing = True
    while growing:
        growing = False
        for p in range(len(reached)):
            for m in range(len(moves)):
                q, row, column = destinations[p, moves[m, 0]], moves[m, 1], moves[m, 2]
                if q == ABSENT:
                    continue
                for other in range(reached.shape[1]):
                    if reached[p, column, other] and not reached[q, row, other]:
                        reached[q, row, other] = growing = True
                    if reached[p, other, row] and not reached[q, other, column]:
                        reached[q, other, column] = growing = True


def find_patterns(
    system: System, channels: tuple[Channel, ...], limits: tuple[int, ...], depth: int | None
) -> Patterns:
    """Search from the initial state, with at most limits[c] lines in channel c and `depth` in all."""
    d = system.dimension
    counts = _enumerate(limits, sum(limits) if depth is None else depth, MAX_SEARCH // max(d * d, 64))
    up, down = _neighbours(counts)
    # The kinds of move: c^σ opens its own channel, c^σ closes its adjoint's, and the Hamiltonian.
    operators = np.zeros((len(channels) + 1, d, d), dtype=bool)
    for c, channel in enumerate(channels):
        operators[c, channel.entries[:, 0], channel.entries[:, 1]] = True
    operators[-1] = connected_states(system.hamiltonian)
    moves = np.ascontiguousarray(np.argwhere(np.concatenate([operators[:-1], operators])))
    destinations = np.column_stack([up, down[:, np.arange(len(channels)) ^ 1], np.arange(len(counts))])
    reached = np.zeros((len(counts), d, d), dtype=bool)
    reached[0] = (system.initial != 0) | (system.initial.T != 0)
    _spread(reached, moves, np.ascontiguousarray(destinations))

    slots = np.cumsum(reached.reshape(len(counts), -1), axis=1, dtype=np.int32).reshape(reached.shape) - 1
    slots[~reached] = ABSENT
    products = reached.sum(axis=2) @ operators.sum(axis=1).T + reached.sum(axis=1) @ operators.sum(axis=2).T
    return Patterns(counts, up, down, slots, reached.sum(axis=(1, 2)), products[:, :-1], products[:, -1])
