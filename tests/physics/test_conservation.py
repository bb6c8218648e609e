"""What holds for any number of trajectories."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from tests.oracles.devices import Device
from tests.physics.checks import solve
from tests.physics.references import lead, pure_state

DEVICE = Device(
    {"epsilon": [0.4, -0.6], "U": 2.0, "initial": pure_state(0, 1, 1j, 0)},
    [lead(bias=0.8), lead(gamma=0.3, temperature=0.0, mu=-0.5)],
)
METHODS = [
    pytest.param({"damped_levels": 0}, id="noise alone"),
    pytest.param({"damped_levels": 2}, id="damped levels"),
    pytest.param({"damped_levels": 1, "lines": 2, "depth": 3}, id="two lines"),
    pytest.param({"damped_levels": 2, "noise": False}, id="no noise"),
]


@pytest.mark.parametrize("method", METHODS)
def test_the_density_matrix_has_trace_one_and_gives_the_occupations(method):
    result = solve(DEVICE, end=2.0, output_step=0.25, step=0.0125, trajectories=3, **method)
    populations = np.einsum("tii->ti", result.rho.mean)
    np.testing.assert_allclose(populations.sum(axis=1), 1, atol=1e-10)
    np.testing.assert_allclose(
        populations @ [[0, 0], [1, 0], [0, 1], [1, 1]], result.occupation.mean, atol=1e-10
    )
    np.testing.assert_allclose(result.spin_current.mean.sum(axis=2), result.current.mean, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_the_currents_add_up_to_each_spins_change_of_charge(method):
    result = solve(DEVICE, end=2.0, output_step=0.01, step=0.01, trajectories=16, **method)
    entered = cumulative_trapezoid(result.spin_current.mean.sum(axis=1), result.time, axis=0)
    change = result.occupation.mean[1:] - result.occupation.mean[0]
    assert np.abs(change).max() > 0.1
    np.testing.assert_allclose(entered, change, atol=2e-4)
