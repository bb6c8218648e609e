"""Unfinished files of format 1 open, and resume to the answer of the release that wrote them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import load, load_sweep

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
    assert cli(*resume_words(name))[0] == 0
    assert_released_answer(name)
