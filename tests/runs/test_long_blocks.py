"""Runs whose blocks of trajectories outlast a round."""

import signal
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import load, solve
from seom_mpi.files.results_file import load_stored
from seom_mpi.method.compiled import stepper
from seom_mpi.method.schemes import noise, stepping
from seom_mpi.runs import sampling
from tests.runs.cases import assert_same_run, make_blocks_long, show_the_first_report
from tests.sweeps.support import assert_same_sweep, sweep_input


def chain(cli, *words):
    """Jobs of one slice each, until the last is complete; gives their number."""
    statuses = []
    while 0 not in statuses:
        statuses.append(cli(*words, "--resume", "--max-time=1e-9")[0])
        assert statuses[-1] in (0, 75) and len(statuses) < 100
    return len(statuses)


@pytest.mark.parametrize("goal", [{"trajectories": 1001}, {"target_error": 4e-3}], ids=str)
def test_slices_give_the_answer_of_whole_blocks(small, monkeypatch, goal):
    whole = solve(small, **goal)
    make_blocks_long(monkeypatch)
    assert_same_run(solve(small, checkpoint_interval=0, **goal), whole)


@pytest.mark.parametrize("scheme", ["balanced", "paper"])
def test_jobs_that_end_inside_a_batch_add_up_to_the_whole_run(small, cli, monkeypatch, scheme):
    words = small, "--set=sampling.trajectories=20", "--set=time.step=0.05", f"--set=method.scheme={scheme}"
    assert cli(*words, "-o", "whole.h5")[0] == 0
    make_blocks_long(monkeypatch, stages=7)
    assert chain(cli, *words) >= 6
    assert_same_run(load("small.h5"), load("whole.h5"))


@pytest.mark.parametrize("count", [5, 40])
def test_the_count_may_change_inside_a_batch(small, cli, monkeypatch, count):
    whole = solve(small, trajectories=count, step=0.05)
    make_blocks_long(monkeypatch, stages=7)
    for _ in range(4):
        cli(small, "--set=sampling.trajectories=20", "--set=time.step=0.05", "--resume", "--max-time=1e-9")
    assert load_stored(Path("small.h5")).state.begun
    assert_same_run(solve(small, trajectories=count, step=0.05, output="small.h5", resume=True), whole)


def test_the_first_batch_shows_progress_and_reaches_the_checkpoints(small, cli, monkeypatch):
    make_blocks_long(monkeypatch, stages=7)
    show_the_first_report(monkeypatch)
    advance, seen = stepper.Batch.advance, []

    def watched(batch):
        if batch.stage:
            seen.append(load_stored(Path("small.h5")).state.begun[0]["position"].tolist())
            signal.raise_signal(signal.SIGTERM)
        advance(batch)

    monkeypatch.setattr(stepper.Batch, "advance", watched)
    status, _, errors = cli(
        small, "--set=sampling.trajectories=16", "--set=time.step=0.05", "--set=checkpoint.interval=0"
    )
    assert (status, seen) == (75, [[0, 7]])
    assert "33%  0 trajectories" in errors and "left" not in errors


def test_a_sweep_s_jobs_may_end_inside_a_batch(cli, monkeypatch):
    words = "sweep", sweep_input(), "--set=sampling.trajectories=16"
    assert cli(*words, "-o", "whole.h5")[0] == 0
    make_blocks_long(monkeypatch, stages=9)
    assert chain(cli, *words) >= 9
    assert_same_sweep("whole.h5", "small.h5")


def slice_the_noise(monkeypatch):
    monkeypatch.setattr(stepper, "_SLICED_NOISE", 0)
    monkeypatch.setattr(noise, "_SLICE_POINTS", 1)
    monkeypatch.setattr(stepping, "_SLICE_LAGS", 7)


@pytest.mark.parametrize("scheme", ["balanced", "paper"])
def test_a_signal_inside_a_draw_of_the_noise_stops_the_run_before_its_first_step(small, monkeypatch, scheme):
    settings = {"trajectories": 20, "step": 0.05, "scheme": scheme}
    whole, advance, stages = solve(small, **settings), stepper.Batch.advance, []
    make_blocks_long(monkeypatch)
    slice_the_noise(monkeypatch)

    def watched(batch):
        advance(batch)
        stages.append(batch.stage)
        if len(stages) == 15:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(stepper.Batch, "advance", watched)
        solve(small, output="out.h5", **settings)
    assert stages == [0] * 15
    assert_same_run(solve(small, output="out.h5", resume=True, **settings), whole)


def test_a_sweep_s_shortest_turn_outlasts_a_draw(cli, monkeypatch):
    words = "sweep", sweep_input(), "--set=sampling.trajectories=16"
    assert cli(*words, "-o", "whole.h5")[0] == 0
    make_blocks_long(monkeypatch, stages=9)
    slice_the_noise(monkeypatch)
    assert cli(*words, "--set=checkpoint.interval=0", "--max-time=60")[0] == 0
    assert_same_sweep("whole.h5", "small.h5")


def test_a_long_set_up_can_be_stopped_and_loses_no_begun_block(small, cli, monkeypatch):
    words = small, "--set=sampling.trajectories=20", "--set=time.step=0.05", "--resume", "--max-time=1e-9"
    make_blocks_long(monkeypatch, stages=7)
    for grace in (np.inf, 0):
        monkeypatch.setattr(sampling, "_GRACE_SECONDS", grace)
        assert cli(*words)[0] == 75
        stored = load_stored(Path("small.h5"))
        assert (stored.stop_reason, stored.state.begun[0]["position"].tolist()) == ("max_time", [0, 7])
