"""A sweep of steady states: its rough pass, and the floor under its currents."""

import shutil
from collections import Counter

import numpy as np
import pytest

from seom_mpi import load_sweep, steady_state, sweep
from seom_mpi.jobs import grid
from seom_mpi.jobs.grid import Grid
from seom_mpi.method.steady_ladders.solver import SteadySolver
from seom_mpi.steady_jobs import sharing
from tests.files.test_kept_files import FORMAT_2
from tests.launching import launch, the_one_error
from tests.oracles.landauer import LorentzianLead, steady_flow
from tests.steady.support import (
    EPSILON,
    FREE,
    GAMMA,
    WIDTH,
    assert_files_agree,
    assert_same_state,
    steady_input,
)

pytestmark = pytest.mark.usefixtures("folder")

BIASES = 1e-4, 0.5, 2.0
AXIS = f"""
[[sweep.axis]]
name = "V"
values = {list(BIASES)}
keys = {{ "reservoir.L.mu" = 0.5, "reservoir.R.mu" = -0.5 }}
"""
# Cold, so that it takes several rungs of the ranked space, which are cheap.
TIGHT = FREE.replace("relative_error = 0.01", "relative_error = 1e-3").replace(
    "temperature = 0.5", "temperature = 0.05"
)
EXACT = np.array(
    [
        steady_flow(EPSILON, *(LorentzianLead(GAMMA, WIDTH, 0.05, mu) for mu in (V / 2, -V / 2)))
        for V in BIASES
    ]
)
SWEEP = "sweep", "--steady", "small.toml"


def floor_named_by(point):
    reasons = [each for each in point.method.reasons if "current_floor" in each]
    return float(reasons[0].split(", ")[1].split()[0]) if reasons else None


@pytest.fixture
def swept(cli):
    def run(*words, status=0):
        assert cli(*SWEEP, *words)[0] == status
        return load_sweep("small.h5")

    return run


@pytest.fixture
def rough_pass(monkeypatch, swept):
    """Stops the sweep just as its second pass would start."""

    def run():
        with monkeypatch.context() as patch:
            patch.setattr(Grid, "solve", lambda *_: "max_time")
            return swept(status=75)

    return run


def test_the_rough_pass_gives_a_whole_map_with_true_errors(rough_pass, cli):
    steady_input(TIGHT + "[observables]\ncurrent_noise = true\n[spectrum]\nomega = [0.0]" + AXIS)
    rough = rough_pass()
    current, noise = rough.plateau["current"], rough.plateau["current_noise"]
    assert not rough.finished.all() and np.isfinite(rough.spectrum.A_error).all()
    assert (np.abs(current.mean[:, 0] - EXACT) <= 2 * current.error[:, 0] + 1e-9).all()
    assert np.isfinite(noise.error).all()
    assert cli("plot", "small.h5")[0] == 0


def test_refinement_repeats_no_task_and_ends_where_a_single_solve_does(monkeypatch, swept):
    begun, begin = Counter(), SteadySolver.begin
    monkeypatch.setattr(SteadySolver, "begin", lambda self, task: begun.update([task]) or begin(self, task))
    single = steady_state(steady_input(TIGHT))
    (point,) = swept("--over=reservoir.L.mu=0.5").points
    assert set(begun.values()) == {2}
    assert_same_state(point, single)


def test_the_floor_is_a_share_of_the_largest_current(swept):
    steady_input(TIGHT + AXIS)
    points = swept().points
    assert floor_named_by(points[0]) == pytest.approx(1e-3 * EXACT.max(), rel=0.05)
    assert floor_named_by(points[1]) is None and all(point.resolved for point in points)
    assert abs(points[0].current.mean[0] - EXACT[0]) <= 2 * points[0].current.error[0] + 1e-12


def test_a_given_floor_spares_the_small_currents_alone(cli):
    unit = 243413.48  # pA
    steady_input('units = "meV-ps"' + TIGHT.replace("1e-3", "1e-5") + AXIS)
    errors = {}
    for floor in (0, 0.01):
        assert cli(*SWEEP, f"--set=sweep.current_floor={floor * unit}", "--overwrite")[0] == 0
        errors[floor] = load_sweep("small.h5").plateau["current"].error[:, 0] / unit
    assert errors[0][0] <= 1e-5 * EXACT[0] * 1.01 < errors[0.01][0] <= 1e-5 * 0.01
    assert errors[0][2] == errors[0.01][2]


def test_a_stop_does_not_move_the_floor(monkeypatch, rough_pass, cli):
    steady_input(TIGHT + AXIS)
    assert cli(*SWEEP, "-o", "unbroken.h5")[0] == 0
    rough_pass()
    shutil.copy("small.h5", "chain.h5")
    assert cli(*SWEEP, "--resume")[0] == 0
    assert_files_agree("small.h5", "unbroken.h5", check=assert_same_state)
    assert cli(*SWEEP, "-o", "chain.h5", "--resume", "--max-time=1e-9")[0] == 75
    # So that a floor found anew would show.
    monkeypatch.setattr("seom_mpi.steady_jobs.point.FLOOR_SHARE", 0.5)
    assert cli(*SWEEP, "-o", "chain.h5", "--resume")[0] == 0
    assert_files_agree("chain.h5", "unbroken.h5", check=assert_same_state)


def test_the_shortest_rounds_change_nothing(monkeypatch, cli):
    steady_input(TIGHT + AXIS)
    assert cli(*SWEEP, "-o", "unbroken.h5")[0] == 0
    for module, name in ((sharing, "ROUND_SECONDS"), (grid, "ROUND_SECONDS"), (grid, "_ROUND_SHARE")):
        monkeypatch.setattr(module, name, 0)
    assert cli(*SWEEP)[0] == 0
    assert_files_agree("small.h5", "unbroken.h5", check=assert_same_state)


@pytest.mark.launches
def test_two_ranks_find_the_floor_of_one(cli):
    steady_input(TIGHT + AXIS)
    status, _, errors = launch(*SWEEP, "-o", "shared.h5", ranks=2)
    assert status == 0, errors
    assert cli(*SWEEP)[0] == 0
    assert_files_agree("shared.h5", "small.h5", check=assert_same_state)


def test_a_bad_or_changed_floor_is_refused(cli):
    steady_input(FREE + AXIS)
    assert "sweep.current_floor: must not be negative" in the_one_error(
        cli(*SWEEP, "--set=sweep.current_floor=-1")[2]
    )
    assert cli(*SWEEP, "--max-time=1e-9")[0] == 75
    assert "sweep.current_floor" in the_one_error(cli(*SWEEP, "--resume", "--set=sweep.current_floor=0")[2])


def test_a_released_sweep_resumes_beside_points_that_lack_newer_values(cli):
    shutil.copy(FORMAT_2 / "steady_sweep_unfinished.h5", "old.h5")
    assert cli("sweep", "--steady", FORMAT_2 / "steady_sweep.toml", "-o", "old.h5", "--resume")[0] == 0
    resumed, finished = (
        load_sweep(path).plateau["current"] for path in ("old.h5", FORMAT_2 / "steady_sweep.h5")
    )
    assert (np.abs(resumed.mean - finished.mean) <= 2 * (resumed.error + finished.error)).all()


def test_python_sets_the_floor_too():
    (point,) = sweep(steady_input(TIGHT), {"reservoir.L.mu": [-0.49]}, steady=True, current_floor=0.02).points
    assert floor_named_by(point) == 0.02
