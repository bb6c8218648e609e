"""Work that pauses between slices, so that a signal or a checkpoint need not wait for its value."""

import time
from collections.abc import Generator
from typing import TypeVar

Value = TypeVar("Value")
Sliced = Generator[None, None, Value]


def finish(work: Sliced[Value]) -> Value:
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value


def advance(work: Sliced[Value], seconds: float) -> Value | None:
    """Go on for at least one slice and about `seconds`. Returns the value if the work has ended."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value
        if time.monotonic() >= deadline:
            return None
