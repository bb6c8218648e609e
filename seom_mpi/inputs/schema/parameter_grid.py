"""The [sweep] table: a grid of values, and the input's keys that they move."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal, dotted, shown, under
from seom_mpi.inputs.schema import dotted_keys
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.records.sweep import point_text

MAX_POINTS = 100_000
MAX_AXES = 8
# An axis becomes a dimension of a dataset, beside these.
_TAKEN_NAMES = (
    *("mode", "orbital", "reservoir", "spin", "row", "column", "operator", "operators"),
    *("finished", "steady", "drift", "rho", "occupation", "current", "spin_current"),
    *("double_occupancy", "energy_current", "heat_current"),
)

Value = float | int | bool | str
Scaling = tuple[float, float]  # factor and offset
_AS_IT_IS = (1.0, 0.0)


def _value(value: Any) -> Value:
    if isinstance(value, bool | str):
        return value
    number = checks.real(value)
    return value if isinstance(value, int) else number  # a seed has more digits than a float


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
            scaling = checks.real(pair[0]), checks.real(pair[1])
        yield dotted(parts), scaling


class Axis(Section):
    """Each of `keys` is set to factor·value + offset."""

    PLACE: ClassVar = None
    ADVICE: ClassVar = {"from": "unknown key; did you mean start?", "to": "unknown key; did you mean stop?"}

    keys: Annotated[dict[str, Scaling], Checked(_scalings)]
    name: Annotated[str | None, Checked(checks.name)] = None
    unit: Annotated[str, Checked(checks.name)] = ""
    values: Annotated[tuple[Value, ...] | None, Checked(checks.list_of(_value))] = None
    start: Annotated[float | None, Checked(checks.real)] = None
    stop: Annotated[float | None, Checked(checks.real)] = None
    points: Annotated[int | None, Checked(checks.whole(2, MAX_POINTS))] = None

    @property
    def label(self) -> str:
        return self.name or next(iter(self.keys))

    @property
    def all_values(self) -> tuple[Value, ...]:
        if self.values is not None:
            return self.values
        assert self.start is not None and self.stop is not None and self.points is not None
        # Rounded, so that 0.3 is what a person would type, and a symmetric range holds 0.
        digits = 14 - math.floor(math.log10(max(abs(self.start), abs(self.stop))))
        return tuple(round(x, digits) + 0.0 for x in np.linspace(self.start, self.stop, self.points).tolist())

    @property
    def coordinates(self) -> np.ndarray:
        """The grid as numbers, or as text if any value is no number."""
        if self._numeric:
            return np.array(self.all_values, dtype=float)
        return np.array(
            [str(value).lower() if isinstance(value, bool) else str(value) for value in self.all_values]
        )

    def changes(self, value: Any) -> list[tuple[str, Value]]:
        return [
            (key, value if scaling == _AS_IT_IS else scaling[0] * value + scaling[1])
            for key, scaling in self.keys.items()
        ]

    @property
    def _numeric(self) -> bool:
        return not any(isinstance(value, bool | str) for value in self.values or ())

    def _check(self) -> None:
        spaced = [self.start, self.stop, self.points]
        if (None in spaced) if self.values is None else (spaced != [None] * 3):
            raise Refusal("needs either a list of values, or start, stop and points")
        if self.values is None and self.start == self.stop:
            raise Refusal("must differ from start", "stop")
        if not self._numeric and set(self.keys.values()) != {_AS_IT_IS}:
            raise Refusal("must be numbers, since a key has a factor or an offset", "values")
        if self.name is None and len(self.keys) > 1:
            raise Refusal("is missing; an axis that moves several keys needs one", "name")
        if self.label.removesuffix("_stderr") in _TAKEN_NAMES:
            raise Refusal(f"{self.label} names a part of the results; choose another", "name")


class ParameterGrid(Section):
    """`plateau` is the last share of the run, over which each point is averaged."""

    PLACE: ClassVar = ("sweep",)

    axis: Annotated[tuple[Axis, ...], Checked(checks.list_of(Axis.from_table))]
    plateau: Annotated[float, Checked(checks.between(1e-6, 1))] = 0.25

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
        axes = {
            axis.label: {
                "values": list(axis.all_values),
                "keys": {key: list(s) for key, s in axis.keys.items()},
            }
            for axis in self.axis
        }
        return {"plateau": self.plateau, "axes": list(axes), "axis": axes}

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
