"""One noise-free space on ranks that count as several nodes. Run by every rank of one mpirun."""

import math
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import Drive, Model, solve, steady_state
from seom_mpi.files.results_file import load_stored
from seom_mpi.method.crew import crew_at_hand
from seom_mpi.method.states.footprint import BASE_BYTES
from seom_mpi.method.steady_ladders.solver import SteadySolver
from tests.parallel.test_crew import RUN, biased

pytestmark = pytest.mark.mpi(min_size=2)

SINE = {"shape": "sine", "amplitude": 0.3, "omega": 2.0}


@pytest.fixture(autouse=True)
def nodes(monkeypatch):
    """Even ranks on one node and odd ones on another, joined by an endlessly fast network."""
    from mpi4py import MPI

    monkeypatch.setattr("seom_mpi.ensemble.nodes.node_of", lambda ranks: ranks.Split(MPI.COMM_WORLD.rank % 2))
    monkeypatch.setattr("seom_mpi.ensemble.mpi_crew.MpiCrew.bandwidth", math.inf)


def assert_same(shared, single, *names):
    for name in names:
        np.testing.assert_allclose(getattr(shared, name).mean, getattr(single, name).mean, atol=1e-10, rtol=0)


def write_own_row(crew, array):
    array[crew.rank] = crew.rank + 1
    crew.meet()
    before = array.tolist()
    crew.meet(crew.even_bounds(len(array)), array)
    return before, array.tolist()


def test_nodes_see_each_other_s_rows_only_by_an_exchange(team):
    def lead():
        crew = crew_at_hand()
        (array,) = crew.shared(np.full(crew.size, -1))
        seen, every = crew.each(write_own_row, crew, array), list(range(1, crew.size + 1))
        near = crew.nearby.size
        assert near == (crew.size + 1) // 2
        assert seen[0][0] == every[:near] + [-1] * (crew.size - near)
        assert seen[-1][0] == [-1] * near + every[near:]
        assert [after for _, after in seen] == [every] * crew.size

    team.helping_root(lambda: team.is_root and lead())


@pytest.mark.parametrize(
    "drive", [{}, {"drives": Drive(operator="Sx", value=SINE)}], ids=["biased", "turned"]
)
def test_a_run_gives_one_rank_s_curve(team, held, alone, drive):
    model, settings = biased("up", SINE), RUN | {"threshold": 1e-4 if drive else 1e-5}
    model = Model(model.impurity, model.reservoirs, **drive)
    assert_same(solve(model, **settings), alone(solve, model, **settings), "occupation", "current")
    assert held[-1].ranks == team.size


def test_so_does_a_steady_solve_with_its_noise_and_spectrum(team, held, alone, monkeypatch):
    monkeypatch.setattr(SteadySolver, "tasks", lambda self, tasks=SteadySolver.tasks: tasks(self)[:1])
    settings = {"threshold": 1e-4, "current_noise": True, "spectrum": {"omega": [0.0, 1.0]}}
    shared, single = steady_state(biased(), **settings), alone(steady_state, biased(), **settings)
    assert_same(shared, single, "current")
    np.testing.assert_allclose(shared.current_noise.mean, single.current_noise.mean, rtol=1e-7)
    np.testing.assert_allclose(shared.spectrum.A, single.spectrum.A, rtol=1e-7)
    assert {share.inward for share in held if share.ranks == team.size} == {True, False}


def test_a_slow_network_leaves_the_work_to_the_first_node(team, held, alone, monkeypatch):
    monkeypatch.setattr("seom_mpi.ensemble.mpi_crew.MpiCrew.bandwidth", 1e6)
    assert_same(solve(biased(), **RUN), alone(solve, biased(), **RUN), "current")
    assert {share.ranks for share in held} == ({2} if team.size == 3 and team.rank != 1 else set())


def test_more_ranks_hold_a_space_that_one_could_not(team, held, alone, tmp_path, monkeypatch):
    monkeypatch.setattr("seom_mpi.ensemble.mpi_crew.MpiCrew.bandwidth", 1e6)  # so only the memory counts
    output = team.on_root(lambda: Path(tmp_path, "steady.h5"))
    settings = {"threshold": 1e-5, "memory": BASE_BYTES + 1.8e6, "current_noise": True}
    first = team.on_root(lambda: alone(steady_state, biased(), output=output, **settings).warnings)
    assert any("limits.memory" in warning for warning in first)
    resumed = steady_state(biased(), output=output, resume=True, **settings)
    assert not any("limits.memory" in warning for warning in resumed.warnings)
    single = alone(steady_state, biased(), **settings | {"memory": None})
    np.testing.assert_allclose(resumed.current_noise.mean, single.current_noise.mean, rtol=1e-4)


def test_so_they_do_in_a_run(team, held, alone, tmp_path):
    output = team.on_root(lambda: Path(tmp_path, "run.h5"))
    whole = alone(solve, biased(), output=(own := tmp_path / f"{team.rank}.h5"), **RUN)
    settings = RUN | {"memory": load_stored(own).state.plan.cost.memory_bytes - 1000}
    first = team.on_root(lambda: alone(solve, biased(), output=output, **settings).warnings)
    assert any("limits.memory" in warning for warning in first)
    assert_same(solve(biased(), output=output, resume=True, **settings), whole, "occupation", "current")
