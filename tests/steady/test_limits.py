"""A steady solve at its limits ends with its best answer, and goes on from there under higher ones."""

import re

import numpy as np
import pytest

from seom_mpi import load, steady_state
from seom_mpi.inputs import SteadyCase
from seom_mpi.jobs.sources import read_source
from seom_mpi.method.solvers import resolvent
from seom_mpi.method.states.footprint import BASE_BYTES
from seom_mpi.method.steady_ladders import ranked_work, solver
from seom_mpi.method.steady_ladders.forecast import forecast_of
from tests.steady.support import BIAS_AXIS, FREE, INTERACTING, assert_states_agree, steady_input

pytestmark = pytest.mark.usefixtures("folder")

COLD = INTERACTING.replace("temperature = 0.5", "temperature = 0.1")
TIGHT = {"relative_error": 1e-4}
LOW = {"memory": BASE_BYTES + 1.5e6, "core_time": 0.2}
HIGH = {"memory": "4 GB", "core_time": "1 h"}


@pytest.fixture
def begun(monkeypatch):
    """The names of the tasks that are begun."""
    tasks, begin = [], solver.SteadySolver.begin
    monkeypatch.setattr(
        solver.SteadySolver, "begin", lambda own, task: tasks.append(task) or begin(own, task)
    )
    return tasks


def named(result, key):
    return any(f"limits.{key}" in warning for warning in result.warnings)


@pytest.mark.parametrize("key", LOW)
def test_a_higher_limit_goes_on_from_the_best_answer(begun, key):
    unbroken, every = steady_state(steady_input(COLD), **TIGHT), begun.copy()
    begun.clear()
    resuming = {"output": "out.h5", "resume": True, **TIGHT}
    short, first = steady_state("small.toml", **resuming, **{key: LOW[key]}), begun.copy()
    assert short.complete and not short.resolved and named(short, key)
    assert short.current.error[0] > unbroken.current.error[0]
    assert steady_state("small.toml", **resuming, **{key: LOW[key]}).warnings == short.warnings
    lower = steady_state(
        "small.toml", **resuming, core_time=1e-9, memory=LOW["memory"] * (key == "memory") or None
    )
    assert lower.method == short.method and begun == first
    resumed = steady_state("small.toml", **resuming, **{key: HIGH[key]})
    assert_states_agree(resumed, unbroken)
    assert begun[len(first) :] == every[len(first) - (key == "memory") :]
    given = steady_state("small.toml", threshold=short.method.threshold, **TIGHT)
    assert (np.abs(short.current.mean - given.current.mean) <= 0.1 * short.current.error).all()


def test_a_memory_error_keeps_the_finished_rungs(begun, monkeypatch):
    generator_on = ranked_work.generator_on
    with monkeypatch.context() as patch:
        patch.setattr(
            ranked_work,
            "generator_on",
            lambda *own: generator_on(*own) if len(begun) < 3 else np.empty(2**58),
        )
        short = steady_state(steady_input(COLD), output="out.h5", **TIGHT)
    assert short.complete and named(short, "memory") and "ran out" in short.warnings[0]
    assert np.isfinite(short.current.error).all()
    assert steady_state("small.toml", output="out.h5", resume=True, **TIGHT).resolved
    assert begun[2] == begun[3] and len(set(begun)) == len(begun) - 1


def test_a_spectrum_keeps_to_the_limit_that_its_state_fits_in(monkeypatch):
    sizes, extend = [], resolvent._Arnoldi.extend

    def noting(arnoldi, *how):
        sizes.append(arnoldi._basis._stretch.vectors.nbytes)
        extend(arnoldi, *how)

    monkeypatch.setattr(resolvent._Arnoldi, "extend", noting)
    result = steady_state(steady_input(COLD), spectrum={"omega": [0.0]}, memory=BASE_BYTES + 2e6)
    assert any("the spectrum" in warning and "limits.memory" in warning for warning in result.warnings)
    assert 0 < max(sizes) < 2e6 and not any("the state" in warning for warning in result.warnings)


def test_another_relative_error_starts_afresh_unless_a_tighter_one_is_met(begun):
    first = steady_state(steady_input(COLD), output="out.h5")
    begun.clear()
    steady_state("small.toml", output="out.h5", resume=True, relative_error=0.05)
    assert not begun and load("out.h5").input["sampling"]["relative_error"] == 0.05
    tight = steady_state("small.toml", output="out.h5", resume=True, **TIGHT)
    assert tight.current.error.max() <= 1e-4 * np.abs(tight.current.mean).max() < first.current.error.max()


def test_a_target_that_one_line_misses_is_not_called_met():
    result = steady_state(steady_input(COLD), lines=1)
    assert result.current.error.max() > 0.01 * np.abs(result.current.mean).max()
    assert not result.resolved and "method.lines" in result.warnings[0]


def figure(output, name):
    return float(re.search(rf"{name}: \D*([\d,.]+)", output)[1].replace(",", ""))


def test_check_sizes_a_steady_solve_and_a_sweep_of_them(cli):
    output = cli("check", steady_input(COLD), "--set=limits.memory=2 GB")[1]
    assert figure(output, "Size") == steady_state("small.toml").method.elements
    assert BASE_BYTES < 1e6 * figure(output, "Memory") < 2e9 and "Limits: 2 GB a rank" in output
    few, many = (
        cli("check", steady_input(FREE + BIAS_AXIS), f"--over=impurity.epsilon=0:1:{points}")[1]
        for points in (2, 200)
    )
    assert "A sweep of 8 points" in few and "A sweep of 800 points" in many and "whole sweep's" in many


def test_a_forecast_from_the_first_rungs_has_the_size_of_the_whole_solve():
    case = read_source(steady_input(COLD), case_class=SteadyCase).with_settings(relative_error=2e-5)
    own, forecasts = solver.SteadySolver(case.system(), case.settings()), []
    while tasks := own.tasks():
        forecasts.append(forecast_of(own.ladders))
        piece = own.begin(tasks[0])
        while not piece.done:
            piece.advance()
        own.accept(tasks[0], piece.saved())
    early, series = next(each for each in forecasts if each.founded), own.ladders[0][1].refinement
    assert series.solved[-1].elements > 4 * series.solved[2].elements
    assert 1 / 3 < early.elements / series.solved[-1].elements < 3
