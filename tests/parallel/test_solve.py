"""Run by every rank of one mpirun."""

import warnings
from functools import partial
from pathlib import Path

import pytest

from seom_mpi import Bath, Impurity, InputError, Jump, Model, Reservoir, Vibration, load, solve, sweep
from seom_mpi.files.results_file import load_stored
from tests.runs.cases import assert_same_run, make_blocks_long, small_input

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def small(team, tmp_path):
    """The path of an input that all ranks see."""
    return team.on_root(lambda: small_input(Path(tmp_path)))


@pytest.fixture
def solve_alone(alone):
    return partial(alone, solve)


@pytest.mark.parametrize(
    "settings",
    [
        {"trajectories": 2},
        {"trajectories": 5003},
        {"target_error": 1e-3},
        {"trajectories": 1001, "scheme": "paper", "step": 0.01},
        {"noise": False, "damped_levels": 2},
    ],
    ids=str,
)
def test_every_rank_gets_the_answer_of_one_process(small, solve_alone, settings):
    assert_same_run(solve(small, **settings), solve_alone(small, **settings))


def test_so_it_does_in_the_ranked_space_where_the_mean_is_the_noise_free_curve(small, solve_alone):
    ranked = {"damped_levels": "auto", "lines": "auto", "end": 4.0}
    shared = solve(small, trajectories=1000, **ranked)
    assert shared.method.sampled and shared.method.threshold and shared.method.damped_levels > 1
    assert_same_run(shared, solve_alone(small, trajectories=1000, **ranked))
    quiet = solve(small, noise=False, target_error=3e-5, **ranked)
    assert (abs(shared.current.mean - quiet.current.mean) <= 2 * shared.current.error).all()
    assert shared.current.error.max() < 1e-3


def test_so_it_does_with_a_bath_a_vibration_and_a_jump(solve_alone):
    model = Model(
        Impurity(spinless=True, epsilon=0.3),
        Reservoir(gamma=0.3, width=3.0, temperature=0.3),
        vibrations=Vibration(omega=1.0, operator="0.2 * n"),
        baths=Bath(operator="n", reorganization=0.05, cutoff=1.0),
        jumps=Jump(operator="c", rate=0.1),
    )
    keys = {"end": 2.0, "output_step": 0.5, "lines": "auto"}
    shared, quiet = (
        solve(model, trajectories=200, **keys),
        solve(model, noise=False, target_error=1e-4, **keys),
    )
    assert shared.method.sampled
    assert_same_run(shared, solve_alone(model, trajectories=200, **keys))
    assert (abs(shared.quanta.mean - quiet.quanta.mean) <= 2 * shared.quanta.error + quiet.quanta.error).all()


def test_one_process_s_file_resumes_on_all_ranks(team, small, solve_alone):
    output = small.with_suffix(".h5")
    team.on_root(lambda: solve_alone(small, trajectories=333, output=output))
    solve(small, trajectories=4000, output=output, resume=True)
    assert_same_run(load(output), solve_alone(small, trajectories=4000))


def test_ranks_that_ask_for_different_runs_are_refused(team, small):
    with pytest.raises(InputError, match="different models or settings"):
        solve(small, seed=team.rank)


@pytest.mark.parametrize("goal", [{"trajectories": 3001}, {"target_error": 3e-3}], ids=str)
def test_long_blocks_pass_between_one_process_and_all_ranks(team, small, solve_alone, monkeypatch, goal):
    whole, output = solve_alone(small, **goal), small.with_suffix(".h5")
    make_blocks_long(monkeypatch)
    keywords = goal | {"output": output, "resume": True}
    with warnings.catch_warnings(action="ignore"):
        for _ in range(3):
            solve(small, max_time=1e-9, **keywords)
        begun = len(load_stored(output).state.begun)
        team.on_root(lambda: solve_alone(small, max_time=1e-9, **keywords))
    assert begun == (team.size if "trajectories" in goal else 1)
    assert_same_run(solve(small, **keywords), whole)


def test_every_rank_gets_the_whole_sweep(small, monkeypatch):
    def swept():
        return sweep(
            small, {"impurity.U": [1.0]}, output_step=0.0625, trajectories=3000, checkpoint_interval=0
        )

    with monkeypatch.context() as patch:
        patch.setenv("SEOM_MPI_SERIAL", "1")
        alone = swept()
    assert_same_run(swept().points[0], alone.points[0])
    make_blocks_long(monkeypatch)
    assert_same_run(swept().points[0], alone.points[0])
