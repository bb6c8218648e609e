from pathlib import Path

import numpy as np
import pytest

from seom_mpi import InputError, load, solve
from seom_mpi.ensemble.streams import block_generator
from seom_mpi.files.results_file import load_checkpoint
from seom_mpi.inputs import read_case
from seom_mpi.method.engine import sampler
from seom_mpi.runs.merge import merge

PARTS = [Path("a.h5"), Path("b.h5")]


def test_merging_gives_the_statistics_of_all_the_trajectories(small, cli):
    counts = {1: 5, 2: 8, 3: 3}
    for seed, count in counts.items():
        solve(small, trajectories=count, seed=seed, step=0.05, output=f"{seed}.h5")
    assert cli("merge", "1.h5", "2.h5", "3.h5", "-o", "all.h5")[0] == 0
    result, stored = load_checkpoint(Path("all.h5"))
    state = stored.state
    case = read_case(small).with_settings(step=0.05)
    engine = sampler(case.system(), case.settings(), state.plan)
    samples = np.dstack([engine.samples(block_generator(seed, 0), n).copy() for seed, n in counts.items()])
    samples = samples[:, state.plan.layout.index["occupation"]]
    assert (result.trajectories, result.complete, result.stop_reason) == (16, True, "merged")
    np.testing.assert_allclose(result.occupation.mean, samples.mean(axis=-1), atol=1e-13)
    np.testing.assert_allclose(result.occupation.stderr, samples.std(axis=-1, ddof=1) / 4, atol=1e-13)


@pytest.mark.parametrize("example", ["fig2_cold", "fig8"])
def test_parts_on_auto_settings_merge(folder, example):
    parts = [solve(example, end=2.0, seed=seed, output=path) for seed, path in enumerate(PARTS)]
    merged = merge(PARTS, "all.h5")
    assert merged.trajectories == sum(part.trajectories for part in parts)
    assert merged.error_budget.statistical <= max(part.error_budget.statistical for part in parts)


@pytest.mark.parametrize("more", [1, 5])
def test_damped_levels_may_differ(small, more):
    for levels, path in zip((0, more), PARTS, strict=True):
        solve(small, trajectories=200, step=0.05, damped_levels=levels, seed=levels, output=path)
    assert merge(PARTS, "all.h5").trajectories == 400


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"seed": 1}, "sampling.seed = 1"),
        ({"end": 2.0}, "time.end"),
        ({"step": 0.025}, "time.step"),
        ({"scheme": "paper"}, "method.scheme"),
        ({"lines": 2}, "method.lines"),
        ({"noise": False, "damped_levels": 1}, "no samples"),
    ],
)
def test_unlike_or_overlapping_runs_are_refused(small, second, words):
    common = {"trajectories": 4, "step": 0.05}
    solve(small, output=PARTS[0], **common)
    solve(small, output=PARTS[1], **(common | {"seed": 2} | second))
    with pytest.raises(InputError, match=words):
        merge(PARTS, "all.h5")
    assert not list(Path().glob("all.h5*"))


def test_another_model_is_refused_by_its_key(small, cli):
    for seed, path in enumerate(PARTS):
        cli(
            small,
            "-o",
            path,
            "--set=sampling.trajectories=4",
            f"--set=sampling.seed={seed}",
            f"--set=impurity.U={seed}",
        )
    status, _, errors = cli("merge", *PARTS, "-o", "all.h5")
    assert (status, "impurity.U" in errors) == (2, True)


def test_a_merged_file_remembers_its_seeds_and_can_be_extended(small):
    for seed, path in enumerate(PARTS):
        solve(small, trajectories=100, seed=seed, output=path)
    merge(PARTS, "all.h5")
    with pytest.raises(InputError, match="overlap"):
        merge([Path("all.h5"), PARTS[1]], "twice.h5")
    with pytest.raises(InputError, match="already exists"):
        merge(PARTS, "all.h5")
    extended = solve(small, trajectories=350, seed=0, output="all.h5", resume=True)
    solve(small, trajectories=250, seed=0, output=PARTS[0], resume=True)
    np.testing.assert_allclose(extended.current.mean, merge(PARTS, "again.h5").current.mean, atol=1e-13)


def test_an_unfinished_part_makes_the_merge_incomplete(small):
    solve(small, trajectories=100, seed=0, output=PARTS[0])
    solve(small, trajectories=100, seed=1, output=PARTS[1])
    with pytest.warns(RuntimeWarning):
        solve(small, trajectories=10**12, seed=1, output=PARTS[1], resume=True, max_time=0.01)
    merge(PARTS, "all.h5")
    assert not load("all.h5").complete
    assert "b.h5" in load("all.h5").warnings[-1]
