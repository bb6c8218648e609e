"""A sweep's answer on any ranks, across stops and through faults."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import load, load_sweep
from tests.launching import Job, launch, the_one_error
from tests.runs.cases import ENDLESS, assert_same_run, pause_planning_every
from tests.sweeps.support import NOISE_FREE, SAMPLED, assert_same_sweep, sweep_input

MIXED = ("--set=method.damped_levels=1", "--set=method.depth=2", "--over=method.noise=true,false")
MIXED += ("--set=sampling.trajectories=5000",)


def test_a_point_is_the_run_of_its_own_input(cli):
    target = "--set=sampling.target_error=4e-3"
    assert cli("sweep", sweep_input(), target)[0] == 0
    point = load_sweep("small.h5").points[1]
    biases = [f"--set=reservoir.{name}.bias={bias}" for name, bias in (("L", -0.5), ("R", 0.75))]
    seed = f"--set=sampling.seed={point.input['sampling']['seed']}"
    assert cli("run", sweep_input(""), target, seed, *biases, "-o", "one.h5")[0] == 0
    alone = load("one.h5")
    assert_same_run(point, alone)
    assert (point.input, point.method) == (alone.input, alone.method)
    assert vars(point.error_budget) == pytest.approx(vars(alone.error_budget))
    assert point.warnings[1:] == alone.warnings


@pytest.mark.parametrize("kind", [SAMPLED, NOISE_FREE], ids=["sampled", "noise-free"])
def test_a_chain_of_short_jobs_ends_like_one_long_one(cli, monkeypatch, kind):
    assert cli("sweep", sweep_input(), *kind, "-o", "whole.h5")[0] == 0
    pause_planning_every(monkeypatch, 100 if kind == NOISE_FREE else 10**9)
    statuses = []
    while 0 not in statuses:
        statuses.append(cli("sweep", "small.toml", *kind, "--resume", "--max-time=1e-9")[0])
        assert statuses[-1] in (0, 75) and len(statuses) < 100
        if len(statuses) in (1, 5):
            assert not load_sweep("small.h5").complete and cli("export", "small.h5")[0] == 0
    assert len(statuses) > 6
    assert_same_sweep("whole.h5", "small.h5")


def test_more_trajectories_extend_every_point(cli):
    assert cli("sweep", sweep_input(), *SAMPLED, "-o", "whole.h5")[0] == 0
    assert cli("sweep", "small.toml", "--set=sampling.trajectories=70")[0] == 0
    assert cli("sweep", "small.toml", *SAMPLED, "--resume")[0] == 0
    assert_same_sweep("whole.h5", "small.h5")


@pytest.mark.launches
@pytest.mark.slow
def test_ranks_do_not_change_the_answer(cli):
    assert cli("sweep", sweep_input(), *MIXED, "-o", "alone.h5")[0] == 0
    # In rounds this short, the three noisy points are left over, for all ranks together.
    status, output, errors = launch("sweep", "small.toml", *MIXED, "--set=checkpoint.interval=0", ranks=4)
    assert status == 0, errors
    assert output.count("6 of 6 points finished") == 1
    assert_same_sweep("alone.h5", "small.h5")


@pytest.mark.launches
@pytest.mark.slow
def test_a_signal_to_one_rank_stops_all_and_the_file_resumes(cli):
    words = ("sweep", sweep_input(), "--set=checkpoint.interval=0.1")
    with Job(*words, *ENDLESS, ranks=2) as job:
        job.wait_for(lambda: Path("small.h5").exists() and np.isfinite(load_sweep("small.h5").drift).any())
        assert "in use" in cli(*words, "--resume")[2]
        assert cli("plot", "small.h5")[0] == 0
        job.rank(1).send_signal(signal.SIGTERM)
        assert job.finish()[0] == 75
    stopped = load_sweep("small.h5")
    assert stopped.stop_reason == "SIGTERM"
    count = f"--set=sampling.trajectories={max(point.trajectories for point in stopped.points) + 50}"
    assert cli(*words, count, "--resume")[0] == cli(*words, count, "-o", "whole.h5")[0] == 0
    assert_same_sweep("whole.h5", "small.h5")


@pytest.mark.parametrize(
    "change, cause",
    [
        ("--set=sweep.axis.V.values=[1.0, -1.0]", "sweep.axis.V.values"),
        ("--set=sweep.axis.V.keys.reservoir.R.bias=-0.5", "reservoir.R.bias"),
        ("--set=sweep.plateau=0.5", "sweep.plateau"),
        ("--over=impurity.U=1,2", "impurity.U"),
        ("--set=reservoir.R.gamma=0.3", "reservoir.R.gamma"),
        ("--set=sampling.seed=2", "sampling.seed"),
        ("--set=sampling.trajectories=2", "already holds"),
    ],
)
def test_another_grid_or_model_is_not_resumed(cli, change, cause):
    words = ("sweep", sweep_input(), "--set=sampling.trajectories=16")
    assert cli(*words)[0] == 0
    before = Path("small.h5").read_bytes()
    status, _, errors = cli(*words, change, "--resume")
    assert status == 2 and cause in the_one_error(errors)
    assert "already exists" in cli(*words)[2]
    assert Path("small.h5").read_bytes() == before


def test_a_point_that_overflows_does_not_cost_the_others(cli):
    words = (
        "--over=impurity.U=1e8,5",
        "--set=method.scheme=paper",
        "--set=sampling.trajectories=16",
        "--set=time.end=4",
    )
    status, _, errors = cli("sweep", sweep_input(""), *words)
    assert status == 1 and "at impurity.U = 100000000: the solution overflowed" in the_one_error(errors)
    sweep = load_sweep("small.h5")
    assert (
        sweep.finished.tolist() == np.isfinite(sweep.plateau["current"].mean[:, 0]).tolist() == [False, True]
    )
    assert len(json.loads(cli("info", "small.h5", "--input")[1])) == 2
