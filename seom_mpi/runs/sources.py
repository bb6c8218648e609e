"""An input named by a file's path or by an example's name."""

import difflib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seom_mpi import examples
from seom_mpi.errors import InputError
from seom_mpi.inputs import Case, keys, parse_case, read_case
from seom_mpi.inputs.decoding import read_text
from seom_mpi.inputs.faults import Fault
from seom_mpi.inputs.reader import _override
from seom_mpi.inputs.toml_text import parse_toml
from seom_mpi.runs.lost_tables import restore_lost_tables


def read_source(
    source: str | os.PathLike[str], overrides: Sequence[str] = (), stored: dict[str, Any] | None = None
) -> Case:
    """A file goes before an example of its name. `stored` is a resumed run's input, for tables now gone."""
    name = os.fspath(source)
    if name in examples.NAMES and not os.path.isfile(name):
        return parse_case(examples.text(name), overrides, Path())
    if not os.path.lexists(name) and (
        near := difflib.get_close_matches(name, examples.NAMES, n=1, cutoff=0.7)
    ):
        raise InputError(f"there is no input file or example {name!r}. Did you mean the example {near[0]}?")
    try:
        return read_case(name, overrides)
    except InputError as refusal:
        if stored is None:
            raise
        path = Path(os.path.expanduser(name)).absolute()
        try:
            tree = parse_toml(read_text(path))
            for key, value in map(_override, overrides):
                keys.assign(tree, key, value)
        except Fault:
            raise refusal from None
    keys.anchor_files(tree, path.parent)
    restore_lost_tables(tree, stored)
    return Case.from_tree(tree, (), path.parent)


def refuse_to_replace(source: str | os.PathLike[str], output: str | os.PathLike[str]) -> None:
    if os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        raise InputError(f"{source} is given as the input and as the output. The input is a TOML file.")
