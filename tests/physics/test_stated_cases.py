"""The cases whose right values stand in their own first lines, by their paths in the results file."""

import pytest

import seom_mpi
from tests.physics.references import case_path, stated_miss


@pytest.mark.parametrize(("name", "count"), [("pump", 1), ("counting", 7), ("andreev", 1), ("spin_valve", 2)])
def test_scattering_theory(name, count, folder):
    assert seom_mpi.steady_state(case_path(f"exact/{name}"), output="out.h5").resolved
    rows = list(stated_miss(f"exact/{name}", "out.h5"))
    assert len(rows) == count
    for miss, size, error in rows:
        assert miss < min(3e-3 * size, 2 * error + 1e-4 * size)
