"""A table file whose header names its two columns may have them in any order, and others beside them."""

import csv
import re

from seom_mpi.inputs.refusals import Refusal
from seom_mpi.inputs.text.decoding import quoted_line

# The names that people give a table's first and second column: of a drive, then of a band.
_NAMES = (
    ({"t", "time", "times"}, {"v", "voltage", "bias", "gate", "value", "values"}),
    ({"e", "energy", "energies", "omega", "ω"}, {"gamma", "γ", "value", "values"}),
)
_STARTS_WITH_NUMBER = re.compile(r"[\s\"]*[-+]?\.?\d")
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
MAX_HEADER_LINES = 100

Line = tuple[int, str]  # a line's number, and its text


def named_columns(lines: list[str], rows: list[Line]) -> list[Line] | None:
    """The rows cut down to the two columns that a header names, unless they stand alone and in order.

    `lines` are the file's lines, and `rows` those that hold more than a comment.
    """
    top = next((number for number, line in rows[:MAX_HEADER_LINES] if _STARTS_WITH_NUMBER.match(line)), 1)
    titles = [(number, line) for number, line in enumerate(lines[: top - 1], 1) if line.strip()]
    if not titles:
        return None
    header_number, header = titles[-1]
    delimiter = next((mark for mark in ";\t|," if mark in header), " ")
    cells = _cells(_UNIT.sub("", header).lstrip("#!% "), delimiter)
    names = [re.split(r"[\W\d_]", cell.strip().casefold())[0] for cell in cells]
    for pair in _NAMES:
        first, second = ([column for column, name in enumerate(names) if name in known] for known in pair)
        if len(first) == len(second) == 1 and (first, len(names)) != ([0], 2):
            data = [(number, _cells(line, delimiter)) for number, line in rows if number > header_number]
            if all(len(cells) == len(names) for _, cells in data):
                return [(number, f"{cells[first[0]]};{cells[second[0]]}") for number, cells in data]
            if len(names) == 2:
                raise Refusal(f"{quoted_line(header_number, header)}: the columns are swapped; exchange them")
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        return [line]
