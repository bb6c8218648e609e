"""Checks of values that may carry a unit.

A model's `units` are in force while its tables are checked. An Impurity or a Reservoir that stands alone
has none yet, so it keeps such a value as text, and is checked again when it joins a model.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.text import quantities
from seom_mpi.inputs.text.quantities import Dimension, convert, known_unit, split_quantity, unit_of
from seom_mpi.model.units import BOHR_MAGNETON, Units

_IN_FORCE: ContextVar[Units | None] = ContextVar("units", default=None)
_CLOCK_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_BYTES |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_BYTES |= {"m": 2**20, "g": 2**30, "t": 2**40}  # as SLURM reads them
_IN_EXPRESSION = re.compile(rf"(?<![\w.])(?>{quantities.NUMBER})\s*(?P<unit>[^\W\d_]+)\b")


class Converted(float):
    """A number in the model's units that remembers how it was typed, for a model with other units."""

    typed: str


class ConvertedExpression(str):
    """The same for an expression whose numbers had units."""

    typed: str


class ConvertedField(ConvertedExpression):
    """A field as text in tesla, since no bare number is one. `energy` is μ_B·B in the model's units."""

    energy: float


class Unconverted(str):
    """Text with a unit, which waits for a model."""


def units_in_force() -> Units | None:
    return _IN_FORCE.get()


@contextmanager
def in_units(units: Units | None) -> Iterator[None]:
    token = _IN_FORCE.set(units)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def measured(dimension: Dimension, check: Callable[[Any], Any] = checks.real) -> Callable[[Any], Any]:
    """`check`, for a value that may also be text with a unit of this dimension."""

    def check_with_unit(value: Any) -> Any:
        if isinstance(value, Converted):
            value = value.typed
        if (quantity := split_quantity(value)) is None:
            return check(value)
        number, symbol = quantity
        if (units := units_in_force()) is None:
            dimension.unit(symbol)
            check(number)
            return Unconverted(value)
        converted = Converted(check(convert(number, *dimension.conversion(symbol, units))))
        converted.typed = str(value)
        return converted

    return check_with_unit


energy = measured(quantities.ENERGY)
level = measured(quantities.LEVEL)
voltage = measured(quantities.VOLTAGE)
duration = measured(quantities.TIME, checks.positive)


def complex_energy(value: Any) -> complex:
    return checks.amplitude(value, energy)


def magnetic_field(value: Any) -> str | float:
    """A bare number might be a Zeeman energy as well as tesla, so only 0 goes without its unit."""
    value = getattr(value, "typed", value)
    if split_quantity(value) is None:
        if number := checks.real(value):
            raise Refusal(
                f'needs its unit, as in "{number:g} T". For a Zeeman energy, give epsilon = [up, down]'
            )
        return 0.0
    tesla, units = measured(quantities.FIELD)(value), units_in_force()
    if units is None:
        return tesla
    field = ConvertedField(f"{tesla + 0.0!r} T")
    field.typed = str(value)
    field.energy = convert(BOHR_MAGNETON * tesla, unit_of("eV"), quantities.ENERGY.bare_unit(units))
    return field


def energy_expression(value: Any) -> str:
    """An expression of operators, with each number that has a unit converted."""
    text = getattr(value, "typed", value)
    if not isinstance(text, str):
        raise Refusal(f"must be an expression in quotes, not {shown(value)}")
    energies = {
        match[0]: energy(match[0])
        for match in _IN_EXPRESSION.finditer(text)
        if known_unit(match["unit"], any_case=True)
    }
    if not energies:
        return str(text)
    if units_in_force() is None:
        return Unconverted(text)
    converted = ConvertedExpression(_IN_EXPRESSION.sub(lambda m: str(energies.get(m[0], m[0])), text))
    converted.typed = str(text)
    return converted


def clock_seconds(value: Any) -> float:
    """A span of the computer's time, which no model's units bear on."""
    if (quantity := split_quantity(value)) is None:
        return checks.non_negative(value)
    number, symbol = quantity
    if symbol not in _CLOCK_SECONDS:
        raise Refusal(f"is time on the clock, in {', '.join(_CLOCK_SECONDS)}, not in {symbol[:30]!r}")
    return checks.non_negative(number * _CLOCK_SECONDS[symbol])


def memory_bytes(value: Any) -> float:
    number, symbol = split_quantity(value) or (value, "B")
    if symbol.lower() not in _BYTES:
        raise Refusal(f"is memory, in MB, GB, TB, MiB, GiB or TiB, not in {symbol[:30]!r}")
    size = checks.positive(checks.positive(number) * _BYTES[symbol.lower()])
    if size < _BYTES["mb"]:
        raise Refusal(f'is only {size:g} bytes; give it with its unit, as in "32 GB"')
    return size


def computer_ratio(symbol: str, other: str) -> float | None:
    """How many of `other` make one `symbol`, if both are units of memory or both of the clock."""
    for table, pair in ((_CLOCK_SECONDS, (symbol, other)), (_BYTES, (symbol.lower(), other.lower()))):
        if table.keys() >= set(pair):
            return table[pair[0]] / table[pair[1]]
    return None
