"""A unit in a table's header is converted or refused, and never ignored."""

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.inputs.text.decoding import quoted_line
from seom_mpi.inputs.text.quantities import LEVEL, Dimension, Unit, convert, known_unit
from seom_mpi.inputs.text.table_headers import Heading, Line, declared_units, mentioned_units
from seom_mpi.inputs.text.table_rows import Column, Table
from seom_mpi.inputs.text.unit_words import SCALE, symbol_of
from seom_mpi.model.units import Units


def columns_in(units: Units, table: Table, dimensions: tuple[Dimension, Dimension]) -> tuple[Column, Column]:
    if not all(heading.unit for heading in table.headings):
        # The V of biasV is a unit beside timeNs, but may be a name beside time.
        first, second = (each._replace(unit=None) if each.doubtful else each for each in table.headings)
        table = table._replace(headings=(first, second))
    scales = {match[1] for heading in table.headings if (match := SCALE.fullmatch(heading.unit or ""))}
    columns = []
    for column, heading, dimension in zip(table.columns, table.headings, dimensions, strict=True):
        if heading.unit is None:
            if stated := _unit_from_elsewhere(units, table, heading, dimension):
                column = _converted(units, column, dimension, *stated)
        elif not (units.natural and len(scales) == 1 and SCALE.fullmatch(heading.unit)):
            column = _converted(units, column, dimension, table.header_lines[-1], heading.unit)
        columns.append(column)
    return columns[0], columns[1]


def _converted(units: Units, column: Column, dimension: Dimension, line: Line, spelling: str) -> Column:
    try:
        source, target = dimension.conversion(symbol_of(spelling), units)
        return tuple(checks.real(convert(number, source, target)) for number in column)
    except Refusal as refusal:
        cure = "" if refusal.cause.endswith("?") else ", or take it out of the header"
        raise Refusal(f"{quoted_line(*line)}: {refusal.cause}{cure}") from None


def _unit_from_elsewhere(
    units: Units, table: Table, heading: Heading, dimension: Dimension
) -> tuple[Line, str] | None:
    """For a column with no unit of its own: the one that a title declares, unless another may be meant."""

    def fitting(spelling: str) -> Unit | None:
        unit = known_unit(symbol_of(spelling), any_case=True)
        return unit if unit and unit.kind in dimension.kinds else None

    # Only a drive's column is a voltage, though a band's energies may be given as one.
    kinds = set(dimension.kinds) - ({"voltage"} if dimension is LEVEL else set())
    declared = [each for each in declared_units(table.titles) if (u := fitting(each[1])) and u.kind in kinds]
    meant = fitting(declared[0][1]) if declared else None if units.natural else dimension.bare_unit(units)
    others = [line for line in table.titles if line not in table.header_lines]
    beside = [each.unit for each in table.headings] + [heading.doubtful] * (not units.natural)
    rivals = [*declared, *((table.header_lines[-1], spelling) for spelling in beside if spelling)]
    for line, spelling in mentioned_units(others):
        if not (unit := known_unit(symbol_of(spelling))):
            raise _unclear(line, spelling)
        if unit.kind != "temperature":
            rivals.append((line, spelling))
    for line, spelling in rivals:
        if (unit := fitting(spelling)) and not (meant and convert(1.0, unit, meant) == 1):
            raise _unclear(line, spelling)
    return declared[0] if declared else None


def _unclear(line: Line, spelling: str) -> Refusal:
    return Refusal(
        f"{quoted_line(*line)}: it is unclear which columns are in {spelling}; give each its unit just "
        "above the rows, as in time [ns], bias [mV], or take the unit out"
    )
