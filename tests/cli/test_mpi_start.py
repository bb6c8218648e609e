"""When and how MPI is started, in scripts that have ideas of their own about it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.launching import MPIRUN, PATIENCE
from tests.runs.cases import small_input

pytestmark = [pytest.mark.launches, pytest.mark.usefixtures("folder")]

START = """
import os, subprocess, sys
from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.world import join_world

def ranks():
    with StopRequest() as stop, join_world(stop) as team:
        return team.size
"""


def run_script(text, ranks=0, **environment):
    """Fails unless the script's assertions hold, and the launcher is content."""
    Path("script.py").write_text(START + text)
    launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
    finished = subprocess.run(
        [*launcher, sys.executable, "script.py"],
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        check=False,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr


def test_one_process_leaves_mpi_to_the_script():
    small_input()
    run_script(f"""
import seom_mpi
seom_mpi.solve("small.toml", trajectories=5)
assert "mpi4py.MPI" not in sys.modules
subprocess.run([{MPIRUN!r}, "-n", "2", "sleep", "0.2"], check=True)
from mpi4py import MPI
assert MPI.Is_initialized() and ranks() == 1
""")


def test_one_task_may_run_several_commands():
    small_input()
    command = [sys.executable, "-m", "seom_mpi", "small.toml", "--overwrite", "--set=sampling.trajectories=5"]
    run_script(f"for _ in 'ab': subprocess.run({command!r}, check=True, close_fds=False)", ranks=1)


def test_a_pool_s_workers_are_no_ranks():
    script = """
import multiprocessing
if __name__ == "__main__":
    for method in ("spawn", "fork"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            assert pool.apply(ranks) == 1
        assert ranks() == 2
"""
    run_script(script, ranks=2)


def test_after_the_script_s_finalize_each_process_works_alone():
    script = """
from mpi4py import MPI
from seom_mpi.cli.main import main
assert ranks() == 2
MPI.Finalize()
assert ranks() == 1
main(["info", "absent.h5"])
"""
    run_script(script, ranks=2)


@pytest.mark.parametrize("settings", [{}, {"initialize": False, "finalize": False}], ids=str)
def test_the_script_s_settings_stay_its_own(settings):
    script = f"""
import mpi4py
mpi4py.rc(**{settings})
assert ranks() == 2
assert vars(mpi4py.rc) == {settings}
from mpi4py import MPI
assert MPI.Query_thread() == MPI.THREAD_FUNNELED
if mpi4py.rc.finalize is False:
    MPI.Finalize()
"""
    run_script(script, ranks=2)


def test_mpi_that_the_script_only_loaded_is_started_and_finalised():
    script = """
import atexit, mpi4py
mpi4py.rc(initialize=False, thread_level="serialized")
from mpi4py import MPI
atexit.register(lambda: MPI.Is_finalized() or os._exit(3))
assert ranks() == 2 and MPI.Query_thread() == MPI.THREAD_SERIALIZED
"""
    run_script(script, ranks=2)


def test_the_thread_level_and_the_start_can_be_asked_for():
    script = "ranks(); mpi = sys.modules['mpi4py.MPI']; assert mpi.Query_thread() == mpi.THREAD_MULTIPLE"
    run_script(script, MPI4PY_RC_THREAD_LEVEL="multiple", SEOM_MPI_SERIAL="0")
