"""Reading a file of whichever kind it is."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py

from seom_mpi.files import hdf5, results_file, steady_file, sweep_file
from seom_mpi.result import Result, SteadyResult, SweepResult

_Readers = dict[str, Callable[[h5py.File, Path], Any]]
_SINGLES: _Readers = {
    results_file.FORMAT: results_file.read_result,
    results_file.STEADY_FORMAT: steady_file.read_steady,
}
_SWEEPS: _Readers = {
    results_file.SWEEP_FORMAT: sweep_file.read_sweep,
    results_file.STEADY_SWEEP_FORMAT: steady_file.read_sweep,
}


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
    return _read(Path(path), _SINGLES | _SWEEPS)


def _read(path: Path, readers: _Readers) -> Any:
    def extract(file: h5py.File) -> Any:
        # Any reader refuses a file of another kind, and says what it holds.
        kind = str(results_file.attributes_of(file).get("format"))
        return readers.get(kind, next(iter(readers.values())))(file, path)

    return hdf5.read(path, extract)
