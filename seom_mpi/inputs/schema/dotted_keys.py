"""Dotted keys, such as reservoir.L.bias.omega, that reach into an input's plain data."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seom_mpi.inputs.checks import LISTED, is_table_of_tables, name_identity, spelling
from seom_mpi.inputs.refusals import Refusal, nearest, shown, under
from seom_mpi.inputs.schema.base import plain

_PART = r"""\s*+(?:"(?:\\.|[^"\\])*+"|'[^']*+'|[^.="'][^.=]*+)\s*+"""
KEY = re.compile(rf"{_PART}(?:\.{_PART})*+")
_LISTED = "reservoir", *LISTED
_MAX_PARTS = 8  # deeper than any key of the input


def split(key: str) -> list[str]:
    """A dotted key's parts. One that holds a dot or an equals sign stands in quotes."""
    try:
        if not isinstance(key, str) or not KEY.fullmatch(key):
            raise ValueError
        parts = [part.strip() for part in re.findall(rf"({_PART})(?:\.|$)", key)]
        if len(parts) > _MAX_PARTS:
            raise ValueError
        return [json.loads(p) if p[0] == '"' else p[1:-1] if p[0] == "'" else p for p in parts]
    except ValueError:
        raise Refusal(f"{shown(key)} is not a dotted key, such as reservoir.L.bias") from None


def assign(tree: dict[str, Any], key: str, value: Any) -> None:
    """Set what `key` reaches. None removes a key, so that it counts as not given."""
    for section, content in tree.items():
        # [reservoir] in single brackets is a list of one.
        if spelling(section) in _LISTED and isinstance(content, dict) and not is_table_of_tables(content):
            tree[section] = [content]
    _assign(tree, split(key), value, "")


def _assign(holder: Any, parts: list[str], value: Any, parent: str) -> None:
    part, *rest = parts
    if not isinstance(holder, dict | list):
        raise Refusal(f"is {shown(holder)}, with no {part} inside; set the whole value")
    slots: list[Any] = _positions(holder, part) if isinstance(holder, list) else _keys(holder, part, parent)
    for slot in slots:
        if rest:
            if isinstance(holder, dict) and holder.get(slot) is None:
                holder[slot] = {}
            with under(part):
                _assign(holder[slot], rest, value, spelling(part))
        elif value is None and isinstance(holder, dict):
            holder.pop(slot, None)
        else:
            holder[slot] = plain(value, with_units=True)


def _keys(table: dict[str, Any], part: str, parent: str) -> list[str]:
    identity = name_identity if parent == "operators" else spelling
    if matches := [key for key in table if identity(str(key)) == identity(part)]:
        return matches[:1]
    if parent == "operators" and (part == "*" or part.isdecimal()):
        return [list(table)[position] for position in _positions(list(table), part)]
    return [part]


def _name(entry: Any) -> str | None:
    names = [entry[key] for key in entry if spelling(str(key)) == "name"] if isinstance(entry, dict) else []
    return names[0] if names and isinstance(names[0], str) else None


def _positions(entries: list[Any], part: str) -> list[int]:
    """A name goes before a position, so that reservoirs named 1 and 2 mean what they say."""
    names = {name: position for position, entry in enumerate(entries) if (name := _name(entry)) is not None}
    if named := [position for name, position in names.items() if name_identity(name) == name_identity(part)]:
        return named
    if part == "*":
        return list(range(len(entries)))
    if part.isdecimal() and len(part) < 10 and int(part) < len(entries):
        return [int(part)]
    positions = f"positions run from 0 to {len(entries) - 1}, and * is all"
    raise Refusal(f"no such entry ({positions}){'; ' + nearest(part, names) if names else ''}", part)


def anchor_files(tree: dict[str, Any], folder: Path) -> None:
    """Make every table file's path relative to `folder`."""
    for table in _tables(tree, _MAX_PARTS):
        for key, path in table.items():
            if spelling(str(key)) == "file" and isinstance(path, str) and not path.startswith("~"):
                # An input written on Windows keeps working on the cluster.
                table[key] = folder / path.replace("\\", "/")


def _tables(value: Any, depth: int) -> Iterator[dict[str, Any]]:
    if depth and isinstance(value, dict):
        yield value
        # An operator may be named "file".
        value = [entry for key, entry in value.items() if spelling(str(key)) != "operators"]
    if depth and isinstance(value, list):
        for entry in value:
            if isinstance(entry, dict | list):
                yield from _tables(entry, depth - 1)
