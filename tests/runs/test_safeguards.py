"""Safeguards that change nothing until something goes wrong, seen from a whole job."""

import errno
import json
import os
import signal
from pathlib import Path

import pytest

from seom_mpi import RunError, load, solve
from seom_mpi.files import hdf5
from seom_mpi.jobs import life_cycle, progress
from seom_mpi.jobs.single import Single
from seom_mpi.jobs.sources import read_sweep
from seom_mpi.runs import sampling
from seom_mpi.runs.transient import Run
from seom_mpi.waits import still


def before(monkeypatch, owner, name, action):
    original = getattr(owner, name)

    def preceded(*arguments, **keywords):
        action()
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, preceded)


def test_a_file_is_on_disk_before_it_replaces_the_old_one(small, monkeypatch):
    steps = []
    for name in ("fsync", "replace"):
        before(monkeypatch, os, name, lambda name=name: steps.append(name))
    with hdf5.replacing(Path("a.h5")):
        pass
    assert steps == ["fsync", "replace", "fsync"]


def test_a_read_that_goes_stale_is_tried_again(small):
    solve(small, trajectories=2, output="a.h5")
    failures = [OSError(errno.ESTALE, "stale")]

    def extract(file):
        if failures:
            raise failures.pop()
        return "read"

    assert hdf5.read(Path("a.h5"), extract) == "read"


def test_a_job_whose_claim_is_taken_writes_nothing(small, monkeypatch):
    before(monkeypatch, Single, "plan", lambda: Path("a.h5.lock").write_text(json.dumps({"token": "other"})))
    with pytest.raises(RunError, match="taken over"):
        solve(small, trajectories=2, output="a.h5")
    assert not Path("a.h5").exists()


def test_a_signal_after_the_last_round_is_not_lost(small, monkeypatch):
    before(monkeypatch, Run, "record", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solve(small, trajectories=2)


def test_a_second_ctrl_c_ends_a_job_at_once(small, monkeypatch):
    before(monkeypatch, Single, "plan", lambda: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    with pytest.raises(KeyboardInterrupt):
        solve(small, trajectories=2, output="a.h5")
    assert not Path("a.h5").exists()


def test_a_step_that_is_given_up_leaves_the_rounds_before_it(small, monkeypatch):
    seen = []

    def compile_late():
        if seen:
            signal.raise_signal(signal.SIGTERM)
            still("compiling")

    monkeypatch.setattr(life_cycle, "_GRACE_SECONDS", 0)
    before(monkeypatch, sampling, "sampling_outlook", lambda: seen.append(True))
    before(monkeypatch, sampling, "central_moments", compile_late)
    with pytest.raises(SystemExit):
        solve(small, trajectories=10**9, output="a.h5")
    assert load("a.h5").trajectories > 0 and load("a.h5").stop_reason == "SIGTERM"


def test_time_is_shown_to_pass_from_before_the_input_is_read(small, monkeypatch):
    steps = []
    before(monkeypatch, progress.Progress, "keep_showing", lambda: steps.append("showing"))
    before(monkeypatch, Single, "read", lambda: steps.append("reading"))
    solve(small, trajectories=2)
    assert steps[:2] == ["showing", "reading"]


def test_a_point_s_own_seed_does_not_turn_the_noise_on():
    points = read_sweep("double_dot", over=["impurity.U=1,2"]).cases
    assert [case.method_choices["noise"] for case in points] == ["auto", "auto"]
