"""The libraries of the `plot` extra."""

from importlib import import_module
from typing import Any

from seom_mpi.errors import InputError


def optional(module: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]}, which is not installed. In your checkout of seom_mpi, "
            "run: pip install '.[plot]'"
        ) from error
