"""What is wrong with a value, said before its whole key is known."""

import json
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from seom_mpi.errors import InputError

KeyPart = str | int


class Refusal(ValueError):
    """A cause, with the part of the key that lies below the value being checked."""

    def __init__(self, cause: str, *key: KeyPart) -> None:
        super().__init__(cause)
        self.cause, self.key = cause, key

    def under(self, *key: KeyPart) -> "Refusal":
        return Refusal(self.cause, *key, *self.key)

    def input_error(self) -> InputError:
        return InputError(f"{dotted(self.key)}: {self.cause}" if self.key else self.cause)


@contextmanager
def under(*key: KeyPart) -> Iterator[None]:
    """Place the refusals raised inside under `key`."""
    try:
        yield
    except Refusal as refusal:
        raise refusal.under(*key) from refusal.__cause__


def dotted(key: Iterable[KeyPart]) -> str:
    """A key as --set takes it."""
    parts = map(str, key)
    return ".".join(p if re.fullmatch(r"[\w-]+|\*", p) else _quoted(p) for p in parts)


def _quoted(part: str) -> str:
    """With what a terminal would not show escaped. JSON lets the character DEL through."""
    return json.dumps(part, ensure_ascii=not part.isprintable()).replace("\x7f", "\\u007f")


def shown(value: Any) -> str:
    """A short description of a value, for a message."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f"the text {reprlib.repr(value)}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return f"a list of {len(value)}"
    return reprlib.repr(value)


def nearest(word: str, options: Iterable[str]) -> str:
    """The end of a message about a word that is not among `options`."""
    import difflib  # only a refusal pays for the import

    by_spelling = {option.casefold(): option for option in options}
    if close := difflib.get_close_matches(word.casefold()[:100], by_spelling, n=1):
        return f"did you mean {by_spelling[close[0]]}?"
    return f"choose from {', '.join(by_spelling.values())}" if by_spelling else "there is none to choose from"
