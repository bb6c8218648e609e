"""The limits width = inf and U = inf: how they are spelt, and what has no value in them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from seom_mpi.inputs.refusals import Refusal, dotted

INFINITY = "inf"  # in a resolved input, since JSON has no such number


def is_infinite(value: Any) -> bool:
    """Whether this is +inf, as a number or as text."""
    if isinstance(value, str):
        return value.strip().removeprefix("+").lower() in (INFINITY, "infinity", "∞")
    return isinstance(value, float | np.floating) and value == math.inf


def or_infinite(check: Callable[[Any], float]) -> Callable[[Any], float]:
    return lambda value: math.inf if is_infinite(value) else check(value)


def spelt(numbers: Any) -> Any:
    """A number or a list of them, as JSON can hold it."""
    if isinstance(numbers, list):
        return list(map(spelt, numbers))
    return INFINITY if numbers == math.inf else numbers


def _infinite_at(stored: Any, count: int = 1) -> list[bool]:
    return [entry == INFINITY for entry in (stored if isinstance(stored, list) else [stored] * count)]


def refuse_divergences(resolved: Mapping[str, Any]) -> None:
    impurity, paper = resolved["impurity"], resolved["method"]["scheme"] == "paper"
    beyond_the_paper = (
        'inf needs method.scheme = "balanced"; "paper" takes Euler steps, whose number diverges with {}'
    )
    blocked = _infinite_at(impurity.get("U"), impurity["orbitals"])
    if paper and any(blocked):
        raise Refusal(beyond_the_paper.format("U"), "impurity", "U")
    for reservoir in resolved["reservoir"]:
        if not any(_infinite_at(reservoir.get("width"))):
            continue
        key = ("reservoir", reservoir["name"], "width")
        if paper:
            raise Refusal(beyond_the_paper.format("the width"), *key)
        if resolved["observables"]["energy_currents"]:
            raise Refusal(
                f"has no value with {dotted(key)} = inf, since the energy current grows as the logarithm of "
                "the width; give a finite width",
                "observables",
                "energy_currents",
            )
        for orbital, amplitude in enumerate(reservoir["orbitals"]):
            if amplitude and blocked[orbital]:
                raise Refusal(
                    f"cannot be inf where impurity.U is inf, as on orbital {orbital}, since the level's "
                    "shift grows as the logarithm of the width; make one of them finite",
                    *key,
                )
