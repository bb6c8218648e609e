import pytest

from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.world import join_world


@pytest.fixture
def team():
    with StopRequest() as stop, join_world(stop) as team:
        yield team


@pytest.fixture
def alone(monkeypatch):
    """Calls a public function as one process would."""

    def call(function, *arguments, **settings):
        with monkeypatch.context() as patch:
            patch.setenv("SEOM_MPI_SERIAL", "1")
            return function(*arguments, **settings)

    return call
