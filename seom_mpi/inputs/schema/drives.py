"""Drives: the functions of time that a bias, a coupling, a gate or any operator follows."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building.function_tables import tabulate_drive, value_before_zero
from seom_mpi.inputs.building.operators import Operator, drive_matrix, expression_or_matrix
from seom_mpi.inputs.building.waveforms import require_few_knots
from seom_mpi.inputs.refusals import Refusal, shown, under
from seom_mpi.inputs.schema.base import Checked, Section
from seom_mpi.inputs.schema.listed import Listed
from seom_mpi.inputs.schema.table_keys import TableFile, given_columns, table_file
from seom_mpi.inputs.schema.unit_checks import duration, measured, voltage
from seom_mpi.inputs.text import table_roles
from seom_mpi.inputs.text.quantities import FACTOR, FREQUENCY, TIME, split_quantity
from seom_mpi.inputs.text.table_rows import Column

# Each shape's needed keys, then its optional ones.
_KEYS = {
    "step": (("amplitude",), ("start", "offset")),
    "ramp": (("amplitude", "duration"), ("start", "offset")),
    "pulse": (("amplitude", "duration"), ("start", "offset", "period")),
    "sine": (("amplitude", "omega"), ("offset", "phase")),
    "table": ((), ("file", "times", "values", "period")),
}
_Duration = Annotated[float | None, Checked(duration)]
_factor = measured(FACTOR)


class ShapedDrive(Section):
    """offset + amplitude × a shape of height 1, or a table."""

    PLACE: ClassVar = None

    shape: Annotated[str, Checked(checks.one_of(*_KEYS))]
    amplitude: Annotated[float, Checked(voltage)] = 0.0
    offset: Annotated[float, Checked(voltage)] = 0.0
    start: Annotated[float, Checked(measured(TIME, checks.non_negative))] = 0.0
    duration: _Duration = None
    period: _Duration = None
    omega: Annotated[float, Checked(measured(FREQUENCY))] = 0.0
    phase: Annotated[float, Checked(checks.real)] = 0.0
    file: Annotated[TableFile | None, Checked(table_file)] = None
    times: Annotated[Column | None, Checked(checks.list_of(measured(TIME)))] = None
    values: Annotated[Column | None, Checked(checks.list_of(voltage))] = None

    def _check(self) -> None:
        needed, optional = _KEYS[self.shape]
        self._require(needed, (*optional, "shape"), self.shape)
        if self.period and self.duration and self.duration >= self.period:
            raise Refusal(f"must be longer than the pulse's duration, {self.duration:g}", "period")

    def resolved(self, role: table_roles.Role) -> float | dict[str, Any]:
        # A period is stored only when used, so that inputs stored before it existed still compare equal.
        repeating = {"period": self.period} if self.period else {}
        if self.shape != "table":
            keys = [key for keys in _KEYS[self.shape] for key in keys if key != "period"]
            return {"shape": self.shape} | {key: getattr(self, key) for key in keys} | repeating
        times, values = map(list, given_columns(self.file, role, self.times, self.values, "times"))
        if self.period and times[-1] - times[0] > self.period * (1 + 1e-9):
            raise Refusal(f"is shorter than the table, whose times span {times[-1] - times[0]:g}", "period")
        table = _resolved_table(times, values)
        return table | repeating if isinstance(table, dict) else table


class ShapedFactor(ShapedDrive):
    """The same for a value that has no unit."""

    amplitude: Annotated[float, Checked(_factor)] = 0.0
    offset: Annotated[float, Checked(_factor)] = 0.0
    values: Annotated[Column | None, Checked(checks.list_of(_factor))] = None


OfTime = float | ShapedDrive | Callable[[float], float]


def drive_as(role: table_roles.Role) -> Callable[[Any], OfTime]:
    """The check of one kind of drive. Each takes its own column from a file."""
    kind, height = (ShapedFactor, _factor) if role is table_roles.COUPLING else (ShapedDrive, voltage)

    def check(value: Any) -> OfTime:
        if isinstance(value, Mapping | ShapedDrive):
            shaped = kind.from_table(value)
            if not shaped._waits_for_units():
                shaped.resolved(role)
            return shaped
        if (isinstance(value, str) and not split_quantity(value)) or checks.is_list(value):
            raise Refusal(
                f'must be a number or a drive such as {{ shape = "step", amplitude = 1.0 }}, '
                f"not {shown(value)}"
            )
        return value if callable(value) else height(value)

    return check


def _resolved_table(times: list[float], heights: list[float]) -> float | dict[str, Any]:
    return (
        heights[0] if min(heights) == max(heights) else {"shape": "table", "times": times, "values": heights}
    )


def resolve(given: OfTime, role: table_roles.Role, end: float, with_past: bool) -> float | dict[str, Any]:
    """A drive as plain data. A function is tabulated from 0 to `end`, and `with_past` keeps a jump at 0."""
    if isinstance(given, ShapedDrive):
        require_few_knots(resolved := given.resolved(role), end)
        return resolved
    if not callable(given):
        return given
    times, heights = tabulate_drive(given, end)
    if with_past and (before := value_before_zero(given)) != heights[0]:
        times, heights = [0.0, *times], [before, *heights]
    return _resolved_table(times, heights)


class Drive(Listed):
    """A term value(t)·operator of the Hamiltonian.

    Args:
        operator: A Hermitian expression such as "Sx", or a matrix. It has no unit.
        value: An energy, given as a `Reservoir.bias` is: a number, a function of time, or a dict.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Drive(operator="Sx", value={"shape": "sine", "amplitude": 0.1, "omega": 2.0}).value.omega
        2.0
    """

    KEY: ClassVar = "drive"
    ADVICE: ClassVar = dict.fromkeys(
        ("shape", "amplitude", "omega", "phase", "period"),
        'belongs in the value, as in value = { shape = "sine", amplitude = 0.1, omega = 2.0 }',
    )

    operator: Annotated[Operator, Checked(expression_or_matrix)]
    value: Annotated[OfTime, Checked(drive_as(table_roles.VALUE))]

    if TYPE_CHECKING:  # the fields' types are those after checking; lists, arrays and dicts go in

        def __init__(self, **keys: Any) -> None: ...

    def _matrix(self, labels: tuple[str, ...]) -> np.ndarray:
        with under("operator"):
            return drive_matrix(self.operator, labels)

    def _resolved(self, end: float, with_past: bool) -> dict[str, Any]:
        with under("value"):
            return self._stored() | {"value": resolve(self.value, table_roles.VALUE, end, with_past)}
