"""Finding, loading and initialising the MPI library, within the user's settings of mpi4py."""

import atexit
import importlib.util
import os
import re
import sys
import threading
from typing import Any

HOW_TO_GET_MPI = "load your site's MPI module, or install one with `pip install mpich`"
_LIBRARY_VARIABLE = "MPI4PY_LIBMPI"
# mpi4py tries several names in several folders. That one of them is not there says nothing.
_ABSENT_GUESS = re.compile(r"libmpi\.(so|[\d.]*dylib).*no such file", re.IGNORECASE)


class MissingLibraryError(Exception):
    """Its text says that no library could be loaded, and why."""


def find() -> None:
    """Raise MissingLibraryError without one. A script's own import of mpi4py.MPI still initialises MPI."""
    try:
        importlib.util.find_spec("mpi4py.MPI")  # mpi4py's finder opens the library to learn its kind
    except (ImportError, RuntimeError) as error:
        raise _missing(error) from error


def load() -> Any:
    """The module mpi4py.MPI. Loading it does not initialise MPI."""
    try:
        import mpi4py

        # The import reads these once. It would initialise MPI, and finalises only what it initialised.
        before = dict(vars(mpi4py.rc))
        mpi4py.rc(initialize=False, finalize=True if mpi4py.rc.finalize is None else mpi4py.rc.finalize)
        try:
            from mpi4py import MPI
        finally:
            for name in ("initialize", "finalize"):
                del vars(mpi4py.rc)[name]
            vars(mpi4py.rc).update(before)
    except (ImportError, RuntimeError) as error:
        raise _missing(error) from error
    return MPI


def version() -> str:
    """The library's name and version."""
    return " ".join(load().Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def initialise(mpi: Any, loaded_by_user: bool) -> None:
    """Start MPI at the thread level that the user chose, or else at the least that a run needs."""
    settings = sys.modules["mpi4py"].rc  # by now with the MPI4PY_RC_ variables in it
    # A run has other threads, which never call MPI. Python's main thread finalises it.
    least = "funneled" if threading.current_thread() is threading.main_thread() else "serialized"
    level = "single" if settings.threads in (False, "no") else vars(settings).get("thread_level", least)
    mpi.Init_thread(getattr(mpi, f"THREAD_{level}".upper(), mpi.THREAD_SERIALIZED))
    if loaded_by_user and settings.finalize is None:
        atexit.register(lambda: mpi.Is_finalized() or mpi.Finalize())


def _missing(error: Exception) -> MissingLibraryError:
    reasons = [line for line in str(error).splitlines() if line != "cannot load MPI library"]
    if named := os.environ.get(_LIBRARY_VARIABLE):
        place = f" at {_LIBRARY_VARIABLE}={named}"
    else:
        place, reasons = "", [line for line in reasons if not _ABSENT_GUESS.search(line)]
    because = f" ({'; '.join(reasons)})" if reasons else ""
    return MissingLibraryError(f"mpi4py finds no MPI library{place}{because}")
