"""The references of the steady calibration against exact answers and each other, within their doubts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from tests.oracles import many_body, qmeq_rtd
from tests.oracles.devices import Device
from tests.oracles.scattering import Scatterer
from tests.oracles.steady_bands import features, self_energy
from tests.oracles.steady_free import FreeSteadyState
from tests.oracles.thermal import thermal_state
from tests.physics import steady_references as references
from tests.physics.random_models import SHAPES, random_band
from tests.physics.random_steady_models import kind_of, random_steady_model
from tests.physics.steady_calibration import STORED_SEEDS, stored_truth

needs_qmeq = pytest.mark.skipif(not qmeq_rtd.is_installed(), reason="needs QmeQ; see `make qmeq`")


def models_of(kind, count):
    return [random_steady_model(seed) for seed in range(count) if kind_of(seed) == kind]


def without_interaction(model):
    impurity = {key: value for key, value in model.device.impurity.items() if key not in ("U", "V")}
    return model._replace(device=replace(model.device, impurity=impurity))


def assert_agree(first, second):
    for name in first.keys() & second.keys():
        assert (np.abs(first[name][0] - second[name][0]) <= first[name][1] + second[name][1]).all(), name


@pytest.mark.parametrize("shape", sorted(set(SHAPES)))
def test_a_band_s_shift_is_the_hilbert_transform_of_its_width(shape):
    lead = random_band(np.random.default_rng(1), shape, 0.7, even=False, widest=None) | {"bias": 0.2}

    def width(omega):
        return -self_energy(lead, np.array([omega]))[0].imag / np.pi

    kinks = np.abs(np.array(features(lead)) - 0.3)
    shift = quad(lambda x: (width(0.3 - x) - width(0.3 + x)) / x, 0, 300, points=kinks, limit=200)[0]
    assert shift == pytest.approx(self_energy(lead, np.array([0.3]))[0].real, abs=1e-6)


def test_landauer_s_formula_agrees_with_the_scattering_matrix():
    leads = [
        {"gamma": 0.5, "width": 3.0, "temperature": 0.2, "mu": 0.4, "orbitals": [1, 0.5j]},
        {"gamma": 0.8, "width": np.inf, "temperature": 0.4, "mu": -0.3, "orbitals": [0.2, 1]},
    ]
    device = Device({"orbitals": 2, "spinless": True, "epsilon": [0.3, -0.2], "hopping": 0.4 + 0.2j}, leads)
    found, other = FreeSteadyState(device).values(), Scatterer(device.one_body(), leads)
    np.testing.assert_allclose(found["occupation"], other.occupations(), atol=1e-8)
    np.testing.assert_allclose(found["current"], other.currents(), atol=1e-8)


def test_the_free_models_have_no_bound_state_and_no_peak_is_missed():
    assert max(references.landauer(model)["occupation"][1] for model in models_of("free", 30)) < 1e-8


def test_the_thermal_state_is_exact_to_second_order_in_the_hopping():
    impurity = {"epsilon": [-0.9, -0.5], "U": 2.0, "spin_flip": 0.2 + 0.1j}
    energies, hoppings, temperature, mu = np.array([-0.6, 1.1]), np.array([0.004, 0.007]), 0.3, 0.1
    lead = {"shape": "levels", "energies": energies, "couplings": hoppings, "temperature": temperature}
    device = Device(impurity, [lead | {"mu": mu, "polarization": 0.5}])
    c = np.array([each.toarray() for each in many_body.annihilators(6)])
    whole = np.kron(np.eye(16), device.hamiltonian()) - mu * (c.mT @ c).sum(axis=0)
    for mode, (level, spin) in enumerate(np.ndindex(2, 2), start=2):
        hop = hoppings[level] * np.sqrt(1.5 - spin) * c[spin].T @ c[mode]
        whole += energies[level] * c[mode].T @ c[mode] + hop + hop.T
    costs, vectors = np.linalg.eigh(whole)
    weights = (vectors * np.exp(-costs / temperature)) @ vectors.conj().T
    exact = np.einsum("kakb->ab", weights.reshape(16, 4, 16, 4)) / np.trace(weights)
    plain, change = thermal_state(device)
    assert np.abs(exact - plain - change).max() < 1e-3 * np.abs(change).max()


def test_the_thermal_state_agrees_with_landauer_s_without_interaction():
    for model in map(without_interaction, models_of("thermal", 28)):
        assert_agree(references.boltzmann(model), references.landauer(model))


def test_the_stored_values_are_those_of_today_s_models():
    for seed in (seed for seed in STORED_SEEDS if kind_of(seed) in ("blockade", "coherent")):
        truth = stored_truth(seed)
        assert abs(sum(truth["current"][0])) <= truth["current"][1] < np.inf


@needs_qmeq
@pytest.mark.parametrize(("kind", "reference"), [("blockade", "second_order"), ("coherent", "first_order")])
def test_qmeq_agrees_with_landauer_without_interaction(kind, reference):
    models = list(map(without_interaction, models_of(kind, 100)))
    if kind == "blockade":  # two free dots with spins have a singlet and a triplet of one energy
        models = [model for model in models if model.device.orbitals * model.device.spins < 4]
    for model, truth in zip(models, getattr(references, reference)(models), strict=True):
        assert_agree(truth, references.landauer(model))
