"""Interacting models with continuous bands, against QuTiP's hierarchical equations."""

import math

import numpy as np
import pytest

import seom_mpi
from seom_mpi import Bath, Impurity, Model, Reservoir, steady_state
from seom_mpi.inputs import Case
from tests.oracles.devices import Device
from tests.physics.checks import assert_agrees, solve
from tests.physics.references import reference

pytestmark = pytest.mark.qutip


@pytest.fixture
def heom():
    pytest.importorskip("qutip")
    from tests.oracles import qutip_heom

    return qutip_heom


def test_the_oracle_gives_a_stored_case(heom):
    times, leads = np.linspace(0, 10, 41), [heom.pade(0.25, 5.0, 1.0, poles=3)] * 2
    occupation, current = heom.evolve([0.5, -0.5], 5.0, np.diag([0, 0, 0, 1]), leads, times, depth=3)
    exact = reference("fig2_hot", "exact", times)
    np.testing.assert_allclose(occupation, exact["occupation"], atol=1e-4)
    np.testing.assert_allclose(current, exact["current"], atol=1e-4)


def test_the_oracle_takes_exponents(heom):
    times, level = np.linspace(0, 5, 21), heom.Exponents([0.0], [0.0], [1.0])
    occupation, current = heom.evolve([0.5, -0.5], 5.0, np.diag([0, 0, 0, 1]), [level], times, depth=4)
    exact = reference("fig8", "exact", times)
    np.testing.assert_allclose(occupation, exact["occupation"], atol=1e-4)
    np.testing.assert_allclose(current, exact["current"], atol=1e-4)


def test_the_oracle_gives_a_free_spectrum(heom):
    omega, times = np.linspace(-4, 4, 41), np.linspace(0, 30, 601)
    lead = heom.pade(1.0, 2.0, 0.5, mu=0.3, center=0.4, poles=1)
    found = heom.spectrum([0.5], 0.0, np.diag([1, 0]), [lead], omega, settling=3.0, times=times, depth=2)
    retarded = 1 / (omega - 0.5 - 1 / (omega - 0.4 + 2j))
    np.testing.assert_allclose(found, -retarded.imag / np.pi, atol=1e-5)


@pytest.mark.parametrize("depth", [2, 3])
def test_interacting_spectrum_at_the_same_depth(heom, depth):
    omega, times = np.linspace(-4, 4, 17), np.linspace(0, 20, 401)
    keys = {"gamma": 1.0, "width": 2.0, "temperature": 0.7, "mu": 0.3}
    model = Model(Impurity(epsilon=[-1.0, -0.5], U=2.5), Reservoir(**keys))
    ours = steady_state(model, lines=depth, depth=depth, threshold=1e-6, spectrum={"omega": omega})
    leads, mixed = [heom.pade(**keys, poles=3)], np.eye(4) / 4
    found = heom.spectrum([-1.0, -0.5], 2.5, mixed, leads, omega, settling=20.0, times=times, depth=depth)
    np.testing.assert_allclose(found, ours.spectrum.A[:, 0], atol=4e-4)


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_random_interacting_model(heom, seed, noise):
    rng = np.random.default_rng(seed)
    epsilon, repulsion, initial = rng.uniform(-2, 1, 2), rng.uniform(0.5, 4), rng.dirichlet(np.ones(4))
    # Leads this warm need only a few Padé poles.
    ranges = {"gamma": (0.1, 0.5), "width": (1, 3), "temperature": (0.5, 1), "mu": (-1, 1), "center": (-1, 1)}
    leads = [{key: rng.uniform(*span) for key, span in ranges.items()} for _ in range(1 + seed % 2)]
    biases = rng.uniform(-1, 1, len(leads))

    reservoirs = [keys | {"bias": bias} for keys, bias in zip(leads, biases, strict=True)]
    device = Device({"epsilon": epsilon, "U": repulsion, "initial": initial}, reservoirs)
    result = solve(device, end=5.0, output_step=0.25, lines=2, noise=noise)

    exponents = [heom.pade(**keys, poles=3).shifted(bias) for keys, bias in zip(leads, biases, strict=True)]
    occupation, current = heom.evolve(epsilon, repulsion, np.diag(initial), exponents, result.time, depth=3)
    assert_agrees(result, {"occupation": occupation, "current": current}, slack=2e-3)


@pytest.mark.parametrize("shape", ["drude", "underdamped", "ohmic"])
def test_a_bath_s_keys_mean_what_the_manual_says_of_qutip_s(shape):
    qutip = pytest.importorskip("qutip")
    environment, keys = {
        "drude": (qutip.DrudeLorentzEnvironment(0.5, 0.2, 1.5), {"reorganization": 0.2, "cutoff": 1.5}),
        "underdamped": (
            qutip.UnderDampedEnvironment(0.5, 0.6, 0.4, 1.2),
            {"reorganization": 0.6**2 / (2 * 1.2**2), "damping": 0.4, "omega": 1.2},
        ),
        "ohmic": (
            qutip.OhmicEnvironment(0.5, 0.3, 2.0, 3.0),
            {"reorganization": 0.3 * 2.0 * math.gamma(3) / np.pi, "cutoff": 2.0, "exponent": 3.0},
        ),
    }[shape]
    model = Model(Impurity(epsilon=0.0), baths=Bath(operator="n", shape=shape, temperature=0.5, **keys))
    own = Case.of(model, end=5.0).system().baths[0].density.correlations(0.5, 5.0).on_grid(1.0, 1.0, 4)
    np.testing.assert_allclose(2 * own[0], environment.correlation_function(np.arange(1.0, 5)), atol=1e-4)


def test_a_spin_in_a_drude_bath():
    qutip = pytest.importorskip("qutip")
    from tests.oracles import qutip_bosons

    bath = Bath(operator="Sz", shape="drude", reorganization=0.4, cutoff=1.0, temperature=1.0)
    model = Model(Impurity(epsilon=[0.25, -0.25], spin_flip=0.5, initial="up"), baths=bath)
    own = seom_mpi.solve(model, end=10.0, output_step=1.0, noise=False, target_error=2e-5)
    theirs, terminator = qutip_bosons.own_expansion(
        np.diag([0.5, -0.5]), qutip.DrudeLorentzEnvironment(1.0, 0.4, 1.0), 3
    )
    matrices = [[0.25, 0.5], [0.5, -0.25]], np.diag([1.0, 0])
    right = qutip_bosons.evolve(*matrices, [theirs], own.time, depth=8, terminators=[terminator])
    np.testing.assert_allclose(own.occupation.mean, right, atol=1e-4)
