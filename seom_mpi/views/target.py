"""The file that a picture or a table goes to."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path

from seom_mpi.errors import InputError, RunError

_HDF5_SIGNATURE = b"\x89HDF"


def checked_target(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """Refuses a path before any work is done for it. An earlier picture or table there may be replaced."""
    target = Path(os.path.expanduser(path))
    if os.path.isdir(target):
        raise InputError(f"the output {path} is a folder: give a file's name.")
    if _is_hdf5(target):
        raise InputError(f"the output {path} is a results file, and was left as it is. Choose another name.")
    if target.suffix.lower() not in suffixes:
        raise InputError(f"the output {path} must end in {' or '.join(suffixes)}.")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: there is no folder {target.parent}.")
    return target


def write(target: Path, content: bytes) -> None:
    try:
        target.write_bytes(content)
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else InputError
        raise kind(f"cannot write {target}: {error.strerror}.") from error


def _is_hdf5(path: Path) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
