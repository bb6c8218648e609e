"""Unfinished files of format 1 open, and resume to the answer of the release that wrote them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import load, load_sweep
from seom_mpi.method import engine
from seom_mpi.method.compiled import stepper
from tests.runs.cases import plan_in_slices_of

KEPT = Path(__file__).with_name("unfinished")
ANSWERS = json.loads((KEPT / "answers.json").read_text())
# The trajectories and the times that each point holds.
HELD = {
    "noisy": [(64, 9)],
    "noise_free": [(1, 4)],
    "noisy_sweep": [(4096, 9), (512, 9), (0, 0)],
    "noise_free_sweep": [(1, 9), (1, 4), (0, 0)],
}


def points_in(path):
    return list(load_sweep(path).points) if "sweep" in path.name else [load(path)]


def resume_words(name):
    if not Path(f"{name}.h5").exists():
        shutil.copy(KEPT / f"{name}.h5", ".")
    return "sweep" if "sweep" in name else "run", KEPT / f"{name}.toml", "--resume"


def assert_released_answer(name):
    kept, resumed = points_in(KEPT / f"{name}.h5"), points_in(Path(f"{name}.h5"))
    for before, point, answer in zip(kept, resumed, ANSWERS[name], strict=True):
        assert point.complete and point.method == before.method
        assert point.trajectories == answer["trajectories"]
        for observable in ("occupation", "current"):
            estimate = getattr(point, observable)
            np.testing.assert_allclose(estimate.mean, answer[observable], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", HELD)
def test_it_opens(name):
    points = points_in(KEPT / f"{name}.h5")
    assert [(point.trajectories, len(point.time)) for point in points] == HELD[name]
    assert not points[-1].complete and "Incomplete" in str(points[-1])


@pytest.mark.parametrize("name", HELD)
def test_it_resumes(cli, name):
    status, _, errors = cli(*resume_words(name))
    assert (status, "starts again from time 0" in errors) == (0, "noise_free" in name)
    assert_released_answer(name)


class OneOutputAtATime(engine.Planning):
    def advance(self):
        before = len(self.curve)
        while len(self.curve) == before:
            super().advance()


@pytest.mark.parametrize("name", ["noise_free", "noise_free_sweep"])
def test_its_stored_plan_outlasts_further_stops(cli, monkeypatch, name):
    monkeypatch.setattr(stepper, "_SLICE", 1e3)
    held = []
    with monkeypatch.context() as patch:
        patch.setattr(engine, "Planning", OneOutputAtATime)
        plan_in_slices_of(patch, 0)
        for _ in range(3):
            assert cli(*resume_words(name), "--max-time=1e-9")[0] == 75
            held.append(len(points_in(Path(f"{name}.h5"))["sweep" in name].time))
    assert held == [1, 2, 3]
    assert cli(*resume_words(name))[0] == 0
    assert_released_answer(name)


def test_an_input_that_names_no_lines_keeps_the_old_default_and_no_other_value(cli):
    for value in ("auto", 2):
        status, _, errors = cli(*resume_words("noisy"), f"--set=method.lines={value}")
        assert status == 2 and "method.lines (1 against" in errors
    assert cli(*resume_words("noisy"))[0] == 0
    method = load("noisy.h5").input["method"]
    assert (method["lines"], method["noise"]) == (1, True)
    assert cli("run", KEPT / "noisy.toml", "--set=method.lines=2", "--overwrite", "--max-time=1e-9")[0] == 75
    assert "method.lines (2 against" in cli(*resume_words("noisy"))[2]


def test_under_a_bias_it_goes_on_to_the_release_s_energy_currents(cli):
    assert (
        cli(*resume_words("biased"), "--set=sampling.target_error=1e-9", "--set=sampling.trajectories=512")[0]
        == 0
    )
    result = load("biased.h5")
    for name, answer in json.loads((KEPT / "biased.json").read_text()).items():
        np.testing.assert_allclose(getattr(result, name).mean, answer, atol=1e-6, rtol=0)
