"""The base of every table of the input: it reads keys as people write them and words pydantic's refusals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import core_schema

from seom_mpi.errors import InputError
from seom_mpi.inputs.checks import SpeltComplex, one_of, spelling
from seom_mpi.inputs.refusals import KeyPart, Refusal, nearest, shown, under
from seom_mpi.inputs.schema.table_keys import TableFile
from seom_mpi.inputs.schema.unit_checks import (
    Converted,
    ConvertedExpression,
    Unconverted,
    in_units,
    units_in_force,
)
from seom_mpi.model.units import UNITS, Units

unit_system_name = one_of(*UNITS)


@dataclass(frozen=True)
class Checked:
    """Marks a field as validated by `check` alone. PlainValidator would also build a serialiser."""

    check: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)


class Section(BaseModel):
    """A frozen table whose keys are its fields. A key set to None counts as not given."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    # Where the table stands in a file. None: in several places, so its parent words the refusal.
    PLACE: ClassVar[tuple[str, ...] | None] = ()
    # Keys that people try and that are no typos, each with what to do instead.
    ADVICE: ClassVar[Mapping[str, str]] = {}

    def __init__(self, /, **keys: Any) -> None:
        try:
            fields = self._by_field(keys)
            with in_units(self._units(fields)):
                super().__init__(**fields)
                if units_in_force() is not None or not self._waits_for_units():
                    self._check()
        except (Refusal, ValidationError) as error:
            refusal = error if isinstance(error, Refusal) else _first_refusal(error)
            if (place := self._place(keys)) is None:
                raise refusal from refusal.__cause__
            raise refusal.under(*place).input_error() from refusal.__cause__

    def _check(self) -> None:
        """Raise a Refusal where the keys, each valid alone, don't fit together."""

    @classmethod
    def _units(cls, fields: Mapping[str, Any]) -> Units | None:
        """The units that this table's values are converted to."""
        if "units" not in cls.model_fields:
            return units_in_force()
        with under("units"):
            return UNITS[unit_system_name(fields.get("units", "natural"))]

    def _waits_for_units(self) -> bool:
        return _holds(self, (Unconverted,))

    @classmethod
    def _place(cls, keys: Mapping[str, Any]) -> tuple[KeyPart, ...] | None:
        return cls.PLACE

    @classmethod
    def _by_field(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        fields = {spelling(field): field for field in cls.model_fields}
        given: dict[str, Any] = {}
        for key, value in keys.items():
            if (field := fields.get(spelling(key))) is None:
                raise Refusal(cls._advice(key), key)
            if field in given:
                raise Refusal("is given twice, in two spellings", key)
            if value is not None:
                given[field] = value
        return given

    @classmethod
    def _advice(cls, key: str) -> str:
        """What to say of a key that this table lacks."""
        if advice := cls.ADVICE.get(spelling(key)):
            return advice
        for section in Section.__subclasses__():
            for field in section.model_fields:
                if spelling(field) == spelling(key) and section.PLACE:
                    return f"unknown key here; did you mean {'.'.join(section.PLACE)}.{field.rstrip('_')}?"
        if spelling(key) == "units":
            return "belongs at the top of the file, above the first [table]"
        return f"unknown key; {nearest(key, (field.rstrip('_') for field in cls.model_fields))}"

    @classmethod
    def from_table(cls, table: Any) -> Self:
        """The section from its keys and values, or as it is if it is one already and no units bear on it."""
        if isinstance(table, cls):
            if not _holds(table, (Unconverted, Converted, ConvertedExpression, TableFile)):
                return table
            table = table._given()
        if not isinstance(table, Mapping):
            raise Refusal(f"must be a table of keys, not {shown(table)}")
        return cls(**{str(key): value for key, value in table.items()})

    def _given(self) -> dict[str, Any]:
        return {
            key.rstrip("_"): getattr(self, key)
            for key in type(self).model_fields
            if key in self.model_fields_set
        }

    def _require(self, needed: tuple[str, ...], optional: tuple[str, ...], shape: str) -> None:
        """Refuse the keys that this `shape` lacks or has no use for."""
        given = self._given()
        for key in given:
            if key not in needed + optional:
                raise Refusal(
                    f'is not used with shape = "{shape}", which takes {", ".join(needed + optional)}', key
                )
        for key in needed:
            if key not in given:
                raise Refusal(f'is missing; shape = "{shape}" needs {", ".join(needed)}', key)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return list(self._given().items())


def _first_refusal(error: ValidationError) -> Refusal:
    problem = error.errors()[0]
    key = [str(part).rstrip("_") for part in problem["loc"]]
    inner = problem.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        raise inner from inner.__cause__  # a section inside has worded it already
    if isinstance(inner, Refusal):
        return inner.under(*key)
    return Refusal("is missing" if problem["type"] == "missing" else problem["msg"], *key)


def _holds(value: Any, types: tuple[type, ...]) -> bool:
    if isinstance(value, Section):
        value = tuple(value._given().values())
    elif isinstance(value, SpeltComplex):
        value = tuple(value.spelling.values())
    if isinstance(value, tuple):
        return any(_holds(entry, types) for entry in value if type(entry) is not float)
    return isinstance(value, types)


def plain(value: Any, with_units: bool = False) -> Any:
    """A checked value as a file would give it: fresh dicts and lists, which validate to the same value.

    A number that was typed with a unit comes in the model's units, or `with_units` as it was typed.
    """
    if isinstance(value, Converted | ConvertedExpression):
        return value.typed if with_units else float(value) if isinstance(value, float) else str(value)
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, Section):
        return plain(value._given(), with_units)
    if isinstance(value, Mapping):
        return {key: plain(entry, with_units) for key, entry in value.items()}
    if isinstance(value, np.ndarray):
        return plain(value.tolist(), with_units)
    if isinstance(value, list | tuple):
        return [plain(entry, with_units) for entry in value]
    if isinstance(value, SpeltComplex):
        return plain(value.spelling, with_units)
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag} if value.imag else value.real
    return value
