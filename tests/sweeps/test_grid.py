from pathlib import Path

import pytest

from seom_mpi import examples
from seom_mpi.jobs.sources import read_sweep
from seom_mpi.jobs.turns import dealt
from tests.launching import the_one_error
from tests.sweeps.support import BIAS_AXIS, sweep_input


def test_an_axis_moves_several_keys_and_the_last_axis_runs_fastest(folder):
    sweep = read_sweep(sweep_input(), over=["impurity.U=0:0.3:4"])
    assert sweep.grid.shape == (3, 4)
    assert [case.impurity.U for case in sweep.cases[:5]] == [0.0, 0.1, 0.2, 0.3, 0.0]
    assert [lead.bias for lead in sweep.cases[4].reservoir] == [-0.5, 0.75]
    assert len({case.sampling.seed for case in sweep.cases}) == 12


def test_neighbouring_seeds_share_no_stream(folder):
    sweeps = [read_sweep(sweep_input(), [f"sampling.seed={seed}"]) for seed in (1, 2)]
    assert len({case.sampling.seed for sweep in sweeps for case in sweep.cases}) == 6


@pytest.mark.parametrize("text", ["impurity.initial=up,mixed", 'impurity.initial=["up", "mixed"]'])
def test_values_may_be_words(folder, text):
    assert [case.impurity.initial for case in read_sweep(sweep_input(""), over=[text]).cases] == [
        "up",
        "mixed",
    ]


@pytest.mark.parametrize("name", examples.SWEEPS)
def test_the_examples_are_checked_as_sweeps_and_not_run_as_one_model(cli, name):
    status, output, _ = cli("check", name, "--set", "sweep.axis.V.points=2")
    assert status == 0 and output.startswith("A sweep of")
    assert "seom-mpi sweep" in the_one_error(cli("run", name)[2])


@pytest.mark.parametrize(
    "table, words, cause",
    [
        ("", [], "nothing to sweep"),
        ("", ["--over", "impurity.U"], "--over takes"),
        ("", ["--over", "impurity.U=0:1"], "--over takes"),
        ("", ["--over", "impurity.U=0:1:1"], "points: must be from 2"),
        ("", ["--over", "impurity.U=0:0:3"], "must differ from start"),
        ("", ["--over", "impurity.U=0,nan"], "not NaN"),
        ("", ["--over", "impurity.epsilom=0,1"], "did you mean epsilon"),
        ("", ["--over", "reservoir.L.gamma=1,0,-1"], "at reservoir.L.gamma = -1: reservoir.L.gamma"),
        ("", ["--over", "time.end=1,2"], "time.end must be the same"),
        (
            "",
            ["--over", "impurity.U=0:1:1000", "--over", "impurity.epsilon=0:1:1000"],
            "the limit is 100,000",
        ),
        (
            "",
            ["--over", "impurity.U=0:1:1000", "--set", "time.end=1e4", "--set=limits.memory=8GB"],
            "limits.memory",
        ),
        ("", ["--over", "reservoir.L.mu=0,1", "--over", "reservoir.*.mu=2,3"], "changes nothing"),
        (BIAS_AXIS, ["--over", "reservoir.l.bias=0,1"], "moved twice"),
        (BIAS_AXIS, ["--set", "sweep.plateau=0.1"], "holds 2 of the output times"),
        (BIAS_AXIS, ["--set", "sweep.axis.V.points=3"], "either a list of values"),
        (BIAS_AXIS, ["--set", 'sweep.axis.V.values=["a"]'], "must be numbers"),
        (BIAS_AXIS, ["--set", "sweep.axis.V.name=current"], "names a part of the results"),
        (BIAS_AXIS.replace('name = "V"', ""), [], "needs one"),
        (BIAS_AXIS.replace("= 0.5,", '= "V/2",'), [], "reservoir.L.bias: must be a number"),
        (
            "",
            ["--over=time.step=0.0625,5e-7", "--set=limits.memory=8GB"],
            "at time.step = 5e-07: limits.memory: trajectories of",
        ),
    ],
)
def test_a_bad_grid_or_point_is_refused(cli, table, words, cause):
    status, _, errors = cli("sweep", sweep_input(table), "--set=sampling.trajectories=2", *words)
    assert status == 2 and cause in the_one_error(errors)
    assert "time.step" in "".join(words) or not Path("small.h5").exists()


def test_a_point_stays_with_the_rank_that_is_in_the_middle_of_it():
    assert dealt([4, 7, 2, 9, 5], {}, 2) == [[4, 2, 5], [7, 9]]
    # Point 3 is finished, and ranks without a point get the first new ones.
    assert dealt([4, 7, 2, 9], {7: 0, 3: 1, 4: 2}, 4) == [[7], [2], [4], [9]]
