"""The lines above a table's rows: what they call its columns, and the units that they name."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from seom_mpi.inputs.text.quantities import known_unit
from seom_mpi.inputs.text.unit_words import (
    FOREIGN,
    hidden_unit,
    is_column_name,
    is_unit_word,
    may_be_a_unit,
    only_a_unit,
    symbol_of,
)

Line = tuple[int, str]  # a line's number, and its text

_BRACKET = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}")
# What stands in brackets and is no unit: the argument in V(t) or Im(Δ), a column's number, a lead or a spin.
_NO_UNIT = re.compile(
    r"|t|time|[wωeεx]|omega|eps|energy|(delta|δ|hyb).*|[1-9]|-|l|r|.*=.*"
    r"|((left|right|source|drain|lead|spin|up|down|total) ?)+",
    re.I,
)
# A circuit's node, as in SPICE's V(gate), or TeX's subscript.
_LABEL = re.compile(r"(?<![^\W_])([Vv])~?\(/?([^\W\d][\w.:~+-]*|\d+~\d+|\d+)\)|_\{([^{}]*)\}")
# A title's word on the unit of every column that can have it.
_DECLARATION = re.compile(
    r"""(?: ^ | [#!%,;.:(] | \band\b ) \s* (?:
        (?: (?: (?:all|both) \s+ )? (?:the\s+)? (?:energies|times|voltages|units?)
          | (?:all|both|everything) (?: \s+ (?:values|quantities|numbers|columns|data) )? | energy\s+units? )
        (?: (?: \s+ (?:are|is|given|expressed|measured) )* \s+ in \s+ (?:units\s+of\s+)?
          | \s*[:=]\s* | \s+(?:are|is)\s+ )
        | (?<![^#!%]\s)(?<![,;.:(]) in \s+ units \s+ of \s+
    ) [(\[]? (?P<unit> [^\W\d_]+ ) (?= [)\]]? \s* (?: $ | [,;.)] | and\b ) )""",
    re.I | re.VERBOSE,
)
_GLUED = re.compile(
    r"(?<!\S)([-+]?(?:re|im|real|imag)(?!\s+[-+]?(?:re|im))|-)\s+|\s+(in)\s+|\s*(/)\s*|\s+(?=[(\[{])", re.I
)
# Neither a rule, nor a list of parameters, nor a command of xmgrace's.
_WORDS = re.compile(r"(?!\s*@)(?!.*=\s*[-+.]?\d).*[^\W\d_]")
_GRACE_LABEL = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"')


class Heading(NamedTuple):
    """A column's name in lower case, and its unit as written. The fields are those of `Hidden`."""

    name: str
    unit: str | None
    doubtful: str | None = None

    @property
    def words(self) -> list[str]:
        return re.findall(r"[^\W\d_]+", self.name) or [""]


class Header(NamedTuple):
    """One way to read one or two lines as the columns' headings."""

    lines: tuple[Line, ...]
    delimiter: str
    headings: tuple[Heading, ...]


def possible_headers(titles: list[Line]) -> Iterator[Header]:
    """The readings of xmgrace's axis labels, and of the nearest line above the rows that has words."""
    labels = {m[1]: (line, m[2]) for line in titles if (m := _GRACE_LABEL.match(line[1].strip()))}
    if len(labels) == 2:
        (x_line, x), (y_line, y) = labels["x"], labels["y"]
        yield Header((x_line, y_line), " ", (_heading(x), _heading(y)))
    worded = [line for line in titles if _WORDS.match(_BRACKET.sub("u", line[1]))]
    for delimiter, cells in _splittings(worded[-1][1]) if worded else ():
        if not _is_row_of_units(cells):
            yield Header((worded[-1],), delimiter, tuple(_heading(cell, delimiter == " ") for cell in cells))
            continue
        units = [_heading(cell if _BRACKET.fullmatch(cell) else f"[{cell}]").unit for cell in cells]
        above = [
            names for _, text in worded[-2:-1] for _, names in _splittings(text) if len(names) == len(cells)
        ]
        headings = map(_heading, above[0] if above else [""] * len(cells))
        yield Header(
            tuple(worded[-2 if above else -1 :]),
            delimiter,
            tuple(Heading(h.name, unit) if unit else h for h, unit in zip(headings, units, strict=True)),
        )


def delimited(line: str, delimiter: str) -> list[str]:
    """A line's cells, with the empty ones."""
    try:
        cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        cells = [line]
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _splittings(line: str) -> Iterator[tuple[str, list[str]]]:
    if _is_a_title(line):
        return
    line = re.sub(r"^[ #!%/]*((column|unit)s?:)? *", "", line, flags=re.I)
    # A tilde stands for a space or a delimiter that parts no cells.
    line = _BRACKET.sub(lambda bracket: re.sub(r"[\s,;|]+", "~", bracket[0]), line).rstrip(" ")
    if delimiter := next((mark for mark in ";\t|," if mark in line), None):
        yield delimiter, delimited(line, delimiter)
        return
    if len(wide := re.split(r"\s{2,}", line)) > 1:
        yield " ", wide
    if _is_row_of_units(words := delimited(line, " ")):
        yield " ", words
        return
    glued = _GLUED.sub(lambda m: f"{m[1]}~" if m[1] else f"~{m[2]}~" if m[2] else m[3] or "~", line)
    cells: list[str] = []
    for word in glued.split():
        if cells and (only_a_unit(word) or (is_column_name(cells[-1]) and is_unit_word(word, in_prose=True))):
            word = f"{cells.pop()}~{word}"
        cells.append(word)
    yield " ", delimited(" ".join(cells), " ")


def _is_a_title(line: str) -> bool:
    """As "a flat band, energies in eV" is, but not "time, voltages in mV"."""
    declared = _DECLARATION.search(line)
    if not declared or not known_unit(symbol_of(declared["unit"])) or line[declared.end() :].strip(" .)]"):
        return False
    before = _heading(line[: declared.start()])
    return not (
        before.unit or before.doubtful or any(map(is_column_name, before.words[:1] + before.words[-1:]))
    )


def _is_row_of_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-")]
    units = all(
        _BRACKET.fullmatch(c)
        or known_unit(c, any_case=True)
        or FOREIGN.fullmatch(c)
        or is_unit_word(c, False)
        for c in filled
    )
    return units and len(cells) > 1 and bool(filled)


def _heading(cell: str, in_prose: bool = False) -> Heading:
    cell = _LABEL.sub(_as_a_name, cell)
    inside = [
        re.sub(r"^in ", "", bracket[1:-1].replace("~", " ").strip()) for bracket in _BRACKET.findall(cell)
    ]
    name = _BRACKET.sub("", cell).replace("~", " ").strip()
    if units := [text for text in inside if not _NO_UNIT.fullmatch(text)]:
        return Heading(name.casefold(), units[-1])
    if only_a_unit(name) or is_unit_word(name, in_prose):
        return Heading("", name)
    if stated := re.fullmatch(r"(.+?)(?:\s*/\s*| in )(.+)", name):
        return Heading(stated[1].casefold(), stated[2])
    suffix = re.fullmatch(r"(.*[^\s_.:<-])[\s_.:<-]+(.+?)[_.>]?", name)
    if in_prose and re.search(r"\w\.\w", name):  # a file's name, such as pulse.ps
        suffix = None
    subscript = re.fullmatch(r".*[_.]k|(v|gamma|γ)[_.]s", name, re.I) and not name.endswith("K")
    if suffix and not subscript and (known_unit(suffix[2], any_case=True) or FOREIGN.fullmatch(suffix[2])):
        if re.search(r"(^|\s)([\d.]+|an?|by|for|to)$", suffix[1]):  # "5 ns", "column 1 ns" or "by us"
            return Heading(name.casefold(), None, suffix[2])
        return Heading(suffix[1].casefold(), suffix[2])
    name, unit, doubtful = hidden_unit(name) or (name, None, None)
    return Heading(name.casefold(), unit, doubtful)


def _as_a_name(label: re.Match[str]) -> str:
    text = label[2] or label[3]
    return label[0] if may_be_a_unit(text) or _NO_UNIT.fullmatch(text) else f"{label[1] or ''}_{text}_"


def declared_units(titles: list[Line]) -> Iterator[tuple[Line, str]]:
    """Each unit that is stated for all columns of its kind, as by "energies in eV"."""
    for line in titles:
        for match in _DECLARATION.finditer(line[1][:500].strip(' \t,;"')):
            yield line, match["unit"]


def mentioned_units(titles: list[Line]) -> Iterator[tuple[Line, str]]:
    """Each unit that may be a column's. One that belongs to a number, as in "U = 2 eV", is not."""
    for line in titles:
        for match in re.finditer(r"[^\W\d_]+", text := line[1][:500]):
            before, after = text[: match.start()], text[match.end() :]
            announced = re.search(r"([(\[{]|\bin |\bunits?\W+(of )?(\w+(,| and) )?)\s*$", before, re.I)
            of_a_number = re.search(r"(?<![^\W\d])\d\.?\s*$", before) or re.match(
                r"[)\]]?\s*[=:]\s*[-+.\d]", after
            )
            foreign = announced and FOREIGN.fullmatch(match[0])
            if not of_a_number and (only_a_unit(match[0]) or (announced and known_unit(match[0])) or foreign):
                yield line, match[0]
