"""Checks of single values. Each returns the value in a plain, immutable form or raises a Refusal."""

import cmath
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from seom_mpi.inputs.refusals import Refusal, nearest, shown, under

MAX_MAGNITUDE = 1e15  # products of several such numbers stay far from overflow
MAX_ENTRIES = 200_000
LISTED = "vibration", "bath", "jump", "drive"  # the tables that go by their positions
MAX_NAME = 200

T = TypeVar("T")


class SpeltComplex(complex):
    """A complex number that remembers its spelling, so that a dotted key can reach its parts."""

    spelling: dict[str, Any]


def _scalar(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0 and value.dtype.kind in "biufc":
        return value.item()
    return value


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_table_of_tables(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(isinstance(v, Mapping) for v in value.values())


def one_or_more_tables(value: Any, section: type, noun: str) -> Any:
    """As a list. A table may also be an instance of `section`."""
    entries = [value] if isinstance(value, Mapping | section) else value
    if not is_list(entries):
        raise Refusal(f"must be a list of {noun}, not {shown(value)}")
    return entries


def _number(value: Any) -> Any:
    if type(value) is float:  # the common case, kept quick for long tables
        return value
    value = _scalar(value)
    if isinstance(value, numbers.Complex) and not isinstance(value, bool | np.timedelta64):
        if value.imag != 0:
            raise Refusal(f"must be a real number, not {shown(value)}")
        return value.real
    cure = ""
    if isinstance(value, str) and re.match(r"\s*[-+]?\.?\d", value):
        cure = "; write it with a decimal point, and without quotes unless this key takes a unit"
    raise Refusal(f"must be a number, not {shown(value)}{cure}")


def real(value: Any) -> float:
    number = _number(value)
    if number != number:
        raise Refusal("must be a number, not NaN")
    if abs(number) > MAX_MAGNITUDE:
        raise Refusal(f"must be finite and at most {MAX_MAGNITUDE:g} in size, not {shown(number)}")
    return float(number) + 0.0  # −0 is 0


def non_negative(value: Any) -> float:
    if (number := real(value)) < 0:
        raise Refusal(f"must not be negative, but is {number:g}")
    return number


def positive(value: Any) -> float:
    if (number := real(value)) <= 0:
        raise Refusal(f"must be positive, but is {number:g}")
    if number < 1 / MAX_MAGNITUDE:
        raise Refusal(f"must be at least {1 / MAX_MAGNITUDE:g}, but is {number:g}")
    return number


def between(low: float, high: float) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        if not low <= (number := real(value)) <= high:
            raise Refusal(f"must be from {low:g} to {high:g}, but is {number}")
        return number

    return check


def whole(low: int, high: int) -> Callable[[Any], int]:
    """A count, which may be spelt as a float such as 3.5e7."""

    def check(value: Any) -> int:
        number = _number(value)
        if not isinstance(number, numbers.Integral):
            spelt = real(number)
            number = round(spelt)
            # Python's 1.1 * 100 is 110 but for rounding.
            if abs(spelt - number) > min(1e-3, 4e-16 * abs(spelt)):
                raise Refusal(f"must be a whole number, not {spelt}")
        if not low <= int(number) <= high:
            raise Refusal(f"must be from {low} to {high:,}, but is {shown(number)}")
        return int(number)

    return check


def flag(value: Any) -> bool:
    if not isinstance(_scalar(value), bool):
        raise Refusal(f"must be true or false, not {shown(value)}")
    return bool(value)


def spelling(word: str) -> str:
    """A key or an option, without the differences that carry no meaning."""
    return word.strip().casefold().replace("-", "_").rstrip("_")


def one_of(*options: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str):
            raise Refusal(f"must be one of {', '.join(options)}, not {shown(value)}")
        for option in options:
            if spelling(option) == spelling(value):
                return option
        raise Refusal(f"{shown(value)} is not known; {nearest(value, options)}")

    return check


def name(value: Any) -> str:
    if not isinstance(value, str):
        raise Refusal(f"must be text in quotes, not {shown(value)}")
    unprintable = any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in value)
    if unprintable or not value.strip() or len(value) > MAX_NAME:
        raise Refusal(f"a name must be 1 to {MAX_NAME} printable characters, not {shown(value)}")
    return str(value)


def name_identity(text: str) -> str:
    """What two names share when a reader would take them for one."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def refuse_duplicates(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for text in names:
        if (identity := name_identity(text)) in seen:
            raise Refusal(
                f"duplicate name: {seen[identity]!r} and {text!r} must differ by more than letter case"
            )
        seen[identity] = text


def amplitude(value: Any, magnitude: Callable[[Any], Any] = real) -> complex:
    """A real or complex number. A file spells the latter { re, im } or { abs, phase }.

    `magnitude` checks a real number, and each part but the phase.
    """
    value = _scalar(value)
    if isinstance(value, Mapping | SpeltComplex):
        return _complex_from_table(value if isinstance(value, Mapping) else value.spelling, magnitude)
    if isinstance(value, complex | np.complexfloating):
        return complex(real(value.real), real(value.imag)) if value.imag else real(value.real)
    if isinstance(value, str) and (
        magnitude is real or not re.match(r"\s*[-+−–]?[.\d]+(?![.\d]*[ij]\b)", value)
    ):
        raise Refusal(
            f"must be a number, {{ re = …, im = … }} or {{ abs = …, phase = … }}, not {shown(value)}"
        )
    return magnitude(value)


def _complex_from_table(table: Mapping[Any, Any], magnitude: Callable[[Any], Any]) -> complex:
    parts = {spelling(str(key)): part for key, part in table.items()}
    if (
        len(parts) < len(table)
        or not parts
        or not (parts.keys() <= {"re", "im"} or parts.keys() == {"abs", "phase"})
    ):
        raise Refusal("a complex number is { re = …, im = … } or { abs = …, phase = … }")
    for key, part in parts.items():
        with under(key):
            parts[key] = real(part) if key == "phase" else magnitude(part)
    if any(isinstance(part, str) for part in parts.values()):
        number = SpeltComplex(cmath.nan)  # until a model's units convert the parts
    elif "abs" in parts:
        number = SpeltComplex(cmath.rect(parts["abs"], parts["phase"]))
    else:
        number = SpeltComplex(parts.get("re", 0.0), parts.get("im", 0.0))
    number.spelling = {"re": 0.0, "im": 0.0} | parts if "abs" not in parts else parts
    return number


def list_of(check: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    def check_all(value: Any) -> tuple[T, ...]:
        if not is_list(value):
            raise Refusal(f"must be a list, not {shown(value)}")
        if not 0 < len(value) <= MAX_ENTRIES:
            raise Refusal(f"must have 1 to {MAX_ENTRIES:,} entries, but has {len(value):,}")
        checked: list[T] = []
        try:
            checked.extend(map(check, value.tolist() if isinstance(value, np.ndarray) else value))
        except Refusal as refusal:
            raise refusal.under(len(checked)) from None
        return tuple(checked)

    return check_all


def one_or_list(check: Callable[[Any], T]) -> Callable[[Any], T | tuple[T, ...]]:
    check_all = list_of(check)
    return lambda value: check_all(value) if is_list(value) else check(value)


def spread(value: Any, count: int, key: str, owner: str) -> tuple[Any, ...]:
    """One entry for each of `count` owners, from a list of them or from one value for all."""
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise Refusal(
            f"has {len(value)} entries; give one value, or one for each {owner} ({count} here)", key
        )
    return value
