"""Unfinished files of format 1 open, and resume to the answer of the release that wrote them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import InputError, load, load_sweep
from seom_mpi.files import results_file
from seom_mpi.inputs import Case
from seom_mpi.jobs.resuming import continued_case
from seom_mpi.method.compiled import stepper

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


@pytest.mark.parametrize("name", ["noise_free", "noise_free_sweep"])
def test_its_stored_plan_outlasts_further_stops(cli, monkeypatch, name):
    monkeypatch.setattr(stepper, "_SLICE", 1e3)
    assert [cli(*resume_words(name), "--max-time=1e-9")[0] for _ in range(2)] == [75, 75]
    assert cli(*resume_words(name))[0] == 0
    assert_released_answer(name)


def test_auto_stands_for_the_old_defaults_in_what_began_as_format_1(cli):
    assert cli(*resume_words("noisy"))[0] == 0
    assert (
        cli("run", KEPT / "noisy.toml", "--set=method.lines=1", "--set=method.noise=true", "-o", "new.h5")[0]
        == 0
    )
    old, new = (results_file.load_stored(Path(name)) for name in ("noisy.h5", "new.h5"))
    case = Case.from_resolved(old.input)
    case._resolved["method"] |= {"lines": "auto", "noise": "auto"}
    continued, _ = continued_case(case, old, Path("noisy.h5"))
    assert (continued.settings().lines, continued.settings().noise) == (1, True)
    with pytest.raises(InputError, match=r"method\.lines.*method\.noise"):
        continued_case(case, new, Path("new.h5"))
    two_lines = replace(old, input=old.input | {"method": old.input["method"] | {"lines": 2}})
    with pytest.raises(InputError, match=r"method\.lines"):
        continued_case(case, two_lines, Path("noisy.h5"))
