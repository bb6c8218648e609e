import doctest
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import Impurity, InputError, Model, Reservoir, load_sweep, sweep
from seom_mpi.sweeps import api
from tests.runs.cases import assert_same_run
from tests.sweeps.support import SAMPLED, assert_same_sweep, sweep_input

BAND = {"gamma": 0.25, "width": 5.0, "temperature": 0.5}
MODEL = Model(
    Impurity(epsilon=[0.5, -0.5], U=5.0, initial="double"),
    [Reservoir(name="L", bias=0.5, **BAND), Reservoir(name="R", **BAND)],
)
SETTINGS = {"end": 1.0, "output_step": 0.0625, "step": 0.0625, "damped_levels": 0, "trajectories": 600}


def test_the_docstring_s_example_runs_and_writes_nothing(folder):
    assert doctest.testmod(api) == (0, 2)
    assert not list(folder.iterdir())


def test_a_model_and_a_file_give_the_command_s_sweep(cli):
    assert cli("sweep", sweep_input(), *SAMPLED, "--over=impurity.U=1,2", "--set=sweep.plateau=0.5")[0] == 0
    bias = {
        "values": np.array([1, -1, 0.5]),
        "keys": {"reservoir.L.bias": 0.5, "reservoir.R.bias": (-0.5, 0.25)},
    }
    result = sweep(MODEL, {"V": bias, "impurity.U": range(1, 3)}, plateau=0.5, output="model.h5", **SETTINGS)
    spaced = {"impurity.U": {"start": 1, "stop": 2, "points": 2}}
    sweep("small.toml", spaced, plateau=0.5, trajectories=600, output="file.h5")
    assert list(result.axes) == ["V", "impurity.U"]
    assert_same_run(result.points[2, 1], load_sweep("small.h5").points[2, 1])
    assert_same_sweep("small.h5", "model.h5")
    assert_same_sweep("small.h5", "file.h5")


def test_an_early_return_warns_and_resumes(folder):
    keywords = SETTINGS | {"over": {"impurity.U": [1, 2]}, "output": "out.h5", "resume": True}
    with pytest.warns(RuntimeWarning, match="max_time"):
        assert not sweep(MODEL, max_time=1e-9, **keywords).complete
    assert sweep(MODEL, **keywords).complete


def test_a_failed_point_does_not_cost_the_others_where_there_is_no_file():
    with pytest.warns(RuntimeWarning, match="failed"):
        settings = SETTINGS | {"end": 4.0, "trajectories": 16, "scheme": "paper"}
        result = sweep(MODEL, {"impurity.U": [1e8, 5.0]}, **settings)
    assert result.finished.tolist() == [False, True] and "overflowed" in result.warnings[0]


def test_a_point_that_is_too_large_is_named_and_solved_points_are_kept(folder):
    bands = {"energies": [0.0], "couplings": [1.0], "shape": "levels", "temperature": 0.5}
    model = Model(MODEL.impurity, [Reservoir(**bands)])
    settings, place = (
        SETTINGS | {"step": 5e-7, "lines": 4, "memory": "8 GB", "output": "out.h5"},
        r"at method\.damped_levels = 0: .* GB a rank",
    )
    with pytest.raises(InputError, match=place):
        sweep(model, {"method.damped_levels": [0]}, **settings)
    assert not Path("out.h5").exists()
    # One level holds this reservoir exactly, so that point needs no trajectories.
    with pytest.raises(InputError, match=place):
        sweep(model, {"method.damped_levels": [0, 1]}, **settings)
    assert load_sweep("out.h5").finished.tolist() == [False, True]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "nothing to sweep"),
        ({"over": ["impurity.U"]}, "over: must be a dict"),
        ({"over": {"impurity.W": [1, 2]}}, "impurity.W"),
        ({"over": {"impurity.U": "many"}}, "values"),
        ({"over": {"impurity.U": [1, 2]}, "sed": 1}, "seed"),
        ({"over": {"impurity.U": [1, 2]}, "plateau": 2}, "sweep.plateau"),
    ],
    ids=str,
)
@pytest.mark.parametrize("model", [MODEL, "fig2_hot"], ids=["model", "example"])
def test_a_bad_request_is_refused(model, keywords, words):
    with pytest.raises(InputError, match=words):
        sweep(model, **SETTINGS, **keywords)
