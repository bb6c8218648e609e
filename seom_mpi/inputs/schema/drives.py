"""Drives: the functions of time that a bias or a gate follows."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

from seom_mpi.inputs import checks
from seom_mpi.inputs.building.function_tables import tabulate_drive, value_before_zero
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.schema.table_keys import TableFile, given_columns, table_file
from seom_mpi.inputs.schema.unit_checks import duration, measured, voltage
from seom_mpi.inputs.text import table_roles
from seom_mpi.inputs.text.quantities import FREQUENCY, TIME, split_quantity
from seom_mpi.inputs.text.table_rows import Column

# Each shape's needed keys, then its optional ones.
_KEYS = {
    "step": (("amplitude",), ("start", "offset")),
    "ramp": (("amplitude", "duration"), ("start", "offset")),
    "pulse": (("amplitude", "duration"), ("start", "offset")),
    "sine": (("amplitude", "omega"), ("offset", "phase")),
    "table": ((), ("file", "times", "values")),
}
_Duration = Annotated[float | None, Checked(duration)]


class ShapedDrive(Section):
    """offset + amplitude × a shape of height 1, or a table."""

    PLACE: ClassVar = None

    shape: Annotated[str, Checked(checks.one_of(*_KEYS))]
    amplitude: Annotated[float, Checked(voltage)] = 0.0
    offset: Annotated[float, Checked(voltage)] = 0.0
    start: Annotated[float, Checked(measured(TIME, checks.non_negative))] = 0.0
    duration: _Duration = None
    omega: Annotated[float, Checked(measured(FREQUENCY))] = 0.0
    phase: Annotated[float, Checked(checks.real)] = 0.0
    file: Annotated[TableFile | None, Checked(table_file)] = None
    times: Annotated[Column | None, Checked(checks.list_of(measured(TIME)))] = None
    values: Annotated[Column | None, Checked(checks.list_of(voltage))] = None

    def _check(self) -> None:
        needed, optional = _KEYS[self.shape]
        self._require(needed, (*optional, "shape"), self.shape)

    def resolved(self, role: table_roles.Role) -> float | dict[str, Any]:
        if self.shape == "table":
            return _resolved_table(
                *map(list, given_columns(self.file, role, self.times, self.values, "times"))
            )
        needed, optional = _KEYS[self.shape]
        return {"shape": self.shape} | {key: getattr(self, key) for key in needed + optional}


Drive = float | ShapedDrive | Callable[[float], float]


def drive_as(role: table_roles.Role) -> Callable[[Any], Drive]:
    """The check of a bias or of a gate, which take different columns from one file."""

    def check(value: Any) -> Drive:
        if isinstance(value, Mapping | ShapedDrive):
            shaped = ShapedDrive.from_table(value)
            if not shaped._waits_for_units():
                shaped.resolved(role)
            return shaped
        if (isinstance(value, str) and not split_quantity(value)) or checks.is_list(value):
            raise Refusal(
                f'must be a number or a drive such as {{ shape = "step", amplitude = 1.0 }}, '
                f"not {shown(value)}"
            )
        return value if callable(value) else voltage(value)

    return check


def _resolved_table(times: list[float], heights: list[float]) -> float | dict[str, Any]:
    return (
        heights[0] if min(heights) == max(heights) else {"shape": "table", "times": times, "values": heights}
    )


def resolve(given: Drive, role: table_roles.Role, end: float, with_past: bool) -> float | dict[str, Any]:
    """A drive as plain data. A function is tabulated from 0 to `end`, and `with_past` keeps a jump at 0."""
    if isinstance(given, ShapedDrive):
        return given.resolved(role)
    if not callable(given):
        return given
    times, heights = tabulate_drive(given, end)
    if with_past and (before := value_before_zero(given)) != heights[0]:
        times, heights = [0.0, *times], [before, *heights]
    return _resolved_table(times, heights)
