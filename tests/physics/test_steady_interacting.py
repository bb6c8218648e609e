"""Steady states with interaction: sum rules, theorems, other codes' results, and long runs."""

import functools
import json

import numpy as np
import pytest

from seom_mpi import Impurity, InputError, Model, Reservoir, solve, steady_state
from tests.oracles.leads import fermi
from tests.physics.references import FOLDER

slow = pytest.mark.slow
BAND = {"gamma": 0.4, "width": 4.0, "temperature": 0.2}
DOT = {"epsilon": [-0.9, -0.6], "U": 2.5}


def dot(left=0.0, right=0.0, **impurity):
    leads = [Reservoir(bias=left, **BAND), Reservoir(bias=right, **BAND | {"gamma": 0.2})]
    return Model(Impurity(**DOT | impurity), leads)


@functools.cache
def in_equilibrium():
    operators = {"raise": "cdag_up * c_down", "pair": "c_down * c_up", "Sz": "Sz"}
    return steady_state(dot(), spectrum={"matsubara": 3}, current_noise=True, operators=operators)


def integral(spectrum, values):
    return np.trapezoid(values, spectrum.omega, axis=0)


def test_the_spectrum_holds_one_state_and_the_occupation():
    result = in_equilibrium()
    own, filling = result.spectrum, fermi(result.spectrum.omega, 0.2)[:, None]
    np.testing.assert_allclose(integral(own, own.A), 1, atol=2e-3)
    np.testing.assert_allclose(integral(own, own.A * filling), result.occupation.mean, atol=2e-3)
    np.testing.assert_allclose(own.lesser, 2j * np.pi * own.A * filling, atol=5e-3 * np.abs(own.lesser).max())
    for omega, value in zip(result.matsubara.omega, result.matsubara.G, strict=True):
        np.testing.assert_allclose(integral(own, own.A / (1j * omega - own.omega[:, None])), value, atol=2e-3)


def test_the_self_energy_is_causal_and_tends_to_hartrees():
    result = in_equilibrium()
    own = result.spectrum
    assert (own.self_energy.imag <= 3 * own.self_energy_error + 1e-3).all()
    # Σ → U·n + U²·n(1 − n)/ω, so two opposite frequencies leave the first term.
    far = [[np.interp(omega, own.omega, each.real) for each in own.self_energy.T] for omega in (-12.0, 12.0)]
    np.testing.assert_allclose(np.mean(far, axis=0), 2.5 * result.occupation.mean[::-1], rtol=0.02)


def test_operators_spectra_obey_their_sum_rules_and_detailed_balance():
    result = in_equilibrium()
    own, (_, up, down, double) = result.spectrum, result.rho.mean.diagonal().real
    variances = [down, double, (up + down - (up - down) ** 2) / 4]
    np.testing.assert_allclose(integral(own, own.correlation) / (2 * np.pi), variances, rtol=0.01)
    spin = own.correlation[:, 2]
    dissipation = spin * (1 - np.exp(-np.clip(own.omega, -1, None) / 0.2)) / 2
    seen = own.omega > -0.3
    np.testing.assert_allclose(own.spin_susceptibility.imag[seen], dissipation[seen], atol=0.01 * spin.max())


def test_the_static_susceptibilities_are_the_responses_to_a_field():
    own, step = in_equilibrium().spectrum, 0.02
    centre = np.abs(own.omega).argmin()
    for direction, chi in (([1, 1], own.charge_susceptibility), ([0.5, -0.5], own.spin_susceptibility)):
        lowered, raised = (
            steady_state(dot(epsilon=DOT["epsilon"] + sign * step * np.array(direction))).occupation.mean
            for sign in (-1, 1)
        )
        assert chi[centre].real == pytest.approx((lowered - raised) @ direction / (2 * step), rel=0.02)


def test_the_noise_in_equilibrium_is_twice_the_temperature_times_the_conductance():
    conductance = steady_state(dot(1e-3, -1e-3)).current.mean[0] / 2e-3
    np.testing.assert_allclose(in_equilibrium().current_noise.mean, 2 * 0.2 * conductance, rtol=0.01)


def test_the_meir_wingreen_current_is_the_direct_one():
    leads = [Reservoir(**BAND, mu=0.9), Reservoir(**BAND | {"gamma": 0.2}, mu=-0.5)]
    result = steady_state(Model(Impurity(**DOT), leads), spectrum=True)
    own = result.spectrum
    window = fermi(own.omega - 0.9, 0.2) - fermi(own.omega + 0.5, 0.2)
    coupling = 0.4 * 0.2 / 0.6 / (1 + (own.omega / 4) ** 2)
    flows = integral(own, (coupling * window)[:, None] * own.A)
    np.testing.assert_allclose(result.spin_current.mean[0], flows, rtol=5e-3)


