"""Planning as a part of the job: it reports, stops, resumes, and hands on what it found."""

import re
import shlex
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import InputError, load, load_sweep, solve
from seom_mpi.runs import preview
from seom_mpi.runs.merge import merge
from tests.runs.cases import assert_same_run, show_the_first_report
from tests.runs.staged import REASON, TRIES, stage_planning
from tests.sweeps.support import NOISE_FREE, SAMPLED, assert_same_sweep, sweep_input

KINDS = pytest.mark.parametrize("kind", [SAMPLED, NOISE_FREE], ids=["sampled", "noise-free"])


@KINDS
def test_a_chain_of_short_jobs_plans_once_and_ends_like_a_long_one(small, cli, monkeypatch, kind):
    assert cli(small, *kind, "-o", "whole.h5")[0] == 0
    made = stage_planning(monkeypatch)
    for times in (5, 2, 2):
        assert cli(small, *kind, "--resume", "--max-time=1e-9")[0] == 75
        part = load("small.h5")
        assert (len(part.time), part.complete, part.occupation.mean[-1, 0]) == (times, False, 0.25)
        assert "planning has not finished" in str(part) and "To repeat" not in str(part)
    assert ("planning has not" if kind == SAMPLED else "no samples") in cli(
        "merge", "small.h5", "-o", "all.h5"
    )[2]
    assert cli(small, *kind, "--resume")[0] == 0
    assert made == [1, 2, 3, 4]
    assert_same_run(load("small.h5"), load("whole.h5"))


@KINDS
def test_so_does_a_sweep(cli, monkeypatch, kind):
    assert cli("sweep", sweep_input(), *kind, "-o", "whole.h5")[0] == 0
    made = stage_planning(monkeypatch)
    for _ in range(TRIES + 1):
        assert cli("sweep", "small.toml", *kind, "--resume", "--max-time=1e-9")[0] == 75
        assert np.isnan(load_sweep("small.h5").drift[1:]).all()
    assert cli("sweep", "small.toml", *kind, "--resume")[0] == 0
    assert sorted(made) == sorted([1, 2, 3, 4] * 3)
    assert_same_sweep("whole.h5", "small.h5")


def test_it_shows_its_status_without_a_forecast_and_stops_at_a_signal(small, cli, monkeypatch):
    show_the_first_report(monkeypatch)
    made = stage_planning(
        monkeypatch, each_slice=lambda tried: tried == 2 and signal.raise_signal(signal.SIGINT)
    )
    status, _, errors = cli(small)
    assert (status, made, load("small.h5").stop_reason) == (75, [1, 2], "SIGINT")
    assert "25%  planning: try 1\n" in errors


def test_a_new_target_starts_unfinished_planning_afresh(small, cli, monkeypatch):
    made = stage_planning(monkeypatch)
    assert cli(small, "--set=sampling.target_error=1e-2", "--max-time=1e-9")[0] == 75
    assert cli(small, "--set=sampling.target_error=5e-3", "--resume")[0] == 0
    assert made == [1, 1, 2, 3, 4]


def test_check_says_how_far_it_got(small, cli, monkeypatch):
    stage_planning(monkeypatch)
    monkeypatch.setattr(preview, "_PLANNING_SECONDS", 0)
    status, output, _ = cli("check", small)
    assert status == 0 and "25% through try 1" in output and "Expected time: at least" in output


def test_the_weights_set_the_goal_and_each_value_has_its_own_error(small, monkeypatch):
    stage_planning(monkeypatch, weight=10)
    result = solve(small, target_error=2e-2, output="out.h5")
    assert 1.7e-3 < result.current.stderr.max() <= 2e-3
    assert result.error_budget.statistical < 1e-2
    for each in (result, load("out.h5"), solve(small, target_error=2e-2, output="out.h5", resume=True)):
        expected = np.hypot(each.double_occupancy.stderr[:, 0], 1e-3 * np.arange(5))
        np.testing.assert_allclose(each.double_occupancy.error[:, 0], expected)


def test_the_choices_reach_the_summary_and_the_files(small, cli, monkeypatch):
    stage_planning(monkeypatch, threshold=3e-4)
    assert cli(small, *SAMPLED)[0] == cli("sweep", sweep_input(), *SAMPLED, "-o", "sweep.h5")[0] == 0
    for result in (load("small.h5"), load_sweep("sweep.h5").points[0]):
        assert (result.method.threshold, result.method.reasons) == (3e-4, (REASON,))
        assert REASON in str(result)
    assert "lines=1 --set method.threshold=0.0003 --set method.noise=true\n" in str(load("small.h5"))
    # The sweep gives its step, which a threshold beside it would have corrected.
    assert "To repeat it: --set method.lines=1 --set method.noise=true\n" in str(result)


def test_unlike_thresholds_do_not_merge(small, monkeypatch):
    for seed, threshold in ((1, 1e-3), (2, 3e-4)):
        with monkeypatch.context() as patch:
            stage_planning(patch, threshold=threshold)
            solve(small, trajectories=4, seed=seed, output=f"{seed}.h5")
    with pytest.raises(InputError, match=r"method\.threshold"):
        merge([Path("1.h5"), Path("2.h5")], "all.h5")


@pytest.mark.parametrize(
    "keys",
    [
        "",
        "sampling.seed=3",
        "method.noise=false",
        "method.noise=false method.lines=2",
        "method.noise=false method.damped_levels=3 method.depth=3",
        "sampling.trajectories=50",
        "method.lines=1 time.step=0.05",
        "method.damped_levels=4 time.step=0.05",
        "method.scheme=paper sampling.trajectories=50",
        "method.damped_levels=0 method.noise=auto sampling.target_error=1e-5",
        "sampling.relative_error=1e-3",
    ],
)
def test_the_summary_s_line_repeats_the_run(cli, keys):
    words = "ac_drive", "--set=time.end=1", *(f"--set={key}" for key in keys.split())
    output = cli(*words, "-o", "a.h5")[1]
    assert cli(*words, *shlex.split(re.search("To repeat it: (.*)", output)[1]), "-o", "b.h5")[0] == 0
    first, again = load("a.h5"), load("b.h5")
    assert_same_run(first, again)
    assert replace(first.method, reasons=()) == replace(again.method, reasons=())


@pytest.mark.parametrize(
    ("planned", "steady"), [({}, True), ({"unresolved": True}, False), ({"weight": 1e6}, False)], ids=str
)
def test_a_point_is_steady_only_if_its_current_is_resolved_and_level(cli, monkeypatch, planned, steady):
    stage_planning(monkeypatch, **planned)
    assert cli("sweep", "iv_curve", "--set=sweep.axis.V.points=2")[0] == 0
    sweep = load_sweep("iv_curve.h5")
    assert sweep.steady.tolist() == [steady] * 2 and ("no plateau" in str(sweep)) != steady
    window = sweep.points[0].current.error[sweep.time >= sweep.window[0]]
    np.testing.assert_allclose(sweep.plateau["current"].error[0], window.mean(axis=0))
