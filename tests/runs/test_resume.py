import signal
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import InputError, load, solve
from seom_mpi.method import engine
from tests.runs.cases import SMALL, assert_same_run, plan_in_slices_of, small_input


def test_a_raised_count_equals_an_unbroken_run(small):
    solve(small, trajectories=333, output="out.h5", resume=True)
    resumed = solve(small, trajectories=1500, output="out.h5", resume=True, checkpoint_interval=5)
    assert_same_run(resumed, solve(small, trajectories=1500))
    assert_same_run(load("out.h5"), resumed)


def test_a_tightened_target_is_met_with_the_stored_plan(small, monkeypatch):
    loose = solve(small, target_error=1e-2, output="out.h5")
    monkeypatch.delattr(engine, "Planning")
    tight = solve(small, target_error=1e-3, output="out.h5", resume=True)
    assert tight.error_budget.statistical <= 1e-3 < loose.error_budget.statistical
    assert tight.method == loose.method


def test_a_target_under_the_stored_step_s_error_is_warned_of(small):
    step_error = solve(small, target_error=1e-2, output="out.h5").error_budget.step
    with pytest.warns(RuntimeWarning):
        result = solve(small, target_error=step_error / 2, output="out.h5", resume=True, max_time=0.01)
    assert any("time-step error" in warning and "resumed" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "goal", [{"trajectories": 200}, {"target_error": 5e-3}, {"noise": False, "damped_levels": 2}]
)
def test_resuming_a_complete_run_changes_nothing(small, goal):
    first = solve(small, output="out.h5", **goal)
    assert_same_run(solve(small, output="out.h5", resume=True, **goal), first)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ("impurity.U=4", "impurity.U (5.0 against 4.0)"),
        ("reservoir.R.gamma=0.3", "reservoir.R.gamma"),
        ("time.end=2", "time.end"),
        ("sampling.seed=2", "sampling.seed"),
        ("sampling.trajectories=100", "already holds 200"),
    ],
)
def test_a_changed_input_is_refused_by_its_key(small, cli, change, key):
    solve(small, trajectories=200, output="out.h5")
    before = Path("out.h5").read_bytes()
    status, _, errors = cli(small, "-o", "out.h5", "--resume", "--set", change)
    assert (status, key in errors) == (2, True)
    assert Path("out.h5").read_bytes() == before


def test_a_run_resumes_without_its_table_files_but_not_with_changed_ones(folder):
    text = SMALL.replace("bias = 0.5", 'bias = { shape = "table", File = "bias.csv" }')
    text = text.replace('"R"\ngamma = 0.25\nwidth = 5.0', '"R"\nshape = "table"\nfile = "band.csv"')
    path = small_input(text=text.replace("U = 5.0", 'U = 5.0\ngate = { shape = "table", file = "gate.csv" }'))
    tables = {"bias.csv": "0,0\n1,1\n", "band.csv": "-4,0\n0,0.5\n4,0\n", "gate.csv": "0,0.2\n1,0.2\n"}
    for name, rows in tables.items():
        Path(name).write_text(rows)
    unbroken = solve(path, trajectories=400)
    solve(path, trajectories=200, output="out.h5")
    for name in tables:
        Path(name).unlink()
    assert_same_run(solve(path, trajectories=400, output="out.h5", resume=True), unbroken)
    Path("bias.csv").write_text("0,0\n1,2\n")
    with pytest.raises(InputError, match=r"reservoir\.L\.bias\.values"):
        solve(path, trajectories=400, output="out.h5", resume=True)


@pytest.mark.parametrize("better", [False, True], ids=["in the first space", "in a later one"])
def test_a_stopped_propagation_holds_its_best_times_and_resumes(small, monkeypatch, better):
    settings = {"noise": False, "damped_levels": "auto", "end": 20.0}
    unbroken, whole_curves = solve(small, **settings), []

    class Interrupted(engine.Planning):
        def advance(self):
            super().advance()
            if len(self.curve) == len(unbroken.time):
                whole_curves.append(self.curve)
            if len(self.curve) > 10 and (0.3 < self.fraction < 1 and bool(whole_curves) == better):
                signal.raise_signal(signal.SIGUSR1)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(engine, "Planning", Interrupted)
        plan_in_slices_of(patch, 0)
        solve(small, output="out.h5", **settings)
    part = load("out.h5")
    assert (part.complete, part.stop_reason) == (False, "SIGUSR1")
    assert len(part.time) > 10 and (len(part.time) == len(unbroken.time)) == better
    assert "planning has not finished" in part.warnings[-1]
    first_space = solve(small, threshold=part.method.threshold, **settings)
    np.testing.assert_allclose(part.current.mean, first_space.current.mean[: len(part.time)], atol=1e-13)
    assert_same_run(solve(small, output="out.h5", resume=True, **settings), unbroken)