@pytest.mark.parametrize("epsilon", [pytest.param(-4.0, marks=slow), -2.0])
def test_friedels_sum_rule(epsilon):
    # In a wide band the displaced charge is the impurity's own.
    model = Model(Impurity(epsilon=epsilon, U=8.0), [Reservoir(gamma=2.0, width=np.inf, temperature=0.0)])
    result = steady_state(model, spectrum={"omega": [0.0]})
    np.testing.assert_allclose(
        np.pi * result.spectrum.A[0], np.sin(np.pi * result.occupation.mean) ** 2, rtol=0.02
    )


def test_a_kondo_dot_conducts_just_under_the_unitary_limit():
    # HEOM-QUICK2's published runs of this model give 0.918 and 1.098 (github.com/zdcwork/HEOM-QUICK2).
    leads = [Reservoir(gamma=0.4, width=3.0, temperature=0.003, bias=bias) for bias in (5e-4, -5e-4)]
    current = steady_state(Model(Impurity(epsilon=-1.0, U=2.0), leads)).current
    conductance, error = np.pi * current.mean[0] / 1e-3, np.pi * current.error[0] / 1e-3
    assert error < 0.01 and 0.97 < conductance <= 1


def test_a_matsubara_function_agrees_with_quantum_monte_carlo():
    # CT-INT's values, good to 3e-4, from SIAM_Wide_Band of github.com/TRIQS/benchmarks.
    model = Model(
        Impurity(epsilon=[-2.2, -1.8], U=5.0), [Reservoir(gamma=2.0, width=np.inf, temperature=0.2)]
    )
    result = steady_state(model, spectrum={"omega": [0.0], "matsubara": 1})
    np.testing.assert_allclose(result.matsubara.G[0], [0.1363 - 0.4265j, -0.1634 - 0.3751j], atol=1e-3)
    np.testing.assert_allclose(result.occupation.mean, [0.6311, 0.3077], atol=1e-3)


@slow
def test_a_kondo_peak_agrees_with_the_numerical_renormalisation_group():
    # NRG Ljubljana's A by Dyson's equation, from the guide of github.com/TRIQS/nrgljubljana_interface.
    lead = Reservoir(shape="flat", gamma=0.19635, width=1.0, temperature=1e-5)
    result = steady_state(
        Model(Impurity(epsilon=-0.5, U=1.0), [lead]), spectrum={"omega": [0, 0.002, 0.0064, 0.02]}
    )
    heights = np.pi * 0.19635 / 2 * result.spectrum.A[:, 0]
    np.testing.assert_allclose(heights, [0.999, 0.829, 0.501, 0.266], atol=0.03)
    assert result.double_occupancy.mean[0] == pytest.approx(0.05975, abs=5e-4)


@pytest.mark.parametrize("name", [pytest.param("steady_kondo", marks=slow), "steady_lab_dot"])
def test_hard_case(name):
    result = steady_state(FOLDER / "hard" / f"{name}.toml")
    own = {"n_up": result.occupation.at(0), "n_down": result.occupation.at(1)}
    own |= {key: getattr(result, key).at(0) for key in ("double_occupancy", "current", "current_noise")}
    found = {key: (each.mean, each.error) for key, each in own.items()}
    for k, omega in enumerate(result.spectrum.omega if result.spectrum else ()):
        found[f"A_up({omega})"] = result.spectrum.A[k, 0], result.spectrum.A_error[k, 0]
    for key, stored in json.loads((FOLDER / "hard" / f"{name}.json").read_text()).items():
        (mean, error), doubt = found[key], max(stored["change"], 5e-4 * stored["value"])
        assert abs(mean - stored["value"]) <= min(2 * error, 0.01 * stored["value"]) + doubt, key


@pytest.mark.slow
def test_an_infinite_repulsion_leaves_the_lower_bands_weight():
    result = steady_state(dot(U=np.inf), spectrum=True)
    np.testing.assert_allclose(
        integral(result.spectrum, result.spectrum.A), 1 - result.occupation.mean[::-1], atol=3e-3
    )


@pytest.mark.slow
def test_a_far_hubbard_band_is_found():
    model = Model(Impurity(epsilon=-0.3, U=300.0), [Reservoir(gamma=0.3, width=np.inf, temperature=0.3)])
    result = steady_state(model, spectrum=True)
    own = result.spectrum
    upper = integral(own, own.A * (own.omega > 150)[:, None])
    np.testing.assert_allclose(upper, result.occupation.mean[::-1], atol=4e-3)


def test_one_line_reports_an_error_that_covers_its_miss():
    whole, limited = (steady_state(dot(0.5, -0.5), **keys).current for keys in ({}, {"lines": 1}))
    miss = np.abs(limited.mean - whole.mean)
    assert (
        (10 * whole.error < miss).all() and (miss <= limited.error).all() and (limited.error < 2 * miss).all()
    )


