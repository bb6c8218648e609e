"""A unit in a table's header is converted or refused, and never ignored."""

import re

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.inputs.text.decoding import quoted_line
from seom_mpi.inputs.text.quantities import Dimension, convert, known_unit
from seom_mpi.inputs.text.table_headers import mentioned_units
from seom_mpi.inputs.text.table_rows import Column, Table
from seom_mpi.model.units import Units

# What people call the scale of natural units, or its inverse for a time.
_SCALE = re.compile(
    r"(?:(?:1|ħ|hbar)/)?(E0|D|W|U|Γ|[Gg]amma|a\.? ?u\.?|arb\.?(?: units?)?|natural(?: units)?)"
)


def columns_in(units: Units, table: Table, dimensions: tuple[Dimension, Dimension]) -> tuple[Column, Column]:
    scales = {match[1] for heading in table.headings if (match := _SCALE.fullmatch(heading.unit or ""))}
    columns = []
    for column, heading, dimension in zip(table.columns, table.headings, dimensions, strict=True):
        if heading.unit is None:
            _refuse_unplaced_units(units, table, dimension)
        elif not (units.natural and len(scales) == 1 and _SCALE.fullmatch(heading.unit)):
            try:
                source, target = dimension.conversion(heading.unit, units)
                column = tuple(checks.real(convert(number, source, target)) for number in column)
            except Refusal as refusal:
                place = quoted_line(*table.header_lines[-1])
                cure = "" if refusal.cause.endswith("?") else ", or take it out of the header"
                raise Refusal(f"{place}: {refusal.cause}{cure}") from None
        columns.append(column)
    return columns[0], columns[1]


def _refuse_unplaced_units(units: Units, table: Table, dimension: Dimension) -> None:
    """For a column with no unit of its own: a title's, or the other column's, may be meant for it."""
    others = [line for line in table.titles if line not in table.header_lines]
    beside = [(table.header_lines[-1], heading.unit) for heading in table.headings if heading.unit]
    for line, symbol in (*mentioned_units(others), *beside):
        if unit := known_unit(symbol):
            if unit.kind not in dimension.kinds or (unit.kind == "temperature" and line in others):
                continue
            if not units.natural and convert(1.0, unit, dimension.bare_unit(units)) == 1:
                continue
        elif line not in others:
            continue
        raise Refusal(
            f"{quoted_line(*line)}: it is unclear which columns are in {symbol}; give each its unit just "
            "above the rows, as in time [ns], bias [mV], or take the unit out"
        )
