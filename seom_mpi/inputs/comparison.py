"""Where two resolved inputs differ."""

from collections.abc import Iterator
from typing import Any

from seom_mpi.inputs.checks import LISTED
from seom_mpi.inputs.refusals import dotted

Difference = tuple[str, Any, Any]


def compare(a: Any, b: Any, key: tuple[str, ...] = ()) -> Iterator[Difference]:
    """Tables are compared key by key and lists of them one by one. Any other list is one value."""
    if key == ("observables", "operators") and list(a) != list(b):
        # Their order is that of the results' columns.
        yield dotted(key), list(a), list(b)
    elif key == ("reservoir",):
        names_a, names_b = ([entry["name"] for entry in entries] for entries in (a, b))
        if len(a) != len(b):
            yield "reservoir", names_a, names_b
        else:
            for name, first, second in zip(names_a, a, b, strict=True):
                yield from compare(first, second, ("reservoir", name))
    elif len(key) == 1 and key[0] in LISTED:
        if len(a or ()) != len(b or ()):
            yield f"the number of [[{key[0]}]] tables", len(a or ()), len(b or ())
        else:
            for position, (first, second) in enumerate(zip(a, b, strict=True)):
                yield from compare(first, second, (*key, str(position)))
    elif isinstance(a, dict) and isinstance(b, dict):
        for part in a | b:
            yield from compare(a.get(part), b.get(part), (*key, part))
    elif a != b:
        yield dotted(key), a, b
