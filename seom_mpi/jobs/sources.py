"""An input named by a file's path or by an example's name."""

import copy
import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from seom_mpi import examples
from seom_mpi.errors import InputError
from seom_mpi.inputs import Case
from seom_mpi.inputs.checks import spelling
from seom_mpi.inputs.reader import parse_tree, read_tree
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.inputs.schema import dotted_keys
from seom_mpi.inputs.schema.base import plain
from seom_mpi.inputs.schema.case import by_dotted_key
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.lost_tables import restore_lost_tables

Source = str | os.PathLike[str]
Input = TypeVar("Input")


def read_source(
    source: Source,
    overrides: Sequence[str] = (),
    stored: dict[str, Any] | None = None,
    case_class: type[Case] = Case,
) -> Case:
    """A file goes before an example of its name. `stored` is a resumed run's input, for tables now gone."""
    return _checked(source, overrides, stored, lambda tree, folder: case_class.from_tree(tree, (), folder))


def read_sweep(
    source: Source | Case,
    overrides: Sequence[str] = (),
    over: Sequence[str | dict[str, Any]] = (),
    stored: dict[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    table: Mapping[str, Any] | None = None,
    case_class: type[Case] = Case,
) -> Sweep:
    """`over` holds further axes, and `settings` the keywords of `solve`, which a Case has already.

    `table` holds keys of [sweep]; None leaves one as it is.
    """

    def check(tree: dict[str, Any], folder: Path) -> Sweep:
        changes = [] if isinstance(source, Case) else by_dotted_key(settings or {})
        changes += [(f"sweep.{key}", value) for key, value in (table or {}).items() if value is not None]
        try:
            for key, value in changes:
                dotted_keys.assign(tree, key, value)
        except Refusal as refusal:
            raise refusal.input_error() from None
        return Sweep.from_tree(tree, folder, over, case_class)

    return (
        check(plain(source), Path())
        if isinstance(source, Case)
        else _checked(source, overrides, stored, check)
    )


def tables_of(source: Source, overrides: Sequence[str]) -> set[str]:
    """The input's top-level keys, unchecked."""
    return set(map(spelling, _tree(source, overrides)[0]))


def _tree(source: Source, overrides: Sequence[str]) -> tuple[dict[str, Any], Path]:
    name = os.fspath(source)
    if name in examples.ALL and not os.path.isfile(name):
        return parse_tree(examples.text(name), overrides), Path().absolute()
    if not os.path.lexists(name) and (near := difflib.get_close_matches(name, examples.ALL, n=1, cutoff=0.7)):
        raise InputError(f"there is no input file or example {name!r}. Did you mean the example {near[0]}?")
    return read_tree(name, overrides)


def _checked(
    source: Source,
    overrides: Sequence[str],
    stored: dict[str, Any] | None,
    check: Callable[[dict[str, Any], Path], Input],
) -> Input:
    tree, folder = _tree(source, overrides)
    try:
        return check(tree if stored is None else copy.deepcopy(tree), folder)
    except InputError:
        if stored is None:
            raise
    dotted_keys.anchor_files(tree, folder)
    restore_lost_tables(tree, stored)
    return check(tree, folder)


def refuse_to_replace(source: str | os.PathLike[str], output: str | os.PathLike[str]) -> None:
    if os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        raise InputError(f"{source} is given as the input and as the output. The input is a TOML file.")
