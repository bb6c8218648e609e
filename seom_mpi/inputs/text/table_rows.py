"""A table file's text, as people save it, read into two columns of numbers."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.inputs.text.decoding import quoted_line, tidy
from seom_mpi.inputs.text.table_headers import Header, Heading, Line, delimited, possible_headers
from seom_mpi.inputs.text.table_roles import Role
from seom_mpi.inputs.text.unit_words import joined

MAX_HEADER_LINES = 1_000  # xmgrace writes some hundreds
Column = tuple[float, ...]

# Fortran drops the E before an exponent of three digits. Mathematica writes 5.`16.*^-1, with its precision.
_NUMBER = re.compile(
    r"""(?P<digits> [-+]? (?=\.?\d) \d*+ (?P<fraction> \.\d*+ | ,\d++ )? )
        (?: ``? [\d.]*+ )?
        (?: (?: [edq] | \*\^ | [*x×·]10\^ ) (?P<exponent> [-+]?\d+ )
          | (?(fraction) (?P<bare> [-+]\d{3} ) ) )?""",
    re.IGNORECASE | re.ASCII | re.VERBOSE,
)
_LIKE_A_NUMBER = re.compile(r"[-+]?([.,]?\d|(nan|inf|infinity)$)", re.I)
_GROUPED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# A spreadsheet's #N/A or #DIV/0! is a broken cell, not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|!|//).*|^\s*[%@].*")
_STARTS_WITH_NUMBER = re.compile(r"[\s\"',;|]*[-+]?[.,]?\d")
# In the order tried: the comma is last, since it may be a decimal mark.
_CELLS = tuple(re.compile(rf"\s*\"[^\"]*\"|[^{mark}]+") for mark in (";", "|", r"\s", ","))


class Table(NamedTuple):
    """Two columns, of which the first ascends. `titles` are the lines above them, `header_lines` included."""

    columns: tuple[Column, Column]
    headings: tuple[Heading, Heading]
    header_lines: tuple[Line, ...]
    titles: list[Line]
    width: int  # of the whole table


class _Rows(NamedTuple):
    """Lines split into cells, of which each has `width`, and the two `chosen` ones count."""

    lines: list[Line]
    cells: list[list[str]]
    width: int
    chosen: tuple[int, int]
    header: Header | None


def parse_table(text: str, role: Role) -> Table:
    all_lines = list(enumerate(_normalised(text).split("\n"), 1))
    lines = [
        (number, content)
        for number, line in all_lines
        if (content := _COMMENT.sub("", line)).strip(' \t\xa0,;|"')
    ]
    lines = _one_data_set(lines)
    _refuse_too_many(len(lines) - MAX_HEADER_LINES)
    top = next((number for number, line in lines[:MAX_HEADER_LINES] if _STARTS_WITH_NUMBER.match(line)), 1)
    titles = [
        (number, joined(line[:5_000])) for number, line in all_lines[: top - 1] if line.strip(' \t,;|"')
    ]
    headers = list(possible_headers(titles[-MAX_HEADER_LINES:]))
    rows = _under_named_columns(lines, top, headers, role) or _all_numbers(lines, headers, role)
    headings = rows.header.headings if rows.header else (Heading("", None),) * rows.width
    first, second = rows.chosen
    return Table(
        _columns(rows),
        (headings[first], headings[second]),
        rows.header.lines if rows.header else (),
        titles,
        rows.width,
    )


def _normalised(text: str) -> str:
    # The byte B5 is µ in the code pages of Windows and the Mac.
    return tidy(text).replace("−", "-").replace("–", "-").replace("\udcb5", "µ")


def _one_data_set(lines: list[Line]) -> list[Line]:
    """xmgrace closes each of its data sets with &."""
    ends = [position for position, (_, line) in enumerate(lines) if line.strip(' \t,;"') == "&"]
    if ends and ends[0] + len(ends) < len(lines):
        raise Refusal(f"{quoted_line(*lines[ends[0]])}: another data set follows; keep one set in the file")
    return lines[: len(lines) - len(ends)]


def _under_named_columns(lines: list[Line], top: int, headers: list[Header], role: Role) -> _Rows | None:
    """A header that names the two columns lets others beside them hold words, or nothing."""
    for header in headers:
        width, chosen = len(header.headings), role.named_columns(header.headings)
        if chosen and width > 2:
            data = [line for line in lines if line[0] >= top]
            first = delimited(data[0][1], header.delimiter)
            if len(first) == width and any(_NUMBER.fullmatch(first[column]) for column in chosen):
                # A row above `top` is a broken one if it has a number.
                above = [line for line in lines if header.lines[-1][0] < line[0] < top]
                data[:0] = [
                    line
                    for line in above
                    if any(map(_NUMBER.fullmatch, delimited(line[1], header.delimiter)))
                ]
                return _Rows(
                    data, [delimited(line, header.delimiter) for _, line in data], width, chosen, header
                )
    return None


def _all_numbers(lines: list[Line], headers: list[Header], role: Role) -> _Rows:
    splitter, width = _dialect(lines)
    cells = [_cells(splitter, line) for _, line in lines]
    start = _header_length(cells, width)
    filled = (h._replace(headings=tuple(each for each in h.headings if any(each))) for h in headers)
    fitting = [header for header in filled if len(header.headings) == width]
    header = max(fitting, key=lambda each: _likeness(each, role), default=None)
    chosen = role.named_columns(header.headings) if header else None
    chosen = (0, role.column) if role.column else chosen
    if chosen is None and width != role.width:
        place = header.lines[-1] if header else lines[start]
        raise Refusal(f"{quoted_line(*place)}: the table has {width} columns, but {role.advice}")
    if chosen is None and header and width == 2 and role.starts_second(header.headings):
        raise Refusal(f"{quoted_line(*header.lines[-1])}: the columns are swapped; exchange them")
    return _Rows(lines[start:], cells[start:], width, chosen or (0, width - 1), header)


def _likeness(header: Header, role: Role) -> tuple[bool, int]:
    return role.named_columns(header.headings) is not None, sum(bool(each.unit) for each in header.headings)


def _columns(rows: _Rows) -> tuple[Column, Column]:
    _refuse_too_many(len(rows.lines))
    numbers, pairs = [], []
    for line, cells in zip(rows.lines, rows.cells, strict=True):
        try:
            pairs.append(_pair(cells, rows))
            numbers.append([_value(cell) for cell in pairs[-1]])
        except Refusal as refusal:
            raise Refusal(f"{quoted_line(*line)}: {refusal.cause}") from None
    _refuse_unclear_commas(rows.lines, pairs)
    first, second = zip(*numbers, strict=True)
    try:
        return ascending(first, second)
    except Refusal as refusal:
        place = f"{quoted_line(*rows.lines[int(refusal.key[0])])}: " if refusal.key else ""
        raise Refusal(f"{place}the first column {refusal.cause}") from None


def _refuse_too_many(rows: int) -> None:
    if rows > checks.MAX_ENTRIES:
        raise Refusal(f"has more rows than the limit of {checks.MAX_ENTRIES:,}; thin the table")


def _cells(splitter: re.Pattern[str], line: str) -> list[str]:
    return [content for cell in splitter.findall(line) if (content := cell.strip().strip("\"'").strip())]


def _dialect(lines: list[Line]) -> tuple[re.Pattern[str], int]:
    """The way of splitting that turns most of the first lines into numbers, and how many it gives."""
    votes: Counter[tuple[re.Pattern[str], int]] = Counter()
    for _, line in lines[: 2 * MAX_HEADER_LINES]:
        for splitter in _CELLS:
            cells = _cells(splitter, line)
            if len(cells) > 1 and all(map(_NUMBER.fullmatch, cells)):
                votes[splitter, len(cells)] += 1
                break
    if votes:
        return votes.most_common(1)[0][0]
    place = f"{quoted_line(*lines[-1])}: " if lines else "is empty; "
    raise Refusal(f"{place}a table needs rows of numbers, parted by a comma, semicolon, tab or spaces")


def _header_length(rows: list[list[str]], width: int) -> int:
    start = next(index for index, cells in enumerate(rows) if cells and _LIKE_A_NUMBER.match(cells[0]))
    if rows[start] == [str(len(rows) - start - 1)]:
        return start + 1  # the count of rows, which Fortran programs write first
    # A word and a number just above the data may be a broken first row, which must not vanish as a header.
    broken = start > 0 and len(rows[start - 1]) == width and _NUMBER.fullmatch(rows[start - 1][-1])
    return start - 1 if broken else start


def _pair(cells: list[str], rows: _Rows) -> list[str]:
    complete = len(cells) == rows.width
    pair = [cells[column] for column in rows.chosen] if complete else cells
    words = [cell for cell in pair if not _NUMBER.fullmatch(cell)]
    if words or not complete:
        count = "two numbers" if rows.width == 2 else f"{rows.width} cells"
        cause = f"{shown(words[0])} is not a plain number such as -1500.5" if words else f"is not {count}"
        raise Refusal(f"{cause}; mend the row, or start it with # if it is not data")
    return pair


def _value(cell: str) -> float:
    number = _NUMBER.fullmatch(cell)
    assert number is not None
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
