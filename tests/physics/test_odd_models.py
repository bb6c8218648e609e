"""Valid models at the edges of what people ask for, on default settings."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.physics.checks import assert_agrees, check_without_interaction, solve
from tests.physics.references import lead, levels, pure_state

LEVEL = {"epsilon": 0.3, "spinless": True, "initial": "full"}
FIVE = [
    lead(gamma=0.1 * k, width=1 + k / 3, temperature=0.1 * (k - 1), bias=0.6 * (k - 3)) for k in range(1, 6)
]

# Each model's reservoirs, and the end of its run.
RESERVOIRS = {
    "one lead is uncoupled": ([lead(gamma=0.0), lead()], 4.0),
    "five leads": (FIVE, 4.0),
    "narrow band": ([lead(gamma=400.0, width=1e-3, center=0.5)], 4.0),
    "strong coupling": ([lead(gamma=20.0)], 2.0),
    "weak coupling": ([lead(shape="gaussian", gamma=0.01, width=0.5)], 120.0),
    "large bias": ([lead(bias=25.0), lead(bias=-25.0)], 2.0),
    "full and empty bands": ([lead(shape="flat", mu=50.0), lead(shape="flat", mu=-50.0)], 4.0),
    "very hot": ([lead(temperature=1e4)], 4.0),
    "band far from the level": ([lead(shape="semicircle", gamma=10.0, center=30.0)], 2.0),
    "mu at a band edge": ([lead(shape="flat", mu=-2.0, temperature=0.0)], 4.0),
    "tiny run": ([lead(shape="flat")], 1e-6),
    "degenerate levels": ([levels([0.3, 0.3, 0.3], [0.4, 0.0, 0.2], [1.0, 0.5, 0.0])], 8.0),
    "many levels": ([levels(np.linspace(-2, 2, 41), [0.1] * 41, np.linspace(1, 0, 41))], 8.0),
    "levels beside a band": ([levels([0.5], [0.6], [0.0]), lead()], 4.0),
}


@pytest.mark.parametrize("name", RESERVOIRS)
def test_level_without_interaction(name):
    reservoirs, end = RESERVOIRS[name]
    # The exact solver's own steps must resolve a band that is both far and strong.
    check_without_interaction(Device(LEVEL, reservoirs, reach=120.0, step=min(end / 200, 0.04)), end, end / 4)


@pytest.mark.parametrize("shape", ["flat", "lorentzian"])
def test_wide_band(shape):
    device = Device(LEVEL, [lead(shape=shape, width=100.0)])
    result = solve(device, end=0.8, output_step=0.2)
    assert_agrees(result, device.without_interaction(result.time))


@pytest.mark.parametrize("method", [{}, {"noise": False}, {"scheme": "paper", "step": 1e-4}], ids=str)
def test_an_uncoupled_impurity_evolves_by_its_own_hamiltonian(method):
    impurity = {"epsilon": [0.5, -0.5], "U": 2.0, "initial": pure_state(0, 1, 1, 0)}
    result = solve(Device(impurity, [lead(gamma=0.0)]), end=2.0, output_step=0.5, trajectories=4, **method)
    np.testing.assert_allclose(result.rho.mean[:, 1, 2], np.exp(-1j * result.time) / 2, atol=1e-4)
    np.testing.assert_allclose(result.current.mean, 0, atol=1e-12)


def test_a_huge_repulsion():
    device = Device({"epsilon": -0.3, "U": 300.0, "initial": "up"}, [levels([0.0], [0.7], [0.6])])
    result = solve(device, end=2.0, output_step=0.5)
    assert_agrees(result, device.in_fock_space(result.time))


def test_the_zero_of_energy_does_not_matter():
    def device(zero):
        return Device(LEVEL | {"epsilon": zero + 0.3}, [lead(center=zero, mu=zero + 0.5), lead(bias=zero)])

    result = solve(device(1e4), end=4.0, output_step=0.5)
    assert_agrees(result, device(0.0).without_interaction(result.time))


@pytest.mark.parametrize("scale", [1e-4, 1e2])
def test_the_unit_of_energy_does_not_matter(scale):
    def device(unit):
        keys = {key: unit * value for key, value in lead(mu=0.5).items()}
        return Device(LEVEL | {"epsilon": 0.3 * unit}, [keys])

    result = solve(device(scale), end=4.0 / scale, output_step=0.5 / scale, target_error=1e-3 * max(scale, 1))
    exact = device(1.0).without_interaction(result.time * scale)
    exact["current"] *= scale
    assert_agrees(result, exact, slack=1e-3 * max(scale, 1), stderr=1e-3 * max(scale, 1))
