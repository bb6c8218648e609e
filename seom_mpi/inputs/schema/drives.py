"""Drives: the functions of time that a bias or a gate follows."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

from seom_mpi.inputs import checks
from seom_mpi.inputs.building.function_tables import tabulate
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.text import tables

# Each shape's needed keys, then its optional ones.
_KEYS = {
    "step": (("amplitude",), ("start", "offset")),
    "ramp": (("amplitude", "duration"), ("start", "offset")),
    "pulse": (("amplitude", "duration"), ("start", "offset")),
    "sine": (("amplitude", "omega"), ("offset", "phase")),
    "table": ((), ("file", "times", "values")),
}
_Real = Annotated[float, Checked(checks.real)]
_Column = Annotated[tables.Column | None, Checked(checks.list_of(checks.real))]
_Duration = Annotated[float | None, Checked(checks.positive)]


class ShapedDrive(Section):
    """offset + amplitude × a shape of height 1, or a table."""

    PLACE: ClassVar = None

    shape: Annotated[str, Checked(checks.one_of(*_KEYS))]
    amplitude: _Real = 0.0
    offset: _Real = 0.0
    start: Annotated[float, Checked(checks.non_negative)] = 0.0
    duration: _Duration = None
    omega: _Real = 0.0
    phase: _Real = 0.0
    file: Annotated[tables.TableFile | None, Checked(tables.table_file)] = None
    times: _Column = None
    values: _Column = None

    def _check(self) -> None:
        needed, optional = _KEYS[self.shape]
        self._require(needed, (*optional, "shape"), self.shape)
        if self.shape == "table":
            self._columns()

    def _columns(self) -> tuple[tables.Column, tables.Column]:
        return tables.columns(self.file, self.times, self.values, "times")

    def resolved(self) -> float | dict[str, Any]:
        if self.shape == "table":
            return _resolved_table(*map(list, self._columns()))
        needed, optional = _KEYS[self.shape]
        return {"shape": self.shape} | {key: getattr(self, key) for key in needed + optional}


Drive = float | ShapedDrive | Callable[[float], float]


def drive(value: Any) -> Drive:
    if isinstance(value, Mapping | ShapedDrive):
        return ShapedDrive.from_table(value)
    if isinstance(value, str) or checks.is_list(value):
        raise Refusal(
            f'must be a number or a drive such as {{ shape = "step", amplitude = 1.0 }}, not {shown(value)}'
        )
    return value if callable(value) else checks.real(value)


def _resolved_table(times: list[float], heights: list[float]) -> float | dict[str, Any]:
    return (
        heights[0] if min(heights) == max(heights) else {"shape": "table", "times": times, "values": heights}
    )


def resolve(given: Drive, end: float) -> float | dict[str, Any]:
    """A drive as plain data, with a function tabulated from 0 to `end`."""
    if isinstance(given, ShapedDrive):
        return given.resolved()
    return _resolved_table(*tabulate(given, end)) if callable(given) else given
