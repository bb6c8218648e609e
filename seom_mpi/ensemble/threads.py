"""Ranks are the parallelism, so each keeps to one thread."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_TURN = threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the BLAS and OpenMP libraries loaded so far: import the method first.

    A limit may hold for the whole process. So a caller puts back only what it lowered itself, and never
    the 1 that it found because another thread is in here too.
    """
    limits = ExitStack()
    with _TURN:
        libraries = ThreadpoolController()
        threaded = [each["filepath"] for each in libraries.info() if each["num_threads"] != 1]
        limits.enter_context(libraries.select(filepath=threaded).limit(limits=1))
    try:
        yield
    finally:
        with _TURN:
            limits.close()
