"""Long steps that have nothing to save, such as compiling: they say what they do, and can be given up."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import TypeVar

from seom_mpi.context import meanwhile

Item = TypeVar("Item")
Listener = Callable[[str, float], None]

_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Stopped(BaseException):
    """A signal ended such a step, which `args[0]` names. It is no failure, and no `Exception`."""


def still(doing: str, fraction: float = math.nan) -> None:
    """To be called about once a second or more, where it is safe for `Stopped` to be raised."""
    if listener := _LISTENER.get():
        listener(doing, fraction)


def patiently(items: Sequence[Item], doing: str) -> Iterator[Item]:
    for number, item in enumerate(items):
        still(doing, number / len(items))
        yield item


def heard_by(listener: Listener) -> AbstractContextManager[None]:
    return meanwhile(_LISTENER, listener)