def test_a_run_from_the_steady_state_stays_put():
    run = solve(dot(0.5, -0.5, initial="steady"), end=20.0, output_step=4.0)
    steady = steady_state(dot(0.5, -0.5))
    for name in ("occupation", "current"):
        own, other = getattr(run, name), getattr(steady, name)
        assert np.ptp(own.mean, axis=0).max() < 2e-5
        assert (np.abs(own.mean - other.mean) <= 2 * (own.error + other.error)).all()
        assert own.error[0].min() > 0


def test_a_quench_from_the_steady_state_is_a_long_wait_and_then_that_quench():
    def model(start, initial):
        step = {"shape": "step", "start": start}
        return dot(
            step | {"amplitude": 1.0}, 0.0, gate=step | {"amplitude": 1.5, "offset": 0.2}, initial=initial
        )

    direct = solve(model(0.0, "steady"), end=3.0, output_step=1.0)
    waited = solve(model(80.0, "mixed"), end=83.0, output_step=1.0, noise=False)
    for name in ("occupation", "current"):
        assert np.ptp(getattr(direct, name).mean, axis=0).max() > 0.05
        np.testing.assert_allclose(getattr(direct, name).mean, getattr(waited, name).mean[80:], atol=1.5e-3)


def test_a_long_run_ends_at_the_steady_state():
    run, steady = solve(dot(0.5, -0.5), end=100.0, noise=False), steady_state(dot(0.5, -0.5))
    for name in ("rho", "current"):
        own, other = getattr(run, name), getattr(steady, name)
        assert (np.abs(own.mean[-1] - other.mean) <= 2 * (own.error[-1] + other.error)).all()


PAIR = {"orbitals": 2, "epsilon": 0.1}
NO_STEADY_STATE = {
    "dark state": (PAIR | {"spinless": True, "V": 1.0}, BAND | {"orbitals": [1, 1]}),
    "orbital with no reservoir": (PAIR | {"U": 1.0}, BAND | {"orbitals": [1, 0]}),
    "spin with no reservoir": (DOT, BAND | {"polarization": 1.0}),
    "discrete levels": (DOT, {"shape": "levels", "energies": [0.0], "couplings": [0.5], "temperature": 0.1}),
    "no coupling": (DOT, BAND | {"gamma": 0.0}),
    "bound state": ({"epsilon": 3.0, "spinless": True}, BAND | {"shape": "flat", "width": 2.0}),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (k > 4)) for k, name in enumerate(NO_STEADY_STATE)]
)
def test_no_confident_number_without_a_unique_steady_state(name):
    impurity, lead = NO_STEADY_STATE[name]
    with pytest.warns(RuntimeWarning, match="`run`"):
        result = steady_state(
            Model(Impurity(**impurity), [Reservoir(**lead)]), spectrum=True, current_noise=True
        )
    assert np.isnan(result.occupation.mean).all() and np.isnan(result.spectrum.A).all()


def test_a_run_cannot_start_from_a_steady_state_that_is_not_unique():
    impurity, lead = NO_STEADY_STATE["dark state"]
    with pytest.raises(InputError, match="not unique"):
        solve(Model(Impurity(**impurity, initial="steady"), [Reservoir(**lead)]), end=1.0)


def kondo_spectrum(epsilon):
    model = Model(Impurity(epsilon=epsilon, U=2.0), Reservoir(gamma=0.12, width=5.0, temperature=0.0))
    return steady_state(model, spectrum={"omega": [0.0, 0.05]}, threshold=1e-5)


def test_a_kondo_peak_under_the_resolution_is_warned_of_and_within_the_error():
    result, friedel = kondo_spectrum(-1.0), 2 / (np.pi * 0.12)
    heights, errors = result.spectrum.A[:, 0], result.spectrum.A_error[:, 0]
    assert any("narrower than the resolution" in warning for warning in result.warnings)
    assert 0.8 * friedel < friedel - heights[0] <= 1.01 * errors[0] and errors[1] < 0.1 * friedel


def test_an_empty_level_hides_no_peak():
    assert not any("resolution" in warning for warning in kondo_spectrum(1.0).warnings)


def test_higher_tiers_diverge_at_a_cold_fermi_level_and_their_error_covers_it():
    model = Model(Impurity(epsilon=-1.0, U=2.0), Reservoir(gamma=0.06, width=5.0, temperature=0.005))
    asked = {"spectrum": {"omega": [0.0, 0.05, 1.0]}}
    found, ranked = (
        steady_state(model, **asked, **own) for own in ({"relative_error": 0.01}, {"threshold": 3e-7})
    )
    found, ranked, warnings = found.spectrum, ranked.spectrum, found.warnings
    assert (np.abs(found.A - ranked.A) <= 2 * np.hypot(found.A_error, ranked.A_error)).all()
    assert not warnings and found.A_error.max() <= 0.01 * found.A.max()
