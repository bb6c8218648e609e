"""The [sweep] table: a grid of values, and the input's keys that they move."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal, dotted, shown, under
from seom_mpi.inputs.schema import dotted_keys
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.schema.infinities import INFINITY, is_infinite
from seom_mpi.inputs.schema.unit_checks import computer_ratio
from seom_mpi.inputs.text.quantities import convert, split_quantity, unit_of
from seom_mpi.records.observables import OBSERVABLES, OF_BOSONS, STEADY_ONLY
from seom_mpi.records.sweep import point_text

MAX_POINTS = 100_000
MAX_AXES = 8
# An axis becomes a dimension of a dataset, beside these.
_TAKEN_NAMES = (
    *("mode", "orbital", "reservoir", "spin", "row", "column", "operator", "operators"),
    *("finished", "steady", "drift"),
    *(name for name in OBSERVABLES if name not in (*STEADY_ONLY, *OF_BOSONS)),
)

Value = float | int | bool | str
Scaling = tuple[float, float | str]  # factor, and offset with or without a unit
_AS_IT_IS = (1.0, 0.0)


def _value(value: Any) -> Value:
    if is_infinite(value):
        return INFINITY
    if isinstance(value, bool | str):
        return value
    number = checks.real(value)
    return value if isinstance(value, int) else number  # a seed has more digits than a float


def _number_or_quantity(value: Any) -> float | str:
    return value if split_quantity(value) else checks.real(value)


def _scalings(given: Any) -> dict[str, Scaling]:
    if isinstance(given, str) or checks.is_list(given):
        given = dict.fromkeys([given] if isinstance(given, str) else map(str, given), 1)
    if not isinstance(given, Mapping) or not given:
        raise Refusal(
            f'must be a dotted key, or a table such as {{ "reservoir.L.bias" = 0.5 }}, not {shown(given)}'
        )
    return dict(_flattened(given, ()))


def _flattened(table: Mapping[str, Any], above: tuple[str, ...]) -> Iterator[tuple[str, Scaling]]:
    """TOML nests a dotted key that stands without quotes."""
    for key, entry in table.items():
        parts = (*above, key) if above else tuple(dotted_keys.split(key))
        if isinstance(entry, Mapping) and entry:
            yield from _flattened(entry, parts)
            continue
        with under(*parts):
            pair = entry if checks.is_list(entry) else [entry, 0]
            if len(pair) != 2:
                raise Refusal(f"must be a factor, or [factor, offset], not {shown(entry)}")
            scaling = checks.real(pair[0]), _number_or_quantity(pair[1])
        yield dotted(parts), scaling


def _symbols(values: Sequence[Any]) -> list[str]:
    """The units of an axis's values. Beside a word or a switch, they are just text for the keys to read."""
    texts = [split_quantity(value) for value in values if isinstance(value, str | bool)]
    return [quantity[1] for quantity in texts if quantity] if all(texts) else []


