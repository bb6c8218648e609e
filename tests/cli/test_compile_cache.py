"""Many ranks that meet one cache of compiled code."""

import shutil
from pathlib import Path

import pytest

import seom_mpi
from seom_mpi import load, solve
from tests.launching import bound_by_permissions, launch
from tests.runs.cases import assert_same_run, small_input

COUNT = "--set=sampling.trajectories=5000"


def make_read_only(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(path.stat().st_mode & 0o555)


@pytest.mark.slow
def test_ranks_share_an_empty_cache_and_then_a_read_only_one(folder):
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    # On resuming, rank 0 makes no plan first, so all ranks compile at once.
    solve(small_input(), trajectories=2, output="small.h5")
    assert launch("small.toml", COUNT, "--resume", ranks=3, environment=cache)[0] == 0
    assert list(Path("cache").rglob("*.nbc"))
    make_read_only(Path("cache"))
    again = launch(
        "small.toml", COUNT, "-o", "again.h5", ranks=3, environment=cache, wrapper=bound_by_permissions()
    )
    assert again[0] == 0
    for name in ("small.h5", "again.h5"):
        assert_same_run(load(name), solve("small.toml", trajectories=5000))


@pytest.mark.slow
def test_ranks_run_where_no_cache_can_be_written(folder):
    site = folder / "site"
    shutil.copytree(
        Path(seom_mpi.__file__).parent, site / "seom_mpi", ignore=shutil.ignore_patterns("__pycache__")
    )
    make_read_only(site)
    environment = dict.fromkeys(["PYTHONPATH", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(site))
    closed = {"environment": environment, "wrapper": bound_by_permissions()}
    assert "not kept" in launch("info", **closed)[1]
    assert launch(small_input(), COUNT, ranks=3, **closed)[0] == 0
    assert load("small.h5").trajectories == 5000
