"""Weakly coupled steady states, against Boltzmann, scattering theory, QmeQ and the ranked space."""

import functools

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

from seom_mpi import Impurity, Model, Reservoir, steady_state
from tests.oracles.devices import Device
from tests.oracles.scattering import Scatterer
from tests.oracles.steady_free import FreeSteadyState
from tests.physics.references import FOLDER

LAB = FOLDER / "lab"
# QmeQ 1.1's real-time diagrammatics, which stops at the second order in Γ: the current in pA.
SECOND_ORDER = {
    "cotunnelling": 0.04295,
    "spin_blockade": 0.10534,
    "singlet_triplet": 0.04527,
    "triple_dot": 7.06e-5,
    "spin_one": 0.001403,
}


def level(gamma, temperature, field, bias=0.0, **keys):
    """ε = −0.4 and U = 1 between two wide leads, whose `gamma` is their sum."""
    band = {"gamma": gamma / 2, "width": np.inf, "temperature": temperature} | keys
    leads = [Reservoir(**band, bias=sign * bias / 2) for sign in (1, -1)]
    return Model(Impurity(epsilon=[-0.4 - field / 2, -0.4 + field / 2], U=1.0), leads)


def flip_rate(gamma, temperature, gained):
    """Fermi's golden rule for a spin flip by cotunnelling in `level`, with T and the field far under U."""
    phase_space = gained / -np.expm1(-gained / temperature) if gained else temperature
    return gamma**2 / (2 * np.pi) * (1 / 0.4 + 1 / 0.6) ** 2 * phase_space


@pytest.mark.parametrize("name", SECOND_ORDER)
def test_a_small_current_is_qmeqs_within_its_error(name):
    result = steady_state(LAB / f"{name}.toml")
    current, error = result.current.mean[0], result.current.error[0]
    assert result.resolved and not result.warnings and result.method.tiers == 3
    assert error < 0.01 * current
    assert abs(current - SECOND_ORDER[name]) <= error + 1e-3 * current


@pytest.mark.parametrize(("name", "gamma_over_u"), [("field_silent", 1e-4), ("field_refused", 5e-3)])
def test_a_spin_in_a_field_is_polarised_as_boltzmann_says(name, gamma_over_u):
    result = steady_state(LAB / f"{name}.toml")
    assert result.resolved and result.occupation.error[0] < 1e-3
    assert result.occupation.mean[0] == pytest.approx(expit(0.1 / 0.08617333), abs=gamma_over_u + 1e-5)


@pytest.mark.parametrize(("gamma", "temperature"), [(1e-5, 1e-2), (1e-5, 1e-5), (3e-5, 1e-6), (1e-3, 1e-4)])
def test_the_spin_relaxes_at_the_golden_rules_rate_whatever_gamma_over_t(gamma, temperature):
    result = steady_state(level(gamma, temperature, 1.5 * temperature))
    rate = sum(flip_rate(gamma, temperature, sign * 1.5 * temperature) for sign in (1, -1))
    higher_orders = 20 * gamma * np.log(1 / temperature) + 50 * temperature**2
    assert result.relaxation_rates.mean[0] == pytest.approx(rate, rel=higher_orders + 1e-3)
    assert result.relaxation_rates.error[0] < 0.2 * rate
    assert result.occupation.mean[0] == pytest.approx(expit(1.5), abs=2 * gamma + 2e-4)


def test_polarised_leads_give_an_exchange_field_far_beyond_the_temperature():
    gamma, temperature, polarization = 1e-4, 4e-6, 0.6
    # In second-order perturbation theory, Γ↑ − Γ↓ splits the spins by this much in favour of ↑.
    exchange = polarization * gamma / np.pi * np.log(0.6 / 0.4)
    result = steady_state(level(gamma, temperature, -exchange + temperature, polarization=polarization))
    assert exchange > 1.5 * temperature and result.resolved
    assert result.occupation.mean[0] == pytest.approx(expit(1.0), abs=3e-3)


def test_inelastic_cotunnelling_sets_in_at_the_field_at_zero_temperature():
    below, above = (steady_state(level(1e-4, 0.0, 0.01, bias)) for bias in (0.005, 0.03))
    elastic = (1e-4 / 2) ** 2 / (2 * np.pi) * (1 / 0.405**2 + 1 / 0.605**2)
    assert below.current.mean[0] == pytest.approx(elastic * 0.005, rel=0.005)
    assert below.occupation.mean[1] < 1e-3
    # Flips up the field take V − B from the bias; those down gain V + B, and B in each lead alone.
    assert above.occupation.mean[1] == pytest.approx(0.02 / (0.02 + 0.04 + 0.02), abs=0.005)