class Axis(Section):
    """Each of `keys` is set to factor·value + offset. Values that carry units are converted to `unit`."""

    PLACE: ClassVar = None
    ADVICE: ClassVar = {"from": "unknown key; did you mean start?", "to": "unknown key; did you mean stop?"}

    keys: Annotated[dict[str, Scaling], Checked(_scalings)]
    name: Annotated[str | None, Checked(checks.name)] = None
    unit: Annotated[str, Checked(checks.name)] = ""
    values: Annotated[tuple[Value, ...] | None, Checked(checks.list_of(_value))] = None
    start: Annotated[float | str | None, Checked(_number_or_quantity)] = None
    stop: Annotated[float | str | None, Checked(_number_or_quantity)] = None
    points: Annotated[int | None, Checked(checks.whole(2, MAX_POINTS))] = None

    @property
    def label(self) -> str:
        return self.name or next(iter(self.keys))

    @classmethod
    def _by_field(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        fields = super()._by_field(keys)
        typed = (
            fields["values"] if checks.is_list(fields.get("values")) else map(fields.get, ("start", "stop"))
        )
        symbols = _symbols(list(typed))
        return {"unit": symbols[0]} | fields if symbols else fields

    @cached_property
    def with_units(self) -> bool:
        return bool(_symbols(self.values or (self.start, self.stop)))

    @cached_property
    def all_values(self) -> tuple[Value, ...]:
        if self.values is not None:
            with under("values"):
                return checks.list_of(self._in_own_unit)(self.values) if self.with_units else self.values
        assert self.points is not None
        with under("start"):
            start = self._in_own_unit(self.start)
        with under("stop"):
            if (stop := self._in_own_unit(self.stop)) == start:
                raise Refusal("must differ from start")
        # Rounded, so that 0.3 is what a person would type, and a symmetric range holds 0.
        digits = 14 - math.floor(math.log10(max(abs(start), abs(stop))))
        return tuple(round(x, digits) + 0.0 for x in np.linspace(start, stop, self.points).tolist())

    @cached_property
    def scalings(self) -> dict[str, tuple[float, float]]:
        scalings = {}
        for key, (factor, offset) in self.keys.items():
            with under("keys", key):
                scalings[key] = factor, self._in_own_unit(offset)
        return scalings

    def _in_own_unit(self, value: Any) -> float:
        quantity = split_quantity(value)
        if quantity and self.with_units:
            # Elsewhere G and T are gauss and tesla, not sizes of memory.
            of_computer = any(checks.spelling(key).startswith(("limits", "checkpoint")) for key in self.keys)
            if of_computer and (ratio := computer_ratio(quantity[1], self.unit)):
                return checks.real(quantity[0] * ratio)
            return checks.real(convert(quantity[0], unit_of(quantity[1]), unit_of(self.unit)))
        if quantity or (self.with_units and value != 0):
            raise Refusal("give a unit to all of an axis's values and offsets, or to none; only 0 needs none")
        return float(value)

    @property
    def coordinates(self) -> np.ndarray:
        """The grid as numbers, or as text if any value is no number."""
        if self._numeric:
            return np.array(self.all_values, dtype=float)
        return np.array(
            [str(value).lower() if isinstance(value, bool) else str(value) for value in self.all_values]
        )

    def changes(self, value: Any) -> list[tuple[str, Value]]:
        changes = [
            (key, value if scaling == _AS_IT_IS else scaling[0] * value + scaling[1])
            for key, scaling in self.scalings.items()
        ]
        return [(key, f"{number!r} {self.unit}") for key, number in changes] if self.with_units else changes

    def resolved(self) -> dict[str, Any]:
        keys = {key: list(scaling) for key, scaling in self.scalings.items()}
        return {"values": list(self.all_values), "keys": keys} | (
            {"unit": self.unit} if self.with_units else {}
        )

    @property
    def _numeric(self) -> bool:
        return not any(isinstance(value, bool | str) for value in self.all_values)

    def _check(self) -> None:
        spaced = [self.start, self.stop, self.points]
        if (None in spaced) if self.values is None else (spaced != [None] * 3):
            raise Refusal("needs either a list of values, or start, stop and points")
        _ = self.all_values
        if set(self.scalings.values()) != {_AS_IT_IS} and not self._numeric:
            raise Refusal("must be numbers, since a key has a factor or an offset", "values")
        if self.name is None and len(self.keys) > 1:
            raise Refusal("is missing; an axis that moves several keys needs one", "name")
        if self.label.removesuffix("_stderr") in _TAKEN_NAMES:
            raise Refusal(f"{self.label} names a part of the results; choose another", "name")


class ParameterGrid(Section):
    """`plateau` is the last share of the run, over which each point is averaged.

    A steady current under `current_floor`, in the unit of current, has the target of one of that size.
    """

    PLACE: ClassVar = ("sweep",)

    axis: Annotated[tuple[Axis, ...], Checked(checks.list_of(Axis.from_table))]
    plateau: Annotated[float, Checked(checks.between(1e-6, 1))] = 0.25
    current_floor: Annotated[float | None, Checked(checks.non_negative)] = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.points or len(axis.all_values) for axis in self.axis)

    @property
    def coordinates(self) -> dict[str, np.ndarray]:
        return {axis.label: axis.coordinates for axis in self.axis}

    def places(self) -> list[str]:
        """Each point's values, for a message."""
        coordinates = self.coordinates
        return [point_text(coordinates, index) for index in np.ndindex(self.shape)]

    def resolved(self) -> dict[str, Any]:
        """As JSON data, in one spelling."""
        axes = {axis.label: axis.resolved() for axis in self.axis}
        floor = {} if self.current_floor is None else {"current_floor": self.current_floor}
        return {"plateau": self.plateau, "axes": list(axes), "axis": axes} | floor

    def _check(self) -> None:
        if len(self.axis) > MAX_AXES:
            raise Refusal(f"has {len(self.axis)} axes; the limit is {MAX_AXES}")
        if (points := math.prod(self.shape)) > MAX_POINTS:
            raise Refusal(f"has {points:,} points; the limit is {MAX_POINTS:,}")
        moved = [checks.spelling(key) for axis in self.axis for key in axis.keys]
        for key in (key for axis in self.axis for key in axis.keys):
            if moved.count(checks.spelling(key)) > 1:
                raise Refusal(f"{key} is moved twice; give it to one axis", "axis")
        with under("axis"):
            checks.refuse_duplicates(axis.label for axis in self.axis)
