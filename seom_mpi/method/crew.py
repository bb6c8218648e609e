"""The ranks that work on one large space together, in memory that they share.

One rank leads: it alone runs the method, and has the others call functions on their parts. This `Crew` is
that rank alone, and `ensemble/node_crew.py` has the one of several.
"""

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
    """`borrowed_seconds` counts what the other ranks have worked."""

    rank = 0
    size = 1
    borrowed_seconds = 0.0

    def has_room(self, size: int) -> bool:
        """Whether so many more bytes can be shared."""
        return True

    def shared(self, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        """The arrays, or copies, such that every rank reads and writes the same memory. Or NoRoom."""
        return arrays

    def keep(self, build: Callable[..., Value], *arguments: Any) -> Value:
        """build(crew, *arguments) on every rank. As an argument, the result then means each rank's own."""
        return build(self, *arguments)

    def each(self, function: Callable[..., Value], *arguments: Any) -> list[Value]:
        """Every rank's function(*arguments). Arrays that are not shared travel as copies."""
        return [function(*arguments)]

    def meet(self) -> None:
        """Within `each`: wait until all ranks have come this far."""


ALONE = Crew()
_AT_HAND = ContextVar("crew", default=ALONE)


def crew_at_hand() -> Crew:
    return _AT_HAND.get()


def core_clock() -> float:
    """Seconds that count the crew's work too."""
    return time.monotonic() + crew_at_hand().borrowed_seconds


def leading(crew: Crew) -> AbstractContextManager[None]:
    """A large generator that is built meanwhile is split over `crew`, and needs it from then on."""
    return meanwhile(_AT_HAND, crew)
