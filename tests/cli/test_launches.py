"""The program in processes of its own: ranks, launchers, and doing without MPI."""

import ctypes
from pathlib import Path

import pytest

from seom_mpi import load, solve
from seom_mpi.cli.main import COMMANDS, PARALLEL_COMMANDS
from tests.launching import MPIRUN, OWN_MPIRUN, launch, the_one_error
from tests.runs.cases import ENDLESS, assert_same_run, small_input

pytestmark = [pytest.mark.launches, pytest.mark.usefixtures("folder")]

NO_LIBRARY = {"MPI4PY_LIBMPI": "/no/such/libmpi.so"}


def test_the_default_run_on_two_ranks_speaks_once():
    status, output, errors = launch(ranks=2)
    assert (status, output.count("Complete"), errors.count("Running on 2 ranks")) == (0, 1, 1)
    assert_same_run(load("fig2_cold.h5"), solve("fig2_cold"))


@pytest.mark.parametrize("word", ["--set=impurity.u_=x", "--no-such-option"])
def test_bad_input_or_usage_gets_status_2_and_one_message(word):
    status, output, errors = launch(word, ranks=3)
    assert (status, output) == (2, "")
    assert ("impurity.U" if "--set" in word else word) in the_one_error(errors)


def test_tasks_that_each_believe_to_be_alone_are_refused_with_one_explanation():
    step = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    status, _, errors = launch(environment=step)
    assert status == 2
    assert "does not match the MPI library" in the_one_error(errors)
    assert launch(environment=step | {"SLURM_PROCID": "1"})[1:] == ("", "")
    assert not list(Path().iterdir())


def test_of_tasks_that_are_not_told_their_number_the_second_explains():
    outcomes = [launch(environment={"ALPS_APP_PE": task}) for task in "12"]
    assert [status for status, _, _ in outcomes] == [2, 0]
    assert "at least 2 tasks" in the_one_error(outcomes[0][2] + outcomes[1][2])


@pytest.mark.skipif(MPIRUN != OWN_MPIRUN, reason="an option of MPICH's mpirun")
def test_a_launcher_that_sets_only_pmi_id_is_recognised():
    launcher = [MPIRUN, "-pmi-port", "-iface", "lo", "-n", "2"]
    assert "Running on 2 ranks" in launch(small_input(), wrapper=launcher)[2]
    assert launch("examples", "fig8", wrapper=launcher)[1].count("[impurity]") == 1


def test_a_signal_after_the_work_does_not_change_the_status():
    prelude = "import atexit, signal; atexit.register(signal.raise_signal, signal.SIGTERM)"
    assert launch(small_input(), *ENDLESS, "--max-time=0.01", prelude=prelude)[0] == 75


def test_windows_is_refused_clearly_but_reads_files():
    solve(small_input(), trajectories=5, output="a.h5")
    prelude = """
import signal, sys
del signal.SIGUSR1
assert "seom_mpi.ensemble.stopping" not in sys.modules
sys.modules["fcntl"] = None
from seom_mpi import load, solve
from seom_mpi.cli.main import main
assert main(["export", "a.h5"]) == 0
sys.platform = "win32"
"""
    status, _, errors = launch("small.toml", prelude=prelude)
    assert status == 2 and "On Windows, use WSL" in the_one_error(errors)


def test_with_no_mpi_library_it_runs_alone_and_says_so():
    status, _, errors = launch(small_input(), environment=NO_LIBRARY)
    assert (status, load("small.h5").complete) == (0, True)
    assert "runs as one process" in errors


def test_a_library_that_does_not_load_is_named_with_the_loader_s_reason(folder):
    broken = folder / "libmpi.so"
    broken.write_text("not a library")
    with pytest.raises(OSError) as reason:
        ctypes.CDLL(str(broken))
    environment = {"MPI4PY_LIBMPI": str(broken)}
    assert str(reason.value) in launch("info", environment=environment)[1]
    assert str(reason.value) in the_one_error(launch(ranks=2, environment=environment)[2])


def test_with_no_mpi_library_a_launcher_is_refused():
    status, _, errors = launch(ranks=2, environment=NO_LIBRARY)
    assert status == 2
    assert "finds no MPI library" in the_one_error(errors)


def test_only_parallel_commands_initialise_mpi():
    solve(small_input(), trajectories=5, output="a.h5")
    commands = [[name, "--help"] for name in COMMANDS if name not in PARALLEL_COMMANDS]
    commands += [["--help"], ["run", "-h"], ["info"], ["info", "a.h5"], ["examples"], ["check", "small.toml"]]
    commands += [["merge", "a.h5", "-o", "b.h5"]]
    prelude = f"""
import contextlib, sys
from seom_mpi.cli.main import main
for words in {commands!r}:
    with contextlib.suppress(SystemExit):
        assert main(words) == 0
sys.exit(f"initialised: {{sys.modules['mpi4py.MPI'].Is_initialized()}}")
"""
    assert launch(prelude=prelude)[2].endswith("initialised: False\n")


def test_a_serial_command_under_mpirun_runs_once():
    status, output, errors = launch("examples", "fig8", ranks=2)
    assert (status, output.count("[impurity]")) == (0, 1)
    assert "first of 2 tasks" in errors
