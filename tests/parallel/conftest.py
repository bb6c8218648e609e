from types import SimpleNamespace

import pytest

from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.world import join_world
from seom_mpi.method.states import finding, generator, order, rows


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


@pytest.fixture
def held(monkeypatch):
    """Makes small spaces count as large. Lists each share that this rank has held."""
    monkeypatch.setattr(generator, "SHARED_WORK", 5_000)
    monkeypatch.setattr(finding, "KEPT_TERMS", 5_000)
    monkeypatch.setattr(finding, "SLICE_TERMS", 3_000)
    monkeypatch.setattr(order, "_MEETING_WORK", 100)
    monkeypatch.setattr(order, "_SCATTERED", 1.1)  # they fit in the cache, so the more even order wins
    shares, build = [], rows.Share.__init__

    def noting(share, crew, searched):
        build(share, crew, searched)
        if crew.size > 1:
            shares.append(
                SimpleNamespace(
                    terms=len(share.rows.terms), inward=bool(searched.moves.inward), ranks=crew.size
                )
            )

    monkeypatch.setattr(rows.Share, "__init__", noting)
    return shares
