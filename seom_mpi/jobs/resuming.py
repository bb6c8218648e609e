"""Whether an input may continue a stored calculation."""

import reprlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from seom_mpi.errors import InputError
from seom_mpi.files.checkpoint import Stored
from seom_mpi.inputs import Case, differences, restored_case
from seom_mpi.inputs.comparison import Difference, compare
from seom_mpi.jobs.calculation import Calculation, State

FREE_ON_RESUME = (
    "sampling.trajectories",
    "sampling.target_error",
    "sampling.relative_error",
    "limits",
    "checkpoint.interval",
)


def continued_case(case: Case, stored: Stored[Any], path: Path) -> tuple[Case, Case]:
    """The case to go on with, and the stored one: one object if they are equal. Refuses another model."""
    given = case.resolved()
    # These defaults follow the count and the target, which may change, and format 1 had other ones.
    kept = {
        key: stored.input["method"][key]
        for key, open_to in (("lines", (None,)), ("noise", (None, "auto")))
        if getattr(case.method, key) in open_to and stored.input["method"].get(key) in (1, True, "auto")
    }
    if any(given["method"][key] != value for key, value in kept.items()):
        case = case.with_values({f"method.{key}": value for key, value in kept.items()})
        given = case.resolved()
    if not any(compare(stored.input, given)):
        return case, case
    stored_case = restored_case(stored.input)
    if changed := changed_keys(stored_case, case, FREE_ON_RESUME):
        raise InputError(
            f"cannot resume {path}: its input differs from this one in {changed}. Only "
            f"{', '.join(FREE_ON_RESUME)} may change; for another model, choose another output."
        )
    return case, stored_case


def resumed_state(
    calculation: Calculation[State, Any], stored: State, stored_case: Case, path: Path
) -> State | None:
    try:
        return calculation.resumed(stored, stored_case)
    except InputError as error:
        raise InputError(f"cannot resume {path}: {error}") from None


def changed_keys(first: Case, second: Case, ignored: tuple[str, ...]) -> str:
    """The keys in which two inputs differ, for a message; empty if there are none. A table may be ignored."""
    changes = differences(first, second)
    return differences_text(
        each for each in changes if {each[0], each[0].partition(".")[0]}.isdisjoint(ignored)
    )


def differences_text(changes: Iterable[Difference]) -> str:
    return ", ".join(f"{key} ({_brief(old)} against {_brief(new)})" for key, old, new in changes)


def _brief(value: object) -> str:
    return "not given" if value is None else reprlib.repr(value)
