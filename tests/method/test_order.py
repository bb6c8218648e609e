"""The order of a pass: ranks never touch what another is writing, and their count changes no number."""

from dataclasses import replace

import numpy as np
import pytest

from seom_mpi.method.slices import finish
from seom_mpi.method.states import order
from seom_mpi.method.states.finding import readout_space, state_space
from seom_mpi.method.states.levels import Cut
from tests.method.spaces import SPACES, SYMMETRIC, Recipe, space_named
from tests.method.systems import like_orbitals

SEARCHES = {"state": state_space, "readout": lambda *each: readout_space(*each, np.eye(4)[None], False)}
BARELY_JOINED = np.diag([0, -1, -1, 1, -1, 1, 1, 6.0 + 0j])
BARELY_JOINED[1, 2] = BARELY_JOINED[2, 1] = 1e-18
RECIPES = {
    **SPACES,
    **SYMMETRIC,
    "orbitals alike to rounding": Recipe(
        replace(like_orbitals(3, 1), hamiltonian=BARELY_JOINED), 1, Cut(depth=4)
    ),
    "many fast lines": SYMMETRIC["like spins in a wide band"]._replace(cut=Cut(1e-6)),
}


@pytest.mark.parametrize("penalty", [np.inf, 0.0], ids=["by sector", "by set"])
@pytest.mark.parametrize("ranks", [2, 3, 16])
@pytest.mark.parametrize(
    ("name", "search"),
    [
        ("like spins", "state"),
        ("like spins and orbitals", "state"),
        ("three like orbitals", "state"),
        ("orbitals alike to rounding", "state"),
        ("many fast lines", "state"),
        ("wide orbitals", "state"),
        ("threshold", "readout"),
    ],
)
def test_ranks_share_a_pass_without_a_race_and_take_each_term_as_one_rank_does(
    name, search, ranks, penalty, monkeypatch
):
    monkeypatch.setattr(order, "_MEETING_WORK", 10)
    monkeypatch.setattr(order, "_SCATTERED", penalty)
    space = space_named(name, search=SEARCHES[search], recipes=RECIPES)
    alone, shared = (finish(order.solving_order(space, count)) for count in (1, ranks))
    rows = np.repeat(np.arange(len(space)), np.diff(space.filled.starts))
    sources = space.filled.terms[:, 0]
    earlier = [each.places[sources] < each.places[rows] for each in (alone, shared)]
    np.testing.assert_array_equal(*earlier)

    lengths = np.diff(shared.bounds, axis=1)
    assert (shared.bounds[:, 0] == np.append(0, shared.bounds[:-1, -1])).all() and lengths.sum() == len(space)
    waves, owners = np.divmod(np.repeat(np.arange(lengths.size), lengths.ravel())[shared.places], ranks)
    assert ((waves[sources] != waves[rows]) | (owners[sources] == owners[rows])).all()
    assert lengths.sum(axis=0).max() < 0.8 * len(space)