@functools.cache
def free_pair():
    """Two levels a coupling apart, which a rate equation would get wrong."""
    hamiltonian = [[0.1, 0.01 + 0.01j], [0.01 - 0.01j, 0.12]]
    leads = [
        {"orbitals": [1, 0.3], "gamma": 0.03, "width": 4.0, "temperature": 0.3, "mu": 0.4},
        {"orbitals": [0.2j, 1], "gamma": 0.02, "width": 6.0, "temperature": 0.4, "mu": -0.3},
    ]
    impurity = Impurity(orbitals=2, spinless=True, epsilon=[0.1, 0.12], hopping=hamiltonian[0][1])
    result = steady_state(
        Model(impurity, [Reservoir(**each) for each in leads]),
        current_noise=True,
        energy_currents=True,
        operators={"N": "n"},
        spectrum={"omega": [-2.0, -0.3, 0.0, 0.09, 0.11, 0.14, 0.6]},
    )
    assert all("tiers" in reason for reason in result.method.reasons) and result.resolved
    return result, Scatterer(hamiltonian, leads)


def assert_covered(mean, error, exact, share):
    assert np.abs(mean - exact).max() <= share * np.abs(exact).max()
    assert (np.abs(mean - exact) <= 2 * error + 2e-5 * np.abs(exact).max()).all()


def test_coherent_levels_carry_landauers_currents_and_buettikers_noise():
    result, exact = free_pair()
    for own, values in (
        (result.occupation, exact.occupations()),
        (result.current, exact.currents()),
        (result.energy_current, exact.currents(1)),
        (result.coupling_energy, exact.coupling_energies()),
        (result.current_noise, exact.noises()),
    ):
        assert_covered(own.mean, own.error, values, 1e-3)


def test_coherent_levels_have_the_exact_spectra():
    result, exact = free_pair()
    own = result.spectrum
    retarded, lesser = (each(own.omega).diagonal(axis1=1, axis2=2) for each in (exact.retarded, exact.lesser))
    assert_covered(own.retarded, own.retarded_error, retarded, 1e-3)
    assert_covered(own.lesser, own.lesser_error, 1j * lesser, 0.02)
    assert_covered(own.correlation[:, 0], own.correlation_error[:, 0], exact.charge_spectrum(own.omega), 0.01)
    assert (np.abs(own.self_energy) <= 2 * own.self_energy_error + 1e-6).all()


def test_the_tiers_and_the_ranked_space_agree_where_both_work():
    leads = [Reservoir(gamma=0.04, width=5.0, temperature=0.25, bias=bias) for bias in (0.4, -0.2)]
    model = Model(Impurity(epsilon=[-0.5, -0.3], U=1.2), leads)
    keys = {"current_noise": True, "spectrum": {"omega": [-0.52, -0.3, 0.0, 0.7]}}
    tiered, ranked = steady_state(model, **keys), steady_state(model, threshold=3e-6, **keys)
    assert tiered.method.tiers and not ranked.method.tiers
    for name in ("rho", "current", "current_noise"):
        one, other = getattr(tiered, name), getattr(ranked, name)
        assert_covered(one.mean, one.error + other.error, other.mean, 2e-3)
    for name in ("retarded", "lesser", "spin_susceptibility"):
        one, other = (each.spectrum.functions[name] for each in (tiered, ranked))
        assert_covered(one.mean, one.error + other.error, other.mean, 0.02)


def test_cotunnelling_noise_obeys_the_fluctuation_theorem():
    # Without a field no flip changes a later one's odds, so electrons pass independently both ways.
    result = steady_state(level(1e-5, 2e-3, 0.0, bias=3e-3), current_noise=True, relative_error=1e-3)
    assert result.resolved
    np.testing.assert_allclose(result.fano_factor.mean, 1 / np.tanh(3e-3 / (2 * 2e-3)), rtol=1e-3)


def test_the_spectra_of_a_blockaded_spin_hold_its_polarisation_and_its_slow_relaxation():
    gamma, temperature, field = 1e-4, 5e-3, 5e-3
    rate, up = sum(flip_rate(gamma, temperature, sign * field) for sign in (1, -1)), expit(1.0)
    omega = [0.0, rate, -0.4 - field / 2, 0.6 - field / 2, 0.2]
    own = steady_state(level(gamma, temperature, field), spectrum={"omega": omega}).spectrum
    curie = up * (1 - up) / temperature
    np.testing.assert_allclose(own.spin_susceptibility[:2], [curie, curie / (1 - 1j)], rtol=0.01)
    # Between the peaks each has a tail of the width Γ, by which the empty or the full state decays, and more.
    atomic = up / (0.6 + field / 2) + (1 - up) / (-0.4 + field / 2)
    assert own.retarded[4, 0].real == pytest.approx(atomic, rel=2e-3)
    assert own.A[2, 0] > 100 and own.A[3, 0] > 100


@pytest.mark.slow
def test_the_blockaded_spectrum_gives_the_direct_current_by_meir_and_wingreens_formula():
    omega = np.linspace(-0.06, 0.06, 121)
    result = steady_state(level(1e-4, 3e-3, 0.01, bias=0.04), spectrum={"omega": omega})
    window = expit((0.02 - omega) / 3e-3) - expit((-0.02 - omega) / 3e-3)
    flows = 1e-4 / 4 * np.trapezoid(window[:, None] * result.spectrum.A, omega, axis=0)
    np.testing.assert_allclose(result.spin_current.mean[0], flows, rtol=5e-3)


