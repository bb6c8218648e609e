"""Interacting impurities with a few reservoir levels, against the many-body Schrödinger equation."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.physics.checks import FLOWS, assert_agrees, assert_within, largest_miss, noise_alone, solve
from tests.physics.references import levels, pure_state

STATES = {
    "up and down": pure_state(0, 1, 0.6 + 0.8j, 0),
    "empty and double": pure_state(1, 0, 0, 0.6 - 0.8j),
    "both": 0.3 * pure_state(0, 1, 2j, 0) + 0.7 * pure_state(1j, 0, 0, 1),
}


def check(device, end=3.0, **settings):
    result = solve(device, end=end, output_step=0.5, energy_currents=True, **settings)
    exact = device.in_fock_space(result.time)
    assert_agrees(result, exact, ("rho", *FLOWS))
    return result, exact


@pytest.mark.parametrize("method", [{}, pytest.param(noise_alone(400_000), marks=pytest.mark.slow)], ids=str)
@pytest.mark.parametrize("state", STATES)
def test_initial_coherence(state, method):
    impurity = {"epsilon": [0.5, -0.2], "U": 1.5, "initial": STATES[state]}
    check(Device(impurity, [levels([0.3], [0.5], [1.0])]), **method)


def test_double_occupancy_and_named_operators():
    impurity = {"epsilon": [0.5, -0.2], "U": 1.5, "spin_flip": 0.3j, "initial": STATES["both"]}
    device = Device(impurity, [levels([0.3, -0.6], [0.5, 0.4], [0.2, 0.9])])
    up, down = device.annihilators()
    matrices = {"raising": up.T @ down, "pair": down @ up, "spin": (up.T @ up - down.T @ down) / 2}
    texts = {"raising": "cdag_up * c_down", "pair": "c_down * c_up", "spin": "(n_up - n_down) / 2"}
    result, exact = check(device, lines=2, operators=texts | {"energy": device.hamiltonian()})
    assert_within(result.double_occupancy, exact["rho"][:, 3, 3:].real)
    for name, matrix in (matrices | {"energy": device.hamiltonian()}).items():
        assert_within(result.operators[name], np.einsum("ab,tba->t", matrix, exact["rho"]), 2e-3, name)


def test_spinless_double_dot_converges_with_lines():
    impurity = {"orbitals": 2, "spinless": True, "epsilon": [-0.6, -0.3], "hopping": 0.4 + 0.3j, "V": 2.0}
    reservoirs = [
        levels([-0.8, 0.1, 0.9], [0.5, 0.4, 0.5], [1.0, 0.7, 0.2], orbitals=[1, 0]),
        levels([-0.4, 0.6], [0.5, 0.6], [0.6, 0.0], orbitals=[0.3j, 1]),
    ]
    device = Device(impurity, reservoirs)
    _, exact = check(device, 4.0, lines=3)
    assert largest_miss(solve(device, end=4.0, output_step=0.5, lines=1), exact) > 5e-3


@pytest.mark.parametrize(
    ("left", "lines"),
    [
        pytest.param(levels([0.2], [0.5], [0.8]), 1, id="one level a side"),
        pytest.param(levels([0.2, -0.7], [0.4, 0.3], [0.5, 1.0]), 2, id="two on the left"),
    ],
)
def test_spinful_double_dot(left, lines):
    impurity = {"orbitals": 2, "epsilon": [-0.5, -0.3], "U": [2.0, 1.0], "V": 0.5, "hopping": 0.4 + 0.3j}
    reservoirs = [left | {"orbitals": [1, 0]}, levels([-0.3], [0.5], [0.0], orbitals=[0, 1])]
    result, exact = check(Device(impurity | {"initial": ["up", "down"]}, reservoirs), lines=lines)
    populations = np.einsum("tii->ti", exact["rho"]).real.reshape(-1, 4, 4)
    doubles = np.transpose([populations[:, :, 3].sum(axis=1), populations[:, 3, :].sum(axis=1)])
    assert_within(result.double_occupancy, doubles)


def test_any_hamiltonian_that_conserves_the_particle_number():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(8, 8)) + 1j * rng.normal(size=(8, 8))
    particles = np.bitwise_count(np.arange(8))
    hamiltonian = (matrix + matrix.conj().T) / 2 * (particles[:, None] == particles)
    impurity = {"orbitals": 3, "spinless": True, "hamiltonian": hamiltonian, "initial": "mixed"}
    check(Device(impurity, [levels([0.5, -0.5], [0.6, 0.5], [1.0, 0.1], orbitals=[1, 0.5j, -0.3])]), lines=2)


def test_driven_anderson_model():
    pulse = {"shape": "pulse", "amplitude": -3.0, "start": 0.77, "duration": 1.1}
    sine = {"shape": "sine", "amplitude": 1.5, "omega": 2.0}
    reservoirs = [levels([0.3], [0.6], [1.0], bias=sine, mu=0.4), levels([-0.2], [0.5], [0.3], bias=-0.5)]
    check(Device({"epsilon": [0.5, -0.2], "U": 2.5, "gate": pulse}, reservoirs), lines=2)


@pytest.mark.parametrize(
    "impurity",
    [
        pytest.param({"epsilon": [-0.3, 0.2], "U": 4.0, "initial": "up"}, id="Anderson"),
        pytest.param(
            {"orbitals": 2, "spinless": True, "epsilon": [-0.3, 0.5], "V": 4.0, "initial": ["full", "empty"]},
            id="spinless pair",
        ),
    ],
)
def test_truncation_where_one_exponential_nearly_fits_the_reservoir(impurity):
    # With the weak level left out, no second line could open, and no depth or line would seem to matter.
    orbitals = [1.0, 0.7][: impurity.get("orbitals", 1)]
    device = Device(impurity, [levels([0.1, 0.9], [0.8, 0.2], [1.0, 0.0], orbitals=orbitals)])
    restricted = solve(device, end=8.0, output_step=0.5, lines=1)
    true = largest_miss(restricted, device.in_fock_space(restricted.time))
    assert true > 5e-3
    assert true / 3 <= restricted.error_budget.truncation <= 3 * true
    check(device, 8.0, lines=2)
    check(device, 8.0)
