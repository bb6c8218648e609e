import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np  # noqa: F401  (loads a BLAS)
import pytest
from threadpoolctl import ThreadpoolController

from seom_mpi.ensemble import threads as module
from seom_mpi.ensemble.threads import one_thread

SOLVE = """
import seom_mpi, threadpoolctl
from seom_mpi.steady_jobs.calculation import Steady
def threads():
    return [each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"]
def noting(*arguments, record=Steady.record):
    import scipy.linalg  # as the solvers and the compiler do, when they first need it
    print(max(threads()))
    return record(*arguments)
Steady.record = noting
seom_mpi.steady_state("fig2_hot", threshold=1e-2)
print(min(threads()))
"""
LATE = """
import numpy, threadpoolctl
from seom_mpi.ensemble.threads import one_thread
with one_thread():
    import scipy.linalg
    print(max(each["num_threads"] for each in threadpoolctl.threadpool_info()))
print(min(each["num_threads"] for each in threadpoolctl.threadpool_info()))
"""


@pytest.mark.skipif(os.cpu_count() == 1, reason="BLAS takes one thread anyway")
@pytest.mark.parametrize("script", [LATE, SOLVE], ids=["a late import", "a whole call"])
def test_scipy_s_own_blas_is_limited_too_and_then_let_go(script):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    assert done.stdout.split() == [b"1", b"2"]


def blas_threads():
    return {each["num_threads"] for each in ThreadpoolController().select(user_api="blas").info()}


def test_the_libraries_are_searched_for_again_only_after_an_import(monkeypatch):
    searches = []
    monkeypatch.setattr(module, "ThreadpoolController", lambda: searches.append(1) or ThreadpoolController())
    with one_thread():
        searches.clear()
    with one_thread():
        assert not searches
    monkeypatch.setitem(sys.modules, "one_that_may_load_a_blas", sys)
    with one_thread():
        assert len(searches) == 1


@pytest.mark.parametrize("leaving", [(0, 1), (1, 0)], ids=["overlapping", "nested"])
def test_two_threads_leave_the_user_s_limit_as_it_was(leaving):
    # Set from a thread that has ended, since threadpoolctl may heed only the living thread that came first.
    with ThreadPoolExecutor(1) as setter:
        users = setter.submit(ThreadpoolController().limit, limits=2, user_api="blas").result()
    limits = one_thread(), one_thread()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        threads = first, second
        for thread, limit in zip(threads, limits, strict=True):
            thread.submit(limit.__enter__).result()
            assert thread.submit(blas_threads).result() == {1}
        for number in leaving:
            threads[number].submit(limits[number].__exit__, None, None, None).result()
    with users:
        assert blas_threads() == {2}
