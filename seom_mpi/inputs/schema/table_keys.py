"""The keys that give a table, for a drive or a band: a `file`, or two lists."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from seom_mpi.inputs.refusals import Refusal, shown, under
from seom_mpi.inputs.schema.unit_checks import units_in_force
from seom_mpi.inputs.text.decoding import read_text
from seom_mpi.inputs.text.table_roles import Role
from seom_mpi.inputs.text.table_rows import Column, Table, ascending, parse_table
from seom_mpi.inputs.text.table_units import columns_in
from seom_mpi.model.units import Units


@dataclass(frozen=True)
class TableFile:
    """A file's text, read once. `units` are those of its model, once it has one."""

    path: str
    text: str = field(repr=False)
    units: Units | None = field(repr=False)

    def table(self, role: Role) -> Table:
        with self.in_refusals():
            return _converted_table(self.text, role, self.units)

    @contextmanager
    def in_refusals(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            raise Refusal(f"{self.path}: {refusal.cause}", "file") from None


@lru_cache(maxsize=16)  # every point of a sweep asks for the same tables
def _converted_table(text: str, role: Role, units: Units | None) -> Table:
    table = parse_table(text, role)
    return table._replace(columns=columns_in(units, table, role.dimensions)) if units else table


def table_file(value: Any) -> TableFile:
    if isinstance(value, TableFile):
        return TableFile(value.path, value.text, units_in_force())
    if not isinstance(value, str | os.PathLike):
        raise Refusal(f"must be a file's path, not {shown(value)}")
    path = Path(os.path.expanduser(value))
    if re.search(r"[\0-\x1f]", str(path)):  # what TOML makes of the backslash in "data\table.txt"
        raise Refusal(
            f"{str(path)!r} holds a control character; write the path with /, or in 'single quotes'"
        )
    return TableFile(str(path), read_text(path), units_in_force())


def given_columns(
    file: TableFile | None, role: Role, first: Column | None, second: Column | None, key: str
) -> tuple[Column, Column]:
    """A table's columns, from its file or from the lists under `key` and `values`. The first ascends."""
    if file is not None:
        if first or second:
            raise Refusal(f"give either file, or {key} and values, not both", "file")
        return file.table(role).columns
    if first is None or second is None:
        raise Refusal(
            f'is missing; shape = "table" needs file, or {key} and values', "values" if first else key
        )
    if len(first) != len(second):
        raise Refusal(f"has {len(second)} entries, but {key} has {len(first)}", "values")
    with under(key):
        return ascending(first, second)
