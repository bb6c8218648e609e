"""Steady solves that are stopped, resumed and shared among ranks."""

import shutil

import numpy as np
import pytest

from seom_mpi import load, load_sweep, steady_state
from seom_mpi.steady_jobs import sharing
from tests.launching import launch, the_one_error
from tests.steady.support import (
    EVERYTHING,
    FREE,
    INTERACTING,
    STRANDED,
    assert_files_agree,
    assert_same_state,
    steady_input,
)

pytestmark = pytest.mark.usefixtures("folder")

ONE_SLICE = ("--resume", "--max-time=1e-9")
KINDS = {
    "steady": (("steady",), load),
    "sweep": (("sweep", "--steady", "--over=reservoir.L.mu=0.5,1"), load_sweep),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_chain_of_the_shortest_jobs_ends_as_an_unbroken_one(cli, kind):
    command, read = KINDS[kind]
    words = (*command, steady_input(FREE + "[observables]\ncurrent_noise = true"))
    assert cli(*words, *ONE_SLICE)[0] == 75
    first = read("small.h5")
    assert (first.complete, first.stop_reason) == (False, "max_time") and "Incomplete" in str(first)
    assert any(cli(*words, *ONE_SLICE)[0] == 0 for _ in range(300))
    assert cli(*words, "-o", "unbroken.h5")[0] == 0
    assert_files_agree("small.h5", "unbroken.h5")


def test_an_unfinished_file_can_be_looked_at(cli):
    assert cli("steady", steady_input(INTERACTING + "[spectrum]"), *ONE_SLICE)[0] == 75
    result = load("small.h5")
    assert not result.resolved and "not finished" in result.warnings[-2] and "max_time" in result.warnings[-1]
    assert result.to_xarray().complete == 0 and "Incomplete" in result._repr_html_()
    assert "incomplete (max_time)" in cli("export", "small.h5")[2]


def test_a_checkpoint_after_every_slice_changes_nothing(monkeypatch):
    steady_state(steady_input(FREE + EVERYTHING), output="unbroken.h5")
    monkeypatch.setattr(sharing, "ROUND_SECONDS", 0)
    steady_state("small.toml", output="a.h5", checkpoint_interval=0)
    assert_files_agree("a.h5", "unbroken.h5", check=assert_same_state)


def test_resuming_keeps_a_finished_solve_unless_its_target_is_tightened(cli):
    assert cli("steady", steady_input(INTERACTING))[0] == 0
    shutil.copy("small.h5", "first.h5")
    assert cli("steady", "small.toml", "--resume", "--set=time.end=3", "--set=checkpoint.interval=5")[0] == 0
    assert cli("steady", "small.toml", "--resume", "--set=sampling.target_error=0.01")[0] == 0
    assert load("small.h5").core_seconds == load("first.h5").core_seconds
    status, _, errors = cli("steady", "small.toml", "--resume", "--set=spectrum.omega=[0]")
    assert status == 2 and "differs from this one in spectrum" in errors
    assert cli("steady", "small.toml", "--resume", "--set=sampling.target_error=1e-6")[0] == 0
    assert np.max(load("small.h5").current.error) <= 1e-6 < np.max(load("first.h5").current.error)


@pytest.mark.launches
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_three_ranks_give_the_answer_of_one(cli, kind):
    command, _ = KINDS[kind]
    words = (*command, steady_input(INTERACTING + EVERYTHING))
    status, _, errors = launch(*words, "-o", "shared.h5", ranks=3)
    assert status == 0, errors
    assert cli(*words)[0] == 0
    assert_files_agree("shared.h5", "small.h5", check=assert_same_state)


@pytest.mark.launches
def test_no_steady_state_is_said_once_by_two_ranks():
    status, _, errors = launch("steady", steady_input(STRANDED), ranks=2)
    assert status == 1 and errors.count(load("small.h5").refusal) == 1 and "`run`" in the_one_error(errors)