def test_the_conductance_on_a_resonance_has_its_second_order():
    gamma, temperature = 0.01, 0.05
    leads = [Reservoir(gamma=gamma / 2, width=np.inf, temperature=temperature, bias=b) for b in (1e-6, -1e-6)]
    result = steady_state(Model(Impurity(epsilon=0.0, spinless=True), leads))
    passing = quad(
        lambda e: expit(e / temperature) * expit(-e / temperature) / (1 + (2 * e / gamma) ** 2),
        -2,
        2,
        points=[0],
    )
    assert result.current.mean[0] / 2e-6 == pytest.approx(passing[0] / temperature / (2 * np.pi), rel=5e-4)


@pytest.mark.slow
def test_a_tighter_target_is_never_worse():
    model = level(0.02, 4e-3, 4e-3, bias=0.01)
    errors = [steady_state(model, target_error=target).occupation.error[0] for target in (3e-2, 3e-3, 1e-3)]
    assert errors == sorted(errors, reverse=True)


@pytest.mark.slow
def test_a_spin_inside_a_gap_is_refused_by_name():
    with pytest.warns(RuntimeWarning, match="the spin relaxes too slowly"):
        assert np.isnan(steady_state(LAB / "gap_field.toml").occupation.mean).all()


def test_a_stranded_orbital_is_named():
    lead = Reservoir(gamma=1e-3, width=5.0, temperature=0.1, orbitals=[1, 0])
    with pytest.warns(RuntimeWarning, match="the charge of orbital 1 relaxes too slowly"):
        steady_state(Model(Impurity(orbitals=2, spinless=True, epsilon=[0.1, -0.2], V=1.0), [lead]))


def test_a_spin_that_nothing_is_seen_to_flip_keeps_the_models_symmetry():
    result = steady_state(level(1e-4, 0.0, 0.0))
    np.testing.assert_allclose(result.occupation.mean, 0.5, atol=1e-4)
    assert result.resolved and "Relaxation of the spin" in result.method.reasons[-1]


@pytest.mark.slow
def test_a_mott_insulators_self_energy_is_causal_or_unknown():
    own = steady_state(LAB / "mott_self_energy.toml").spectrum
    assert np.isnan(own.self_energy[40]).all() and np.isnan(own.self_energy_error[40]).all()
    others = np.delete(own.self_energy, 40, axis=0)
    assert (others.imag <= 0).all()
    # In the gap it is U/2 and a pole at 0, of less weight than the atom's U²/4.
    weights = own.omega[38:40] * (own.self_energy[38:40, 0].real - 2)
    assert weights[0] == pytest.approx(weights[1], rel=0.01) and 2 < weights[0] < 4
    assert own.self_energy_error[38].max() < 1


def test_an_infinite_repulsion_leaves_the_spin_polarised():
    lead = Reservoir(gamma=1e-4, width=3.0, temperature=0.01)
    result = steady_state(
        Model(Impurity(epsilon=[-0.505, -0.495], U=np.inf), [lead]), spectrum={"omega": [0.5]}
    )
    assert result.method.tiers and result.occupation.mean[0] == pytest.approx(expit(1.0), abs=3e-4)
    # Only a spin that is there can be taken out.
    np.testing.assert_allclose(
        result.spectrum.retarded[0].real, result.occupation.mean / [1.005, 0.995], rtol=2e-3
    )


def test_the_ranked_spaces_step_survives_passes_that_reach_rounding():
    # Its contraction was then measured as 0, and divided by.
    result = steady_state(LAB / "spin_blockade.toml", threshold=0.01)
    assert not result.resolved and "method.threshold is too high" in result.warnings[0]
    assert abs(result.current.mean[0] - SECOND_ORDER["spin_blockade"]) < result.current.error[0]


ROWS = np.linspace(-2, 2, 301)
ODD_BANDS = {
    "hot and narrow": {"shape": "flat", "gamma": 0.02, "width": 1.0, "temperature": 300.0, "mu": 100.0},
    "long table": {
        "shape": "table",
        "energies": ROWS,
        "values": 2e-3 * (2 + np.sin(3 * ROWS)),
        "temperature": 0.05,
    },
}


@pytest.mark.parametrize("name", ["hot and narrow", pytest.param("long table", marks=pytest.mark.slow)])
def test_a_bands_own_structure_counts_beside_the_fermi_edge(name):
    leads = [ODD_BANDS[name] | {"bias": 0.3}, ODD_BANDS[name] | {"mu": -0.1}]
    impurity = {"epsilon": 0.25, "spinless": True}
    result = steady_state(Model(Impurity(**impurity), [Reservoir(**each) for each in leads]))
    exact = FreeSteadyState(Device(impurity, leads)).values(4 if name == "long table" else 8)
    assert result.method.tiers
    for key in ("occupation", "current"):
        assert_covered(getattr(result, key).mean, getattr(result, key).error, exact[key], 1e-3)
