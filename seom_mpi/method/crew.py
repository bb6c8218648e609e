"""The ranks that work on one large space together (docs/method.md, "On several ranks").

One rank leads: it alone runs the method, and has the others call functions on their parts. A shared array
stands once on each node. This `Crew` is the leader alone, and `ensemble/mpi_crew.py` has the one of several.
"""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from seom_mpi.context import meanwhile

Value = TypeVar("Value")


class NoRoom(Exception):
    """The arrays can't be shared. The crew has said why, and its leader can go on alone."""


class Crew:
    """`borrowed_seconds` counts what the other ranks have worked. The leader's node has the first ranks."""

    rank = node_rank = 0
    size = node_size = 1
    borrowed_seconds = 0.0

    @property
    def nearby(self) -> "Crew":
        """Those on the leader's node."""
        return self

    @property
    def bandwidth(self) -> float:
        """The bytes a second at which its nodes' copies of an array are made alike."""
        return math.inf

    def has_room(self, size: int) -> bool:
        """Whether so many more bytes can be shared."""
        return True

    def shared(self, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        """The arrays, or copies, such that a node's ranks read and write the same memory. Or NoRoom."""
        return arrays

    def keep(self, build: Callable[..., Value], *arguments: Any) -> Value:
        """build(crew, *arguments) on every rank. As an argument, the result then means each rank's own."""
        return build(self, *arguments)

    def each(self, function: Callable[..., Value], *arguments: Any) -> list[Value]:
        """Every rank's function(*arguments). Arrays that are not shared travel as copies."""
        return [function(*arguments)]

    def meet(self, bounds: np.ndarray | None = None, *written: np.ndarray) -> None:
        """Within `each`: wait for all. They then see the rows that each wrote, from bounds[its rank] on."""

    def spread(self, *arrays: np.ndarray) -> None:
        """Within `each`: give the other nodes what the leader has written into these shared arrays."""

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Within `each`: the sum over the ranks, which is the same on all of them to the last bit."""
        return values

    def even_bounds(self, size: int) -> np.ndarray:
        return size * np.arange(self.size + 1) // self.size

    def part_of_node(self, size: int) -> tuple[int, int]:
        """This rank's first and last + 1 of so many places, for work that each node does on its own copy."""
        return size * self.node_rank // self.node_size, size * (self.node_rank + 1) // self.node_size


ALONE = Crew()
_AT_HAND = ContextVar("crew", default=ALONE)


def crew_at_hand() -> Crew:
    return _AT_HAND.get()


def core_clock() -> float:
    """Seconds that count the crew's work too."""
    crews = {crew_at_hand(), crew_at_hand().nearby}
    return time.monotonic() + sum(crew.borrowed_seconds for crew in crews)


def leading(crew: Crew) -> AbstractContextManager[None]:
    """A large generator that is built meanwhile is split over `crew`, and needs it from then on."""
    return meanwhile(_AT_HAND, crew)
