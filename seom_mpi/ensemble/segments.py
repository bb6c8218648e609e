"""Memory that the ranks of one node share: files in its memory's file system, which vanish with their users.

MPI's own shared windows must be freed by all ranks at once, and die by SIGBUS where that memory is short.
"""

import mmap
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence

import numpy as np

FOLDER = "/dev/shm"
_ALIGNMENT = 128  # bytes: two cache lines, which a CPU fetches together


def free_bytes() -> int:
    return shutil.disk_usage(FOLDER).free if os.access(FOLDER, os.W_OK) else 0


def opened(path: str) -> mmap.mmap:
    with open(path, "r+b") as file:
        return mmap.mmap(file.fileno(), 0)


def holding(
    arrays: Sequence[np.ndarray], announce: Callable[[str], object]
) -> tuple[mmap.mmap, tuple[np.ndarray, ...]]:
    """A new segment, and copies of the arrays in it. The other ranks must open it during announce(path)."""
    offsets = np.cumsum([0, *((array.nbytes // _ALIGNMENT + 1) * _ALIGNMENT for array in arrays)]).tolist()
    # It has its name only while it is empty, so that a killed job leaves no memory taken.
    with tempfile.NamedTemporaryFile(dir=FOLDER, prefix="seom_mpi-") as file:
        file.truncate(offsets[-1])
        announce(file.name)
        segment, descriptor = opened(file.name), os.dup(file.fileno())
    try:
        os.posix_fallocate(descriptor, 0, offsets[-1])
    finally:
        os.close(descriptor)
    copies = tuple(view(segment, offsets[k], array.shape, array.dtype.str) for k, array in enumerate(arrays))
    for copy, array in zip(copies, arrays, strict=True):
        copy[...] = array
    return segment, copies


def view(segment: mmap.mmap, offset: int, shape: tuple[int, ...], kind: str) -> np.ndarray:
    return np.ndarray(shape, kind, segment, offset)


def addresses(segment: mmap.mmap) -> range:
    start = np.frombuffer(segment, dtype=np.uint8).ctypes.data
    return range(start, start + len(segment))
