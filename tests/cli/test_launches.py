"""The program in processes of its own: ranks, launchers, and doing without MPI."""

from pathlib import Path

import pytest

from seom_mpi import load, solve
from seom_mpi.cli.main import COMMANDS, PARALLEL_COMMANDS
from tests.launching import launch, the_one_error
from tests.runs.cases import assert_same_run, small_input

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


def test_with_no_mpi_library_it_runs_alone_and_says_so():
    status, _, errors = launch(small_input(), environment=NO_LIBRARY)
    assert (status, load("small.h5").complete) == (0, True)
    assert "runs as one process" in errors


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
