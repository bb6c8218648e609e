"""TOML as people type it: spellings with one possible meaning are mended, and others get their cure."""

import re
import tomllib
from typing import Any

from seom_mpi.errors import InputError
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.inputs.text.decoding import UNDECODED, quoted_line, tidy

_TOKEN = re.compile(
    r"""
      (?P<string> \"\"\"(?:\\[\s\S]|[^\\])*?\"{3,5} | '''[\s\S]*?'{3,5}
                | "(?:\\.|[^"\\\n])*+"? | '[^'\n]*+'? )
    | (?P<comment> \#.* )
    | [“„](?P<curly> [^"\\“„”\n]*+ )[”“]
    | (?P<word> [\w.+−–-]++ ) (?P<key> (?=[^\S\n]*=) )?
    | (?P<space> [^\S\n\t ] | \u200b )
    """,
    re.VERBOSE,
)
_DECIMAL = re.compile(r"([-+]?)(?=\.?\d)(\d*)(\.\d*)?(?:[eEdD]([-+]?\d+))?", re.ASCII)

# What a line that TOML refuses looks like, and the cure.
_CURES = (
    (r"^\s*(;|//|!|%)|=[^\"']*\s(;|//|!|%)", "start a comment with #"),
    (
        r"=\s*[-+]?\d+(,\d|[ ']\d{3})",
        "write a number with a decimal point, and no separator between thousands",
    ),
    (r"[\[,]\s*[-+]?0\d", "write a number with a decimal point, and no leading zero"),
    (r"=\s*\"[^\"]*\\", "write a path with /, or in 'single quotes'"),
    (r"\d[ij]\b", "write a complex number as { re = 0.5, im = 0.1 }"),
    (
        r"=\s*[-+]?[\d.][\d.eE+-]*\s*[^\s\d.,#\]}eE+-]",
        'write no arithmetic, and put a number with a unit in quotes, as in "4.2 K"',
    ),
    (r"=\s*(?!true|false)[^\W\d]", 'put text in "quotes", and write a switch as true or false'),
    (r"=\s*(#|$)", "give the key a value, or remove the line"),
    (r"^\s*\w+(\s*:|\s+[^\s=])", "write key = value"),
)


def _mend(token: re.Match[str]) -> str:
    if token["comment"] is not None:
        return ""
    if token["curly"] is not None:
        return f'"{token["curly"]}"'
    if token["space"] is not None:
        return " "
    if token["word"] is None or token["key"] is not None:
        return token[0]
    word = token["word"].replace("−", "-").replace("–", "-")
    if word.lower().strip(".") in ("true", "false") or word.lower().lstrip("+-") in ("nan", "inf"):
        return word.lower().strip(".")
    if not (number := _DECIMAL.fullmatch(word)):
        return word
    sign, digits, fraction, exponent = number.groups()
    # After a comma, a leading zero may be half of a number such as 0,05, so it is left to be refused.
    if token.string[token.start() - 1] != ",":
        digits = digits.lstrip("0")
    return (
        sign
        + (digits or "0")
        + (fraction.ljust(2, "0") if fraction else "")
        + (f"e{exponent}" if exponent else "")
    )


def parse_toml(text: str) -> dict[str, Any]:
    text = tidy(text)
    mended = _TOKEN.sub(_mend, text)
    if undecoded := UNDECODED.search(mended):
        number = mended.count("\n", 0, undecoded.start()) + 1
        line = quoted_line(number, text.split("\n")[number - 1])
        raise Refusal(f"{line}: has letters of an unknown encoding; save the file as UTF-8")
    try:
        return tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        raise Refusal(_explain(str(error), text.rstrip().split("\n"))) from None
    except (RecursionError, ValueError):
        raise Refusal("has lists nested too deeply, or a number too long, to be read") from None


def _explain(message: str, lines: list[str]) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    cause, line = message[: place.start()] if place else message, lines[number - 1]
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        cure = "give each key and table once, and start each reservoir with [[reservoir]]"
    elif "Unclosed" in cause or "Unterminated" in cause:
        cure = "look for a missing comma, bracket or quote, here or above"
    else:
        cure = "the file must be TOML: [table] headings, and key = value lines"
    cure = next((advice for pattern, advice in _CURES if re.search(pattern, line[:500])), cure)
    return f"{quoted_line(number, line)}: {cause[:1].lower()}{cause[1:200]}; {cure}"


def parse_value(text: str) -> Any:
    """One TOML value, as --set takes it. A bare word is a string."""
    text = text.strip()
    delimited = text.startswith(("[", "{", '"', "'"))
    try:
        table = parse_toml(f"value = {text}")
    except Refusal:
        table = {}
    if list(table) == ["value"] and (
        delimited or (isinstance(table["value"], int | float) and "#" not in text)
    ):
        return table["value"]
    if delimited:
        raise InputError(
            f"cannot read the value {text[:70]!r}; close each bracket and quote, and put text in a list or "
            "table in quotes that the shell passes on"
        )
    return text
