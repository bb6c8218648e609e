"""A run at its limits ends with its best answer, and goes on from there under higher ones."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from seom_mpi import InputError, load, solve
from seom_mpi.method.planning import ranked_run
from seom_mpi.method.states.footprint import BASE_BYTES
from tests.runs.cases import SMALL, assert_same_run, small_input

COLD = SMALL.replace("temperature = 0.5", "temperature = 0.05").partition("[method]")[0]
QUIET = {"noise": False, "target_error": 1e-6}
LOW = {"memory": BASE_BYTES + 5.5e5, "core_time": 0.008}
HIGH = {"memory": "4 GB", "core_time": "1 h"}


@pytest.fixture
def cold(folder):
    return small_input(text=COLD)


@pytest.fixture
def propagated(monkeypatch):
    """The thresholds of the spaces that are propagated."""
    thresholds, propagation = [], ranked_run.Propagation

    def noting(generator, *arguments):
        thresholds.append(generator.space.cut.threshold)
        return propagation(generator, *arguments)

    monkeypatch.setattr(ranked_run, "Propagation", noting)
    return thresholds


def named(result, key):
    return any(f"limits.{key}" in warning for warning in result.warnings)


@pytest.mark.parametrize("goal", [{}, {"threshold": 1e-9}], ids=["to a target", "to a threshold"])
@pytest.mark.parametrize("key", LOW)
def test_a_higher_limit_goes_on_from_the_best_answer(cold, propagated, key, goal):
    unbroken, every = solve(cold, **QUIET, **goal), propagated.copy()
    propagated.clear()
    short = solve(cold, output="out.h5", **QUIET, **goal, **{key: LOW[key]})
    assert short.complete and named(short, key) and short.method.threshold > unbroken.method.threshold
    assert (np.abs(short.current.mean - unbroken.current.mean) <= short.current.error + 1e-12).all()
    same = solve(cold, output="out.h5", resume=True, **QUIET, **goal, **{key: LOW[key]})
    assert same.warnings == short.warnings
    resumed = solve(cold, output="out.h5", resume=True, **QUIET, **goal, **{key: HIGH[key]})
    assert_same_run(resumed, unbroken)
    assert propagated == every and resumed.warnings == unbroken.warnings


def test_a_memory_error_keeps_the_finished_rungs(cold, propagated, monkeypatch):
    unbroken, every = solve(cold, **QUIET), propagated.copy()
    propagated.clear()
    generator_on = ranked_run.generator_on
    with monkeypatch.context() as patch:
        patch.setattr(
            ranked_run,
            "generator_on",
            lambda space, rate: generator_on(space, rate) if len(propagated) < 3 else np.empty(2**58),
        )
        short = solve(cold, output="out.h5", **QUIET)
    assert short.complete and named(short, "memory") and "ran out" in short.warnings[0]
    assert short.method.threshold == every[2]
    assert_same_run(solve(cold, output="out.h5", resume=True, **QUIET), unbroken)
    assert propagated == every


def test_a_checkpoint_holds_the_curves_of_the_last_rungs_only(cold, propagated):
    solve(cold, output="out.h5", **QUIET, threshold=1e-9, core_time=LOW["core_time"] * 3)
    with h5py.File("out.h5") as file:
        names = []
        file.visit(names.append)
    assert len(propagated) > 4 == sum(name.endswith("trial-curve") for name in names)


def test_a_run_of_format_2_keeps_its_finished_rungs(propagated):
    kept = Path(__file__).parents[1] / "files" / "format_2"
    shutil.copy(kept / "noise_free_unfinished.h5", "out.h5")
    reached = load("out.h5").method.threshold
    assert solve(kept / "noise_free.toml", output="out.h5", resume=True).complete
    assert propagated and max(propagated) < reached


def test_too_little_memory_for_any_space_is_refused_by_its_key(cold):
    with pytest.raises(InputError, match=r"limits\.memory: .* 100 MB"):
        solve(cold, memory="100 MB")


def test_no_room_to_measure_what_lines_cost_leaves_the_error_unknown(cold, monkeypatch):
    search = ranked_run.state_space
    monkeypatch.setattr(
        ranked_run, "state_space", lambda levels, cut, *rest: search(levels, cut, *rest if cut.lines else [0])
    )
    result = solve(cold, noise=False, lines=1)
    assert result.complete and named(result, "memory") and np.isnan(result.current.error).all()


def test_trajectories_that_do_not_fit_leave_the_answer_without_noise(cold):
    short = solve(cold, output="out.h5", noise=True, memory=BASE_BYTES + 4.5e5, target_error=5e-3)
    assert short.complete and not short.method.sampled and named(short, "memory")
    resumed = solve(cold, output="out.h5", resume=True, noise=True, target_error=5e-3)
    assert resumed.method.sampled
    assert_same_run(resumed, solve(cold, noise=True, target_error=5e-3))


def test_trajectories_are_given_up_only_for_a_limit_that_was_raised_by_name(cold):
    settings = {"noise": True, "target_error": 1e-4, "trajectories": 16, "output": "out.h5", "resume": True}
    short = solve(cold, core_time=1e-4, **settings)
    assert short.method.sampled and named(short, "core_time")
    assert_same_run(solve(cold, **settings), short)
    resumed = solve(cold, core_time="1 h", **settings)
    assert resumed.method.threshold < short.method.threshold
    assert_same_run(resumed, solve(cold, **settings | {"output": "unbroken.h5"}))


def test_stored_trajectories_that_no_longer_fit_are_refused_and_kept(small):
    solve(small, trajectories=200, output="out.h5")
    before = Path("out.h5").read_bytes()
    with pytest.raises(InputError, match=r"limits\.memory is 100 MB"):
        solve(small, trajectories=400, output="out.h5", resume=True, memory="100 MB")
    assert Path("out.h5").read_bytes() == before


def relative_stderr(result):
    return (result.current.stderr.max(axis=0) / np.abs(result.current.mean).max(axis=0)).max()


def test_another_relative_error_is_sampled_to(small):
    loose = solve(small, target_error=0.02, relative_error=0.2, output="out.h5")
    tight = solve(small, target_error=0.02, relative_error=0.01, output="out.h5", resume=True)
    assert relative_stderr(tight) <= 0.0105 < relative_stderr(loose)
    assert tight.method == loose.method and load("out.h5").input["sampling"]["relative_error"] == 0.01


def test_a_looser_target_error_does_not_loosen_the_relative_one(small):
    solve(small, target_error=0.02, relative_error=0.01, trajectories=128, output="out.h5")
    assert (
        relative_stderr(solve(small, target_error=0.2, relative_error=0.01, output="out.h5", resume=True))
        <= 0.0105
    )


def test_a_relative_error_under_the_stored_space_s_is_warned_of(cold):
    settings = {"noise": False, "output": "out.h5", "resume": True}
    assert not solve(cold, relative_error=0.05, **settings).warnings
    (warning,) = solve(cold, relative_error=1e-7, **settings).warnings
    assert "sampling.relative_error" in warning and "new run" in warning
    assert not solve(cold, relative_error=0.1, **settings).warnings
