"""Numba's decorators, with a disk cache that is safe on a cluster's shared file system."""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from numba.core.runtime import rtsys

from seom_mpi.errors import InputError
from seom_mpi.waits import still

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config  # filled at run time, so it has no static attributes
as_int = cast(Callable[[Any], int], np.int64)  # in compiled code, `int` leaves a narrow integer narrow
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# Fusing a·b + c is the only liberty taken, so NaN and infinity still show.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS["nogil"] = True  # progress and the claim's heartbeat go on during a long call


class _BetweenPasses(event.Listener):
    """Where the compiler holds none of LLVM's locks, and an exception leaves it fit to start again."""

    def on_start(self, event: Any) -> None:
        still("compiling, which only the first run does" if cache_folder() else "compiling")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())


def _sources() -> list[Path]:
    """All that the method may import (docs/architecture.md), since any constant there can be compiled in."""
    package = Path(__file__).parents[2]
    return sorted([*package.glob("*.py"), *package.glob("model/**/*.py"), *package.glob("method/**/*.py")])


def _build_name() -> str:
    """Numba notices edits to a function's own file only, and its index races between kinds of CPU."""
    digest = hashlib.sha256()
    for source in _sources():
        with contextlib.suppress(FileNotFoundError):  # an editor's lock is a link to nowhere
            digest.update(source.read_bytes())
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    override = _CONFIG.CPU_NAME, _CONFIG.CPU_FEATURES, _CONFIG.OPT, _CONFIG.BOUNDSCHECK
    versions = numba.__version__, llvmlite.__version__, np.__version__, platform.python_version()
    digest.update(repr((cpu, override, versions)).encode())
    return f"seom_mpi-{digest.hexdigest()[:16]}"


@functools.cache
def cache_folder() -> Path | None:
    """The first writable of NUMBA_CACHE_DIR, the package's __pycache__ and the user's cache folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = _build_name()
    for parent in (_CONFIG.CACHE_DIR, Path(__file__).parent / "__pycache__", user_cache):
        if not parent or str(parent).startswith("~"):
            continue
        folder = Path(parent, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _CheckedFiles(IndexDataCacheFile):
    """Numba's files, each ending in a checksum. A damaged one counts as absent, and so is written anew.

    Numba trusts what it reads, and would run a zeroed page as machine code.
    """

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[IO[bytes]]:
        content = io.BytesIO()
        yield content
        # A cache that can't be written, as on a full disk, costs a later compilation and not this run.
        with contextlib.suppress(OSError), super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _is_whole(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    return stored[-_CHECKSUM_BYTES:] == _checksum(stored[:-_CHECKSUM_BYTES])


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    folder = cache_folder()
    # Numba reads the setting as it decorates; the user's own functions keep theirs.
    before, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    finally:
        _CONFIG.CACHE_DIR = before
    if files := getattr(dispatcher._cache, "_cache_file", None):
        files.__class__ = _CheckedFiles
    _load_without_compiler(dispatcher)
    return dispatcher


def _load_without_compiler(dispatcher: Any) -> None:
    """Before it reads its cache, numba imports its whole compiler and scipy.linalg: a third of a second.

    Cached code needs only the runtime. This reaches into numba, and does nothing if numba has changed.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    if hasattr(cache, "_load_overload") and hasattr(rtsys, "initialize"):

        def load_overload(signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            return cache._load_overload(signature, context)

        cache.load_overload = load_overload


def _refuse_plain_python(*arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but seom_mpi's loops use vector instructions that exist only in "
        "compiled code. Unset it."
    )


def entry(function: Function, options: dict[str, Any] = _OPTIONS) -> Function:
    """Compile a function that Python calls. Call it with one set of types, so racing writers agree."""
    if _CONFIG.DISABLE_JIT:
        return cast(Function, _refuse_plain_python)
    dispatcher = _cached(function, options)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            # A cache that fails in any other way costs a compilation, not the run.
            dispatcher = numba.njit(**options)(function)
            return dispatcher(*arguments)

    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(Function, call)


def summing_entry(function: Function) -> Function:
    """An entry whose sums may be reordered, which lets them be vectorised."""
    return entry(function, _OPTIONS | {"fastmath": {"contract", "reassoc"}})


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls.

    It counts no references, so it may not allocate, nor return an array to an `entry`.
    """
    options: dict[str, Any] = _OPTIONS | {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
