"""Pairing in the impurity and in its leads."""

from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

import seom_mpi
from seom_mpi import Impurity, InputError, Model, Reservoir
from tests.oracles import bogoliubov

BCS = {"gamma": 0.8, "width": np.inf, "temperature": 0.2, "gap": 1.0, "broadening": 0.2}
PROBE = {"gamma": 0.5, "width": np.inf, "temperature": 0.2}


def model(leads, **impurity):
    return Model(Impurity(**impurity), [Reservoir(**each) for each in leads])


def assert_within(found, exact, most, errors=2):
    assert np.abs(found.mean - exact).max() < most
    assert (np.abs(found.mean - exact) <= errors * found.error + 1e-9).all()


@pytest.mark.parametrize(
    ("bias", "settings", "most"),
    [
        (0.0, {"noise": False}, 2e-3),
        (0.7, {"noise": False}, 2e-3),
        (0.7, {"trajectories": 200, "seed": 1}, 0.1),
        (0.7, {"target_error": 3e-3, "seed": 1}, 0.01),
    ],
)
def test_transients_are_bogoliubovs(bias, settings, most):
    flat = {"shape": "flat", "width": 3.0, "temperature": 0.3}
    leads = [
        flat | {"gamma": 0.4, "bias": -0.5},
        flat | {"gamma": 0.8, "gap": 1.0, "phase": 0.6, "bias": bias},
    ]
    run = seom_mpi.solve(model(leads, epsilon=0.3), end=3.0, output_step=0.5, **settings)
    occupation, current = bogoliubov.transient(0.3, leads, run.time)
    assert_within(run.occupation, occupation[:, None], most, 4 if "seed" in settings else 2)
    assert_within(run.current, current, most, 4 if "seed" in settings else 2)


def test_the_josephson_current():
    leads = [BCS | {"phase": 1.3}, BCS | {"gamma": 0.5}]
    exact = bogoliubov.josephson_current(0.2, leads)
    assert abs(exact) > 0.02
    assert_within(seom_mpi.steady_state(model(leads, epsilon=0.2)).current, np.array([exact, -exact]), 2e-4)


def test_green_functions_in_nambu_space():
    leads, omega = [PROBE, BCS | {"phase": 0.7}], [-1.3, -0.4, 0.0, 0.25, 0.9]
    asked = {"omega": omega, "off_diagonal": True, "matsubara": 3, "susceptibilities": False}
    result = seom_mpi.steady_state(model(leads, epsilon=0.3), spectrum=asked)
    found, exact = result.spectrum.functions, np.array([bogoliubov.green(0.3, leads, each) for each in omega])
    assert_within(found["retarded_matrix"], exact[:, 0, 0, None, None] * np.eye(2), 0.01)
    assert_within(found["anomalous"], exact[:, 0, 1:], 0.01)
    assert_within(found["anomalous_matrix"], exact[:, 0, 1, None, None] * np.array([[0, 1], [-1, 0]]), 0.01)
    for name in ("self_energy_matrix", "anomalous_self_energy"):
        assert_within(found[name], 0.0, 0.01)
    exact = np.array([bogoliubov.green(0.3, leads, 1j * np.pi * 0.2 * (2 * n + 1)) for n in range(3)])
    assert_within(result.matsubara.functions["F"], exact[:, 0, 1:], 1e-3)


def test_a_large_gap_is_the_impuritys_own_pairing():
    probe, dot = PROBE | {"bias": 0.8, "temperature": 0.5}, {"epsilon": -0.3, "U": 1.0}
    limit = seom_mpi.steady_state(model([probe], pairing=0.4, **dot)).current.mean[0]
    misses = [
        seom_mpi.steady_state(model([probe, BCS | {"gap": gap, "broadening": 0.0}], **dot)).current.mean[0]
        / limit
        - 1
        for gap in (30.0, 120.0)
    ]
    assert abs(misses[1]) < 0.01 and misses[0] / misses[1] == pytest.approx(4, rel=0.25)


