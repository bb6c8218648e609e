"""MPICH's launcher with Open MPI's library, and the reverse. `make test-openmpi` selects Open MPI."""

from pathlib import Path

import pytest

from tests.launching import OWN_MPIRUN, launch, the_one_error

pytestmark = [pytest.mark.openmpi, pytest.mark.usefixtures("folder")]


def assert_explained(outcome, library):
    status, _, errors = outcome
    assert status == 2, errors
    assert "does not match the MPI library" in the_one_error(errors)
    assert f"under {library}" in errors
    assert not list(Path().iterdir())


def test_these_tests_run_under_open_mpi():
    assert "Open MPI" in launch("info")[1]


def test_open_mpi_s_library_under_mpich_s_launcher():
    assert_explained(launch(wrapper=[OWN_MPIRUN, "-n", "2"]), "Open MPI")


def test_mpich_s_library_under_open_mpi_s_launcher(monkeypatch):
    monkeypatch.delenv("MPI4PY_LIBMPI")
    assert_explained(launch(ranks=2), "MPICH")
