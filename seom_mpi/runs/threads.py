"""Ranks are the parallelism, so each keeps to one thread."""

from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits


def one_thread() -> AbstractContextManager[object]:
    """Limit the BLAS and OpenMP libraries loaded so far: import the method first."""
    return threadpool_limits(1)
