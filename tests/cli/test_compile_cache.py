"""Many ranks that meet one cache of compiled code."""

import shutil
from pathlib import Path

import pytest

import seom_mpi
from seom_mpi import load, solve
from tests.launching import bound_by_permissions, launch
from tests.runs.cases import assert_same_run, small_input

COUNT = "--set=sampling.trajectories=5000"
NO_COMPILING = """
from numba.core import event
class Refusing(event.Listener):
    def on_start(self, started):
        raise AssertionError(f"compiles {started.data['dispatcher']}")
    on_end = print
event.register("numba:compile", Refusing())
"""


def make_read_only(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(path.stat().st_mode & 0o555)


def test_a_second_run_compiles_nothing(folder):
    solve(small_input(), trajectories=20)
    status, _, errors = launch("small.toml", "--set=sampling.trajectories=20", prelude=NO_COMPILING)
    assert status == 0, errors


@pytest.mark.slow
def test_a_steady_solve_compiles_nothing_of_the_trajectories(folder):
    assert launch("steady", "fig2_hot", environment={"NUMBA_CACHE_DIR": "cache"})[0] == 0
    modules = {path.name.partition(".")[0] for path in Path("cache").rglob("*.nbc")}
    assert {"search", "relaxation"} <= modules and not modules & {"noise", "paper_noise", "statistics"}
    assert not [*Path("cache").rglob("*split_*"), *Path("cache").rglob("*euler_*")]


@pytest.mark.slow
def test_ranks_share_an_empty_cache_and_then_a_read_only_one(folder):
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    # On resuming, rank 0 makes no plan first, so all ranks compile at once.
    solve(small_input(), trajectories=2, output="small.h5")
    assert launch("small.toml", COUNT, "--resume", ranks=3, environment=cache)[0] == 0
    assert launch("small.toml", COUNT, "-o", "planned.h5", environment=cache)[0] == 0  # adds the planning's
    make_read_only(Path("cache"))
    closed = {"environment": cache, "wrapper": bound_by_permissions(), "prelude": NO_COMPILING}
    again = launch("small.toml", COUNT, "-o", "again.h5", ranks=3, **closed)
    assert again[0] == 0, again[2]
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
