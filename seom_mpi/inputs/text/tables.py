"""Two-column table files, as people save them."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.text.decoding import quoted_line, read_text, tidy
from seom_mpi.inputs.text.table_headers import MAX_HEADER_LINES, Line, named_columns

Column = tuple[float, ...]

# Fortran drops the E before an exponent of three digits.
_NUMBER = re.compile(
    r"""(?P<digits> [-+]? (?=\.?\d) \d*+ (?P<fraction> \.\d*+ | ,\d++ )? )
        (?: [ed] (?P<exponent> [-+]?\d+ ) | (?(fraction) (?P<bare> [-+]\d{3} ) ) )?""",
    re.IGNORECASE | re.ASCII | re.VERBOSE,
)
_LIKE_A_NUMBER = re.compile(r"[-+]?([.,]?\d|(nan|inf|infinity)$)", re.I)
_GROUPED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# A spreadsheet's #N/A or #DIV/0! is a broken cell, not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|!|//).*|^\s*%.*")
# In the order tried: the comma is last, since it may be a decimal mark.
_CELLS = tuple(re.compile(rf"\s*\"[^\"]*\"|[^{mark}]+") for mark in (";", "|", r"\s", ","))


@dataclass(frozen=True)
class TableFile:
    """A file's two columns, read once. The first ascends."""

    path: str
    first: Column = field(repr=False)
    second: Column = field(repr=False)


def table_file(value: Any) -> TableFile:
    if isinstance(value, TableFile):
        return value
    if not isinstance(value, str | os.PathLike):
        raise Refusal(f"must be a file's path, not {shown(value)}")
    path = Path(os.path.expanduser(value))
    if re.search(r"[\0-\x1f]", str(path)):  # what TOML makes of the backslash in "data\table.txt"
        raise Refusal(
            f"{str(path)!r} holds a control character; write the path with /, or in 'single quotes'"
        )
    text = read_text(path)
    try:
        return TableFile(str(path), *parse_table(text))
    except Refusal as refusal:
        raise Refusal(f"{path}: {refusal.cause}") from None


def parse_table(text: str) -> tuple[Column, Column]:
    all_lines = tidy(text).replace("−", "-").replace("–", "-").split("\n")
    lines = [
        (number, content)
        for number, line in enumerate(all_lines, 1)
        if (content := _COMMENT.sub("", line)).strip(' \t\xa0,;|"')
    ]
    _refuse_too_many(len(lines) - MAX_HEADER_LINES)
    lines = named_columns(all_lines, lines) or lines
    splitter = _splitter(lines)
    rows = [_cells(splitter, line) for _, line in lines]
    start = _header_length(rows)
    lines, rows = lines[start:], rows[start:]
    numbers = []
    for line, cells in zip(lines, rows, strict=True):
        try:
            numbers.append(_row(cells))
        except Refusal as refusal:
            raise Refusal(f"{quoted_line(*line)}: {refusal.cause}") from None
    _refuse_too_many(len(numbers))
    _refuse_unclear_commas(lines, rows)
    first, second = zip(*numbers, strict=True)
    try:
        return ascending(first, second)
    except Refusal as refusal:
        place = f"{quoted_line(*lines[int(refusal.key[0])])}: " if refusal.key else ""
        raise Refusal(f"{place}the first column {refusal.cause}") from None


def _refuse_too_many(rows: int) -> None:
    if rows > checks.MAX_ENTRIES:
        raise Refusal(f"has more rows than the limit of {checks.MAX_ENTRIES:,}; thin the table")


def _cells(splitter: re.Pattern[str], line: str) -> list[str]:
    return [content for cell in splitter.findall(line) if (content := cell.strip().strip("\"'").strip())]


def _splitter(lines: list[Line]) -> re.Pattern[str]:
    """The first way of splitting that gives two numbers, on the first line where any does."""
    for _, line in lines[:1000]:
        for splitter in _CELLS:
            cells = _cells(splitter, line)
            if len(cells) == 2 and all(map(_NUMBER.fullmatch, cells)):
                return splitter
    place = f"{quoted_line(*lines[-1])}: " if lines else "is empty; "
    raise Refusal(
        f"{place}a table needs rows of exactly two numbers, parted by a comma, semicolon, tab or spaces"
    )


def _header_length(rows: list[list[str]]) -> int:
    start = next(index for index, cells in enumerate(rows) if cells and _LIKE_A_NUMBER.match(cells[0]))
    if rows[start] == [str(len(rows) - start - 1)]:
        return start + 1  # the count of rows, which Fortran programs write first
    # A word and a number just above the data may be a broken first row, which must not vanish as a header.
    broken = start > 0 and len(rows[start - 1]) == 2 and _NUMBER.fullmatch(rows[start - 1][1])
    return start - 1 if broken else start


def _row(cells: list[str]) -> tuple[float, float]:
    numbers = [number for cell in cells if (number := _NUMBER.fullmatch(cell))]
    if not len(cells) == len(numbers) == 2:
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        cause = f"{shown(words[0])} is not a plain number such as -1500.5" if words else "is not two numbers"
        raise Refusal(f"{cause}; mend the row, or start it with # if it is not data")
    return _value(numbers[0]), _value(numbers[1])


def _value(number: re.Match[str]) -> float:
    return checks.real(
        float(f"{number['digits'].replace(',', '.')}e{number['exponent'] or number['bare'] or 0}")
    )


def _refuse_unclear_commas(lines: list[Line], rows: list[list[str]]) -> None:
    marked = [(line, cell) for line, cells in zip(lines, rows, strict=True) for cell in cells if "," in cell]
    has_points = any("." in cell for cells in rows for cell in cells)
    if marked and (has_points or all(_GROUPED_THOUSANDS.fullmatch(cell) for _, cell in marked)):
        line, cell = marked[0]
        raise Refusal(
            f"{quoted_line(*line)}: the comma in {cell} may mark decimals or thousands; "
            "write all numbers with a decimal point and no other separator"
        )


def ascending(first: Column, second: Column) -> tuple[Column, Column]:
    """Both columns with the first ascending. A value that stands twice in it is a jump."""
    if first[0] == first[-1]:
        raise Refusal("must run from one value to another")
    direction = 1 if first[-1] > first[0] else -1
    if len(turns := np.flatnonzero(direction * np.diff(first) < 0)):
        raise Refusal(
            "must ascend or descend throughout, but turns back here; sort the rows", int(turns[0]) + 1
        )
    return first[::direction], second[::direction]


def columns(
    file: TableFile | None, first: Column | None, second: Column | None, key: str
) -> tuple[Column, Column]:
    """A table's columns, from its file or from the lists under `key` and `values`."""
    if file is not None:
        if first or second:
            raise Refusal(f"give either file, or {key} and values, not both", "file")
        return file.first, file.second
    if first is None or second is None:
        raise Refusal(
            f'is missing; shape = "table" needs file, or {key} and values', "values" if first else key
        )
    if len(first) != len(second):
        raise Refusal(f"has {len(second)} entries, but {key} has {len(first)}", "values")
    try:
        return ascending(first, second)
    except Refusal as refusal:
        raise refusal.under(key) from None
