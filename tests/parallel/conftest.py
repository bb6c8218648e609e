import pytest

from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.world import join_world


@pytest.fixture
def team():
    with StopRequest() as stop, join_world(stop) as team:
        yield team
