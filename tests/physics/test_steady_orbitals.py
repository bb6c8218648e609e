"""Steady states of several orbitals, in closed spaces; and of impurities with states outside the band."""

import numpy as np
import pytest

from seom_mpi import Impurity, Model, Reservoir, steady_state
from seom_mpi.method.steady_ladders import ranked_work, solver
from tests.oracles.devices import Device
from tests.oracles.scattering import Scatterer
from tests.oracles.thermal import with_semicircles
from tests.physics.random_models import log_uniform, one_of
from tests.physics.references import FOLDER

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:the error of")


def solved(impurity, leads, **keys):
    return steady_state(Model(Impurity(**impurity), [Reservoir(**each) for each in leads]), **keys)


def worst(estimate, right, doubt):
    return float((np.abs(estimate.mean - right) / np.hypot(estimate.error, doubt)).max())


def random_lead(rng, **keys):
    band = {"gamma": rng.uniform(0.2, 0.6), "width": one_of(rng, np.inf, rng.uniform(2, 6))}
    return band | {"temperature": log_uniform(rng, 0.03, 0.3)} | keys


def of_two_strangers(rng):
    """Two interacting levels that nothing joins are the product of each one alone, in an open space."""
    repulsions = rng.uniform(0.5, 3, 2)
    levels = -repulsions * [one_of(rng, 0.5, rng.uniform(0, 0.8)) for _ in range(2)]
    leads = [[random_lead(rng, mu=sign * one_of(rng, 0.1, 0.5)) for sign in (1, -1)] for _ in range(2)]
    alone = [solved({"epsilon": levels[k], "U": repulsions[k]}, leads[k], threshold=1e-7) for k in range(2)]
    both = solved(
        {"orbitals": 2, "epsilon": levels, "U": repulsions},
        [lead | {"orbitals": np.eye(2)[k]} for k in range(2) for lead in leads[k]],
    )
    assert not both.warnings and not both.method.tiers
    rho, doubt = np.kron(alone[1].rho.mean, alone[0].rho.mean), sum(each.rho.error.max() for each in alone)
    currents = np.hstack([(each.current.mean, each.current.error) for each in alone])
    return max(worst(both.rho, rho, doubt), worst(both.current, *currents))


def of_a_free_pair(rng):
    """Each spin is Landauer's."""
    levels, hopping = rng.uniform(-0.8, 0.8, 2), rng.uniform(0.1, 0.8)
    leads = [
        random_lead(rng, mu=rng.uniform(-0.6, 0.6), orbitals=np.roll([1, one_of(rng, 0, 0.4j)], side))
        for side in range(2)
    ]
    own = solved({"orbitals": 2, "epsilon": levels, "hopping": hopping}, leads)
    exact = Scatterer(np.diag(levels) + hopping * np.eye(2)[::-1], leads)
    assert not own.warnings and not own.method.tiers
    return max(
        worst(own.occupation, exact.occupations().repeat(2), 1e-7),
        worst(own.double_occupancy, exact.occupations() ** 2, 1e-7),
        worst(own.current, 2 * exact.currents(), 1e-7),
    )


@pytest.mark.parametrize(
    ("score", "count"),
    [
        (of_a_free_pair, 1),
        *(pytest.param(each, 20, marks=slow) for each in (of_two_strangers, of_a_free_pair)),
    ],
)
def test_a_closed_space_s_errors_cover_the_right_values(score, count, monkeypatch):
    monkeypatch.setattr(solver, "is_weakly_coupled", lambda problem: False)
    scores = np.array([score(np.random.default_rng(seed)) for seed in range(count)])
    print(f"{np.mean(scores <= 2):.1%} within 2 errors; the worst is {scores.max():.2f}")
    assert np.mean(scores <= 2) >= 0.95 and scores.max() <= 5


# The last two are from continuous-time Monte Carlo, and the first from the open space at the threshold 3e-8.
@pytest.mark.parametrize(
    ("name", "right"),
    [
        pytest.param("double_dot", {"current": (143.6, 0.2)}, marks=slow),
        ("two_orbitals", {"double_occupancy": (0.07502, 3e-4)}),
        pytest.param(
            "three_orbitals", {"occupation": (0.3492, 3e-4), "double_occupancy": (0.0365, 3e-4)}, marks=slow
        ),
    ],
)
def test_a_stored_case(name, right):
    result = steady_state(FOLDER / "lab" / f"{name}.toml")
    assert result.resolved
    for key, (value, doubt) in right.items():
        assert worst(getattr(result, key).at(0), value, doubt) <= 2


@pytest.mark.parametrize(
    ("second", "rows"), [({}, {0}), ({"gamma": 0.3}, {0, 1}), ({"mu": 0.3}, {0, 1})], ids=str
)
def test_like_orbitals_share_a_row_of_g(second, rows, monkeypatch):
    lead, found, begin = (
        {"gamma": 0.6, "width": 4.0, "temperature": 0.1},
        set(),
        ranked_work.RankedWork.__init__,
    )

    def noting(self, quantity, part, *others):
        found.update([part] * (quantity.name == "green"))
        begin(self, quantity, part, *others)

    monkeypatch.setattr(ranked_work.RankedWork, "__init__", noting)
    leads, omega = (
        [lead | {"orbitals": [1, 0]}, lead | second | {"orbitals": [0, 1]}],
        np.array([-0.5, 0.1, 0.7]),
    )
    impurity = {"orbitals": 2, "spinless": True, "epsilon": 0.2, "hopping": 0.4}
    own = solved(
        impurity, leads, threshold=1e-5, spectrum={"omega": omega, "susceptibilities": False}
    ).spectrum
    exact = Scatterer([[0.2, 0.4], [0.4, 0.2]], leads).retarded(omega).diagonal(axis1=1, axis2=2)
    assert found == rows
    assert np.abs(own.retarded - exact).max() < 0.01 and np.abs(own.self_energy).max() < 0.01


# So warm that a few levels stand for the band in the exact solution.
NARROW = {"shape": "semicircle", "gamma": 1.0, "width": 1.0, "temperature": 0.45}
OUTSIDE = {
    "half filled": ({"epsilon": -4.0, "U": 8.0}, [NARROW], 4),
    "mixed valence in a field": ({"epsilon": [-0.4, -0.2], "U": 5.0}, [NARROW], 4),
    "three orbitals": (
        {"orbitals": 3, "spinless": True, "epsilon": -0.3, "V": 4.0 * (1 - np.eye(3))},
        [NARROW | {"gamma": 0.5, "orbitals": own} for own in np.eye(3)],
        3,
    ),
}


@pytest.mark.parametrize("name", OUTSIDE)
def test_states_outside_the_band_are_as_full_as_exact_diagonalisation_says(name):
    impurity, leads, sites = OUTSIDE[name]
    result, exact = solved(impurity, leads), with_semicircles(Device(impurity, leads), sites)
    assert "Detailed balance" in " ".join(result.method.reasons)
    own, error = result.rho.mean.diagonal().real, result.rho.error.diagonal()
    assert (np.abs(own - exact) <= 2 * error + 2e-4).all() and error.max() < 0.01
    rare = (exact > 1e-3) & (exact < 0.02)
    assert rare.any() and np.abs(own[rare] / exact[rare] - 1).max() < 0.3


@slow
def test_under_a_bias_nothing_says_how_full_they_are():
    leads = [NARROW | {"gamma": 0.5, "mu": mu} for mu in (-0.2, 0.2)]
    with pytest.warns(RuntimeWarning, match="`run`"):
        assert np.isnan(solved({"epsilon": -4.0, "U": 8.0}, leads).occupation.mean).all()
