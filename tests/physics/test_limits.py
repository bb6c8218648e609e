"""Bands and repulsions that are huge or infinite."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.physics.checks import FLOWS, assert_agrees, assert_covered, means, solve
from tests.physics.references import lead, levels

TIMES = {"end": 2.0, "output_step": 0.25}
NOISE = pytest.mark.parametrize("noise", [False, True])


def free_level(width, shape="lorentzian"):
    band = {"shape": shape, "width": width}
    reservoirs = [lead(bias=0.8, **band), lead(gamma=0.3, temperature=0.0, mu=-0.5, **band)]
    return Device({"epsilon": [0.5, -0.4], "initial": "up"}, reservoirs)


@NOISE
@pytest.mark.parametrize("shape", ["lorentzian", "flat"])
@pytest.mark.parametrize("width", [10.0, 1e3, 1e4, np.inf])
def test_any_width_gives_the_exact_result(width, shape, noise):
    result = solve(free_level(width, shape), noise=noise, **TIMES)
    assert result.method.sampled == noise and not result.warnings
    if shape == "flat" and width == 10:
        exact, doubt = free_level(width, shape).without_interaction(result.time), 1e-5
    else:
        # A flat band differs from a Lorentzian by about Γ/(width·t), as its edges ring.
        exact, doubt = free_level(width).with_wide_bands(result.time), (shape == "flat") / width + 1e-6
    assert_agrees(result, exact, slack=1e-3 + doubt)
    assert_covered(result, exact, doubt=doubt)


@NOISE
@pytest.mark.parametrize("width", [30.0, 1e3])
def test_energy_currents_of_wide_bands(width, noise):
    device = Device({"epsilon": 0.5, "spinless": True}, free_level(width).reservoirs)
    result = solve(device, noise=noise, energy_currents=True, **TIMES)
    exact = device.with_wide_bands(result.time)
    assert_agrees(result, exact, FLOWS)
    assert_covered(result, exact, FLOWS)


def test_an_interacting_level_reaches_the_wide_band_limit():
    impurity = {"epsilon": -1.0, "U": 3.0}
    wide, infinite = (
        solve(Device(impurity, free_level(width).reservoirs), noise=False, target_error=5e-4, **TIMES)
        for width in (1e4, np.inf)
    )
    assert_agrees(infinite, means(wide))


@NOISE
def test_a_repulsion_of_1000_agrees_with_an_infinite_one(noise):
    huge, infinite = (
        solve(Device({"epsilon": -0.8, "U": U}, [lead(bias=0.5), lead(bias=-0.5)]), noise=own, **TIMES)
        for U, own in ((1e3, noise), (np.inf, False))
    )
    assert not infinite.double_occupancy.mean.any() and infinite.occupation.mean[-1, 0] > 0.2
    # The doubly occupied state still shifts the level, by about Γ·width/U.
    assert_agrees(huge, means(infinite), slack=1.5e-3)


@pytest.mark.parametrize("method", [{}, {"damped_levels": 0, "lines": 2, "trajectories": 40_000}], ids=str)
def test_an_infinite_repulsion_against_exact_diagonalisation(method):
    reservoirs = [levels([0.3], [0.5], [1.0], bias=0.2), levels([-0.4], [0.4], [0.3])]
    device = Device({"epsilon": [-0.5, -0.2], "U": np.inf, "spin_flip": 0.3, "initial": "up"}, reservoirs)
    result = solve(device, end=1.5, output_step=0.25, **method)
    assert_agrees(result, device.in_fock_space(result.time), ("rho", "occupation", "current"), stderr=3e-3)
