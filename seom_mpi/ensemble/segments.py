"""Memory that the ranks of one node share: files in its memory's file system, which vanish with their users.

MPI's own shared windows must be freed by all ranks at once, and die by SIGBUS where that memory is short.
"""

import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate

import numpy as np

FOLDER = "/dev/shm"
_ALIGNMENT = 128  # bytes: two cache lines, which a CPU fetches together


def free_bytes() -> int:
    return shutil.disk_usage(FOLDER).free if os.access(FOLDER, os.W_OK) else 0


def opened(path: str) -> mmap.mmap:
    with open(path, "r+b") as file:
        return mmap.mmap(file.fileno(), 0)


def private(size: int) -> mmap.mmap:
    """For a rank that has its node to itself."""
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)


@contextmanager
def named(size: int) -> Iterator[str]:
    """The path of a new segment, which the ranks must open meanwhile."""
    # It has its name only while it is empty, so that a killed job leaves no memory taken.
    with tempfile.NamedTemporaryFile(dir=FOLDER, prefix="seom_mpi-") as file:
        file.truncate(size)
        yield file.name
        descriptor = os.dup(file.fileno())
    try:
        os.posix_fallocate(descriptor, 0, size)
    finally:
        os.close(descriptor)


def offsets_of(arrays: Sequence[np.ndarray]) -> list[int]:
    """Where each starts in a segment, and where the last one ends."""
    return list(accumulate(((array.nbytes // _ALIGNMENT + 1) * _ALIGNMENT for array in arrays), initial=0))


def filled(segment: mmap.mmap, offsets: list[int], arrays: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Copies of the arrays."""
    copies = tuple(view(segment, offsets[k], array.shape, array.dtype.str) for k, array in enumerate(arrays))
    for copy, array in zip(copies, arrays, strict=True):
        copy[...] = array
    return copies


def as_rows(segment: mmap.mmap) -> np.ndarray:
    return view(segment, 0, (len(segment) // _ALIGNMENT, _ALIGNMENT), "u1")


def view(segment: mmap.mmap, offset: int, shape: tuple[int, ...], kind: str) -> np.ndarray:
    return np.ndarray(shape, kind, segment, offset)


def addresses(segment: mmap.mmap) -> range:
    start = np.frombuffer(segment, dtype=np.uint8).ctypes.data
    return range(start, start + len(segment))
