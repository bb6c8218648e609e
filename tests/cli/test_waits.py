"""Steps that have nothing to save say what they do, and a signal ends them."""

import json
import signal
from pathlib import Path

import pytest

from seom_mpi import load, solve, sweep
from seom_mpi.inputs import Case
from seom_mpi.jobs import life_cycle, progress
from seom_mpi.runs import sampling
from seom_mpi.waits import still
from tests.launching import Job, launch, the_one_error
from tests.runs.cases import SMALL, assert_same_run, small_input

pytestmark = pytest.mark.usefixtures("folder")

COLD = {"NUMBA_CACHE_DIR": "cache"}
SIGNAL_TO_THE_LAST_RANK = """
import signal
from seom_mpi.jobs import life_cycle
def signalled(team, *arguments, run_job=life_cycle.run_job):
    if team.rank == team.size - 1:
        signal.raise_signal(signal.SIGTERM)
    return run_job(team, *arguments)
life_cycle.run_job, life_cycle._GRACE_SECONDS = signalled, 0
"""


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(life_cycle, "_GRACE_SECONDS", 0)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_LONGEST_GAP", 0)


@pytest.fixture
def checked(monkeypatch):
    """Lists the cases that are checked, and sends a signal at the third."""
    cases, check = [], Case.from_tree.__func__

    def noting(*arguments):
        cases.append(check(*arguments))
        if len(cases) == 3:
            signal.raise_signal(signal.SIGINT)
        return cases[-1]

    monkeypatch.setattr(Case, "from_tree", classmethod(noting))
    return cases


def test_a_sweep_says_that_it_checks_its_points_and_stops_there(cli, at_once, checked):
    status, _, errors = cli("sweep", small_input(), "--over=impurity.U=0:1:100", "--set=sweep.plateau=1")
    assert (status, len(checked)) == (75, 3)
    assert "2%  checking the sweep's points" in errors and "stopped by a signal while checking" in errors
    assert list(Path().iterdir()) == [Path("small.toml")]


def test_in_python_that_raises(at_once, checked):
    with pytest.raises(KeyboardInterrupt):
        sweep(small_input(), {"impurity.U": range(100)}, plateau=1)
    assert len(checked) == 3


def test_a_small_sweep_still_ends_in_a_checkpoint(cli, checked, monkeypatch):
    monkeypatch.setattr(life_cycle, "_GRACE_SECONDS", 3600)
    assert cli("sweep", small_input(), "--over=impurity.U=0:1:4", "--set=sweep.plateau=1")[0] == 75
    assert Path("small.h5").exists()


def test_check_speaks_and_stops_too():
    axis = "[sweep]\nplateau = 1\n[[sweep.axis]]\nkeys = 'impurity.U'\nstart = 0\nstop = 1\npoints = 100000"
    with Job("check", small_input(text=SMALL + axis)) as job:
        assert any("checking the sweep's points" in line for line in job.process.stderr)
        job.process.send_signal(signal.SIGINT)
        assert job.finish()[:2] == (1, "")


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_signal_to_any_rank_ends_the_compiling(ranks):
    status, _, errors = launch(ranks=ranks, prelude=SIGNAL_TO_THE_LAST_RANK, environment=COLD)
    assert (status, errors.count("stopped by a signal while compiling")) == (75, 1)
    assert not list(Path("cache").rglob("*expand*")) and "Traceback" not in errors


def test_a_stop_while_the_trajectories_compile_keeps_the_plan(cli, at_once, monkeypatch):
    def compiling(samples):
        signal.raise_signal(signal.SIGUSR1)
        still("compiling")

    with monkeypatch.context() as patch:
        patch.setattr(sampling, "central_moments", compiling)
        assert cli(small_input(), "--set=sampling.trajectories=50")[0] == 75
    assert load("small.h5").stop_reason == "SIGUSR1"
    assert "holds 0 trajectories" in cli("small.toml", "--set=sampling.trajectories=50", "--resume")[2]
    assert_same_run(load("small.h5"), solve("small.toml", trajectories=50))


def test_the_wait_for_another_node_s_lock_can_be_stopped(cli, at_once, monkeypatch):
    Path("small.h5.lock").write_text(json.dumps({"node": "far", "token": "0", "pid": 1, "locked": False}))
    monkeypatch.setattr("seom_mpi.files.claim.time.sleep", lambda _: signal.raise_signal(signal.SIGTERM))
    status, _, errors = cli(small_input())
    assert status == 75 and "stopped by a signal while waiting" in errors
    assert json.loads(Path("small.h5.lock").read_text())["node"] == "far"


@pytest.mark.parametrize("command", ["run", "steady"])
def test_numba_s_switch_for_plain_python_is_refused_by_name(command):
    status, _, errors = launch(command, "fig2_hot", environment={"NUMBA_DISABLE_JIT": "1"})
    assert status == 2 and "NUMBA_DISABLE_JIT" in the_one_error(errors)