def test_a_discrete_superconductor_against_exact_diagonalisation():
    levels, hoppings, pairs = (-0.6, 0.9), (0.3, 0.25), 0.7 * np.exp(0.4j)
    lead = {"shape": "levels", "energies": levels, "couplings": hoppings, "temperature": 0.4}
    given = model([lead | {"gap": 0.7, "phase": 0.4}], epsilon=-0.4, U=1.2, pairing=0.2)
    run = seom_mpi.solve(given, end=5.0, output_step=1.0, noise=False)
    c = [
        reduce(np.kron, [np.diag([1, -1])] * m + [[[0, 1], [0, 0]]] + [np.eye(2)] * (5 - m)) for m in range(6)
    ]
    n = [each.T @ each for each in c]
    bath = sum(
        level / 2 * (n[m] + n[m + 1]) + pairs * c[m].T @ c[m + 1].T
        for level, m in zip(levels, (2, 4), strict=True)
    )
    rest = -0.2 * (n[0] + n[1]) + 0.6 * n[0] @ n[1] + 0.2 * c[0].T @ c[1].T
    rest = rest + sum(hoppings[m // 2 - 1] * c[m % 2].T @ c[m] for m in range(2, 6))
    h, empty = bath + rest + (bath + rest).conj().T, (np.eye(64) - n[0]) @ (np.eye(64) - n[1])
    rho = expm(-(bath + bath.conj().T) / 0.4) @ empty
    exact = [
        np.trace(n[0] @ expm(-1j * h * t) @ rho @ expm(1j * h * t)).real / rho.trace().real for t in run.time
    ]
    assert_within(run.occupation, np.array(exact)[:, None], 1e-3)


@pytest.mark.parametrize("gamma", [1e-3, 0.1])
def test_a_kitaev_chain_at_its_sweet_spot_is_one_majorana(gamma):
    """Its Andreev transmission is Γ²/(4ω² + Γ²), while the bias is far below the other states."""
    chain = {
        "spinless": True,
        "orbitals": 2,
        "epsilon": 0.0,
        "hopping": 50.0,
        "terms": "50 * cdag_0 * cdag_1 + h.c.",
    }
    lead = {"gamma": gamma, "width": np.inf, "temperature": 0.1, "bias": 0.15, "orbitals": [1, 0]}
    angle = np.linspace(-np.pi / 2, np.pi / 2, 200001)[1:-1]
    window = np.tanh((gamma / 2 * np.tan(angle) + 0.15) / 0.2) - np.tanh(
        (gamma / 2 * np.tan(angle) - 0.15) / 0.2
    )
    exact = gamma / 8 * window.mean()
    assert seom_mpi.steady_state(model([lead], **chain)).current.mean[0] == pytest.approx(exact, rel=2e-3)


@pytest.mark.slow
def test_moving_every_potential_changes_nothing():
    warm = {"temperature": 0.5}
    here, there = (
        seom_mpi.steady_state(
            model([PROBE | warm | {"bias": 0.8 + v}, BCS | warm | {"bias": v}], epsilon=v - 0.3, U=1.0),
            cumulants=2,
        )
        for v in (0.0, 0.6)
    )
    assert here.current.mean[0] > 0.05 and np.abs(here.current.mean.sum()) < 1e-6
    assert_within(there.cumulants, here.cumulants.mean, 1e-3)


@pytest.mark.slow
def test_a_biased_junction_is_periodic_and_a_long_run_ends_on_its_cycle():
    lead = BCS | {"width": 4.0, "temperature": 0.5, "broadening": 0.5, "gamma": 0.6}
    junction = model([lead, lead | {"bias": 1.5}], epsilon=0.5)
    cycle = seom_mpi.steady_state(junction).cycle
    assert cycle.time[-1] == pytest.approx(np.pi / 1.5)
    run = seom_mpi.solve(junction, end=8 * cycle.time[-1], output_step=cycle.time[-1] / 20, noise=False)
    assert np.ptp(cycle.current.mean[:, 0]) > 0.01
    assert cycle.current.mean[::5] == pytest.approx(run.current.mean[-21:], abs=1e-3)


def test_a_sub_gap_state_that_nothing_relaxes_is_refused():
    with pytest.warns(RuntimeWarning, match="broadening"):
        result = seom_mpi.steady_state(model([BCS | {"broadening": 0.0}], epsilon=-0.3, U=1.0))
    assert np.isnan(result.occupation.mean).all() and not result.resolved


def test_a_state_that_only_a_far_band_could_relax_points_to_the_broadening():
    far = PROBE | {"shape": "flat", "width": 0.5, "center": 5.0}
    result = seom_mpi.steady_state(model([BCS | {"broadening": 0.0}, far], epsilon=0.1), core_time="1 s")
    assert not result.resolved and "`broadening`" in " ".join(result.warnings)


@pytest.mark.parametrize(("gap", "known"), [(1e-3, [False, False, True]), (1.0, [True] * 3)])
def test_a_gap_under_the_resolution_gets_no_spectrum(gap, known):
    leads, omega = [BCS | {"gap": gap, "broadening": gap / 20}], [0.0, 0.9 * gap, 0.5]
    asked = {"omega": omega, "susceptibilities": False}
    result = seom_mpi.steady_state(model(leads, epsilon=0.2), spectrum=asked, threshold=1e-4)
    exact = np.array([-bogoliubov.green(0.2, leads, each)[0, 0].imag / np.pi for each in omega])
    found, error = result.spectrum.A[:, 0], result.spectrum.A_error[:, 0]
    assert np.isfinite([found, error]).tolist() == [known] * 2
    assert (np.abs(found - exact) <= 2 * error)[known].all()
    assert any("gap is not resolved" in each for each in result.warnings) != all(known)


@pytest.mark.parametrize("bias", [5e-5, 0.5])
def test_a_gap_under_the_resolution_counts_in_the_error_of_what_flows_at_its_energies(bias):
    """No rung sees this gap, and all agree on the normal state's conductance."""
    cold = {"gamma": 0.5, "temperature": 1e-5}
    lead = BCS | cold | {"gap": 1e-4, "broadening": 2e-6}
    given = model([PROBE | cold | {"bias": bias}, lead], epsilon=0.5)
    result = seom_mpi.steady_state(given, linear_response=True, threshold=1e-5)
    found, error = result.conductance.mean[0, 0], result.conductance.error[0, 0]
    if bias > lead["gap"]:
        assert abs(found - 1 / np.pi) < 2 * error < 0.05 * found
    else:
        # Beenakker's formula for a transmission of 1/2, at a bias of half the gap.
        andreev = 2 / np.pi * 0.5**2 / (1.5**2 - 4 * 0.5 * 0.5**2)
        assert 0.3 * andreev < abs(found - andreev) < error and not result.resolved


def test_a_gap_under_the_resolution_counts_in_the_error_of_a_supercurrent():
    lead = BCS | {"gamma": 0.5, "temperature": 1e-5, "gap": 1e-4, "broadening": 2e-6}
    leads = [lead | {"phase": 1.0}, lead]
    result = seom_mpi.steady_state(model(leads, epsilon=0.5), threshold=3e-5)
    exact = bogoliubov.josephson_current(0.5, leads)
    assert abs(result.current.mean[0] - exact) < result.current.error[0] < 10 * abs(exact)


@pytest.mark.slow
def test_a_sub_gap_level_lies_where_nrg_has_it():
    """At 0.704 of the gap, from Rok Žitko's NRG Ljubljana. Without the interaction it would lie at 0.749."""
    lead = {"shape": "flat", "gamma": 0.12, "width": 1.0, "temperature": 0.0, "gap": 0.03, "broadening": 9e-4}
    shares = np.linspace(0.6, 0.8, 101)
    asked = {"omega": 0.03 * shares, "susceptibilities": False}
    result = seom_mpi.steady_state(model([lead], epsilon=-0.01, U=0.02), spectrum=asked, threshold=3e-5)
    assert shares[result.spectrum.A[:, 0].argmax()] == pytest.approx(0.704, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"polarization": 0.3}, "spins are alike"),
        ({"width": 3.0, "center": 1.0}, "must equal mu"),
        ({"gap": -1.0}, "gap"),
    ],
)
def test_a_superconductor_that_cannot_be(keys, words):
    with pytest.raises(InputError, match=words):
        model([BCS | keys], epsilon=0.0)
