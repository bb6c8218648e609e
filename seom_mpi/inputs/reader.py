"""An input file or its text, with the command line's overrides; or the input stored with a result."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from seom_mpi.errors import InputError
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.inputs.schema.case import Case
from seom_mpi.inputs.schema.dotted_keys import KEY, assign
from seom_mpi.inputs.schema.steady_case import SteadyCase
from seom_mpi.inputs.text.decoding import read_text
from seom_mpi.inputs.text.toml_syntax import parse_toml, parse_value


def read_case(path: str | os.PathLike[str], overrides: Iterable[str] = ()) -> Case:
    """The case in a TOML file, changed by `overrides` of the form KEY=VALUE."""
    tree, folder = read_tree(path, overrides)
    return Case.from_tree(tree, (), folder)


def parse_case(
    text: str, overrides: Iterable[str] = (), folder: str | os.PathLike[str] | None = None
) -> Case:
    """The case in a file's text. Table files are looked for in `folder`, by default the working one."""
    return Case.from_tree(parse_tree(text, overrides), (), Path(folder or "").absolute())


def restored_case(resolved: Mapping[str, Any]) -> Case:
    """The case that `resolved()` came from. One with no time is a SteadyCase."""
    try:
        return (Case if "time" in resolved else SteadyCase).from_table(resolved)
    except Refusal as refusal:
        raise refusal.under("input").input_error() from None


def read_tree(path: str | os.PathLike[str], overrides: Iterable[str]) -> tuple[dict[str, Any], Path]:
    """A file's plain data, not yet checked, and the folder that its table files are looked for in."""
    path = Path(os.path.expanduser(path))
    try:
        text = read_text(path)
    except Refusal as refusal:
        raise refusal.input_error() from None
    return parse_tree(text, overrides, str(path)), path.parent.absolute()


def parse_tree(text: str, overrides: Iterable[str], source: str = "input") -> dict[str, Any]:
    try:
        tree = parse_toml(text)
    except Refusal as refusal:
        raise InputError(f"{source}: {refusal.cause}") from None
    if not tree:
        raise InputError(f"{source}: is empty; an input needs [impurity] and [[reservoir]]")
    try:
        for key, value in map(_override, overrides):
            assign(tree, key, value)
    except Refusal as refusal:
        raise refusal.input_error() from None
    return tree


def _override(text: str) -> tuple[str, Any]:
    key = KEY.match(text)
    if key is None or not text.startswith("=", key.end()) or not text[key.end() + 1 :].strip():
        raise InputError(f"--set takes KEY=VALUE, such as method.lines=2, not {text[:70]!r}")
    try:
        return key[0], parse_value(text[key.end() + 1 :])
    except InputError as error:
        raise InputError(f"{key[0].strip()}: {error}") from None
