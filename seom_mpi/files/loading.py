"""Reading a file of whichever kind it is."""

import os
import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py

from seom_mpi import files
from seom_mpi.files import hdf5, results_file, sweep_file
from seom_mpi.result import Result, SteadyResult, SweepResult

_Readers = Mapping[str, Callable[[h5py.File, Path], Any]]


def _readers(default: _Readers, table: str) -> _Readers:
    """Each module named *_file lists the formats that it reads, as SINGLES and SWEEPS."""
    names = (each.name for each in pkgutil.iter_modules(files.__path__) if each.name.endswith("_file"))
    tables = (getattr(import_module(f"{files.__name__}.{name}"), table, {}) for name in names)
    return dict(default) | {kind: reader for own in tables for kind, reader in own.items()}


_SINGLES, _SWEEPS = _readers(results_file.SINGLES, "SINGLES"), _readers(sweep_file.SWEEPS, "SWEEPS")


# With Any for the other kind, a program that reads a run needs no narrowing to pass its type checker.
def load(path: str | os.PathLike[str]) -> Result | Any:
    """Read a run's Result or a SteadyResult, also while it is being written.

    Raises InputError if the file is not a whole one.
    """
    return _read(Path(path), _SINGLES)


def load_sweep(path: str | os.PathLike[str]) -> SweepResult:
    """Read a sweep of either kind, also while it is being written. Raises InputError if it is not whole."""
    return _read(Path(path), _SWEEPS)


def load_any(path: str | os.PathLike[str]) -> Result | SteadyResult | SweepResult:
    return _read(Path(path), {**_SINGLES, **_SWEEPS})


def _read(path: Path, readers: _Readers) -> Any:
    def extract(file: h5py.File) -> Any:
        # Any reader refuses a file of another kind, and says what it holds.
        kind = str(results_file.attributes_of(file).get("format"))
        return readers.get(kind, next(iter(readers.values())))(file, path)

    return hdf5.read(path, extract)
