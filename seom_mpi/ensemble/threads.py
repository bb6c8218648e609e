"""Ranks are the parallelism, so each keeps to one thread."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

_TURN = threading.Lock()


@lru_cache(maxsize=1)
def _libraries(imported_modules: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is repeated only after an import, which may have loaded more."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the BLAS and OpenMP libraries, also the BLAS that scipy would load later.

    A limit may hold for the whole process. So a caller puts back only what it lowered itself, and never
    the 1 that it found because another thread is in here too.
    """
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # the commands set it, and so save this import's time
        import_module("scipy.linalg")
    limits = ExitStack()
    with _TURN:
        libraries = _libraries(len(sys.modules))
        threaded = [each["filepath"] for each in libraries.info() if each["num_threads"] != 1]
        limits.enter_context(libraries.select(filepath=threaded).limit(limits=1))
    try:
        yield
    finally:
        with _TURN:
            limits.close()
