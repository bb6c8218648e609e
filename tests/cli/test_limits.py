"""The limits that a job takes from its surroundings, and the memory that a whole process then takes."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import load, load_sweep, solve, sweep
from seom_mpi.method.states.footprint import BASE_BYTES
from seom_mpi.runs import transient
from tests.launching import launch
from tests.runs.cases import small_input
from tests.runs.test_limits import COLD
from tests.steady import test_limits as steady

pytestmark = pytest.mark.usefixtures("folder")

OUT_OF_REACH = ("--set=method.noise=false", "--set=sampling.target_error=1e-12", "--set=time.end=4")
REPORT_PEAK = """
import atexit
atexit.register(lambda: open("status", "w").write(open("/proc/self/status").read()))
"""


def test_the_time_has_no_limit_where_a_clock_ends_the_job(monkeypatch):
    seen, start = [], transient.Transient.start
    monkeypatch.setattr(
        transient.Transient, "start", lambda own: seen.append(own._settings.core_time) or start(own)
    )
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    solve(small_input(text=COLD), noise=False)
    solve("small.toml", noise=False, max_time=1000)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    solve("small.toml", noise=False)
    solve("small.toml", noise=False, core_time="1 min")
    assert seen == [1200, np.inf, np.inf, 60]


@pytest.mark.parametrize("kind", ["runs", "steady"])
def test_a_sweep_goes_on_once_its_job_has_more_memory(cli, monkeypatch, kind):
    words = ["sweep", "--over=impurity.U=2,3", "--resume"]
    if kind == "steady":
        words += [small_input(text=steady.COLD), "--steady", "--set=sampling.relative_error=1e-4"]
    else:
        words += [small_input(text=COLD), "--set=method.noise=false", "--set=sampling.target_error=1e-7"]
        words += ["--set=time.output_step=0.05"]
    with monkeypatch.context() as patch:
        patch.setenv("SLURM_MEM_PER_NODE", str(BASE_BYTES // 2**20 + 2))
        status, _, errors = cli(*words)
    assert status == 0 and "limits.memory" in errors
    before = load_sweep("small.h5")
    status, _, errors = cli(*words)
    assert status == 0 and "limits.memory" not in errors
    for short, whole in zip(before.points, load_sweep("small.h5").points, strict=True):
        assert whole.method.threshold < short.method.threshold


def test_a_limit_can_be_a_sweep_s_axis():
    over = {"limits.memory": [f"{BASE_BYTES / 1e6 + 1} MB", "1 GB"]}
    short, whole = sweep(small_input(text=steady.COLD), over, steady=True, **steady.TIGHT).points
    assert (short.resolved, whole.resolved, whole.input["limits"]) == (False, True, {"memory": 1e9})


@pytest.mark.launches
def test_the_ranks_of_a_node_share_its_memory():
    status, _, errors = launch(small_input(text=COLD), ranks=2, environment={"SLURM_MEM_PER_NODE": "200"})
    assert status == 2 and "limit of 105 MB a rank" in errors


@pytest.mark.launches
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    "command", [("run",), pytest.param(("steady", "--set=spectrum=true"), marks=pytest.mark.slow)]
)
def test_the_peak_stays_within_the_limit(cli, command):
    words = (*command, small_input(text=COLD), "--overwrite")
    assert cli(*words, "--set=method.noise=false")[0] == 0  # compiling takes memory of its own
    status, _, errors = launch(*words, *OUT_OF_REACH, "--set=limits.memory=245 MB", prelude=REPORT_PEAK)
    assert status == 0 and "limits.memory" in errors and np.isfinite(load("small.h5").current.error).all()
    assert 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("status").read_text())[1]) <= 245e6


def test_a_sweep_says_once_that_its_depth_sets_the_lines(cli):
    status, _, errors = cli("sweep", small_input(text=steady.COLD), "--steady", "--over=method.depth=2,3")
    assert status == 0 and errors.count("means lines = 1") == 1
