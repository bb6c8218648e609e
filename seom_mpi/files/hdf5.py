"""HDF5 files that are replaced whole and read without locks, so that a reader never meets half of one."""

import errno
import io
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import h5py

from seom_mpi.errors import InputError, RunError

Content = TypeVar("Content")

_READ_ATTEMPTS = 3


@contextmanager
def replacing(path: Path) -> Iterator[h5py.File]:
    """A new file that takes the place of `path` once it is whole and on disk. Claim `path` first."""
    # Built in memory, since HDF5 does not recover from a failed write.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        yield file
    partial = path.with_name(path.name + ".partial")
    try:
        partial.unlink(missing_ok=True)
        with open(partial, "xb") as stream:
            stream.write(image.getbuffer())
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(path, partial)
        os.replace(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        kept = " The file there is unchanged." if os.path.exists(path) else ""
        raise RunError(f"cannot write {path}: {error.strerror}.{kept}") from error
    _flush_folder(path.parent)


def read(path: Path, extract: Callable[[h5py.File], Content]) -> Content:
    """`extract` of the open file. A file that is missing, foreign or damaged raises InputError."""
    for _ in range(_READ_ATTEMPTS - 1):
        # Over NFS, a file that is replaced while it is read goes stale.
        with suppress(_StaleError):
            return _read_once(path, extract)
    return _read_once(path, extract)


class _StaleError(InputError):
    pass


def _read_once(path: Path, extract: Callable[[h5py.File], Content]) -> Content:
    try:
        # Through a Python file, HDF5 takes no lock.
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            return extract(file)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError) as error:
        if isinstance(error, OSError) and error.errno:
            kind = _StaleError if error.errno == errno.ESTALE else InputError
            raise kind(f"cannot read {path}: {os.strerror(error.errno)}.") from error
        raise InputError(f"{path} {_diagnosis(path, error)}; it was left as it is.") from error


def _diagnosis(path: Path, error: Exception) -> str:
    if "truncated file" in str(error) or not path.stat().st_size:
        return "is truncated"
    with open(path, "rb") as stream:
        if stream.read(4) != b"\x89HDF":
            return "is not a seom_mpi results file (it is not HDF5)"
    return f"is truncated or damaged ({error})"


def _flush_folder(folder: Path) -> None:
    """Make the rename survive a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
