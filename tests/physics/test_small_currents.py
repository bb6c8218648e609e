"""Currents far under the plain target, and currents that are truly 0."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.physics.checks import solve
from tests.physics.references import lead, levels

TIMES = {"end": 12.0, "output_step": 3.0}
# Off resonance, at a small bias.
TRICKLE = Device({"epsilon": 2.0, "spinless": True}, [lead(gamma=1.0, mu=0.01), lead(gamma=1.0, mu=-0.01)])
# Particles and holes flow alike, so a temperature difference moves no charge.
BALANCED = Device({"epsilon": -0.5, "U": 1.0, "initial": "mixed"}, [lead(temperature=1.0), lead(gamma=0.2)])


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("relative_error", [None, 2e-3])
def test_a_small_current_is_resolved_to_a_share_of_its_size(relative_error, noise):
    result = solve(TRICKLE, noise=noise, relative_error=relative_error, **TIMES)
    exact, current = TRICKLE.with_wide_bands(result.time)["current"][-1], result.current.at(-1)
    assert np.abs(exact).min() > 1e-5 and np.abs(exact).max() < 2e-3 and not result.warnings
    assert (np.abs(current.mean - exact) <= 2 * current.error + 2 * current.stderr).all()
    # The statistical and the systematic part each meet the target.
    assert (current.error <= np.sqrt(1 + noise) * (relative_error or 0.02) * np.abs(exact) * 1.05).all()


@pytest.mark.parametrize("noise", [False, True, "auto"])
@pytest.mark.parametrize("relative_error", [None, 0.01])
def test_a_current_that_is_zero_ends_soon(relative_error, noise):
    result = solve(BALANCED, end=3.0, output_step=1.0, noise=noise, relative_error=relative_error)
    # Without a floor, the threshold would fall until rounding stops it, at 1e-13.
    assert result.complete and result.trajectories <= 2000 and result.method.threshold >= 1e-10
    assert (np.abs(result.current.mean) <= 2 * result.current.error + 3 * result.current.stderr + 1e-12).all()
    assert all("not resolved" in warning for warning in result.warnings)


def test_a_tiny_current_between_discrete_levels_is_resolved():
    # The space is whole, so only finer steps can lower the error.
    reservoirs = [levels([-0.9], [0.08], [1.0], bias=bias) for bias in (0.03, -0.03)]
    device = Device({"epsilon": -1.5, "U": 1.0, "initial": [0, 0, 2e-4, 1 - 2e-4]}, reservoirs)
    result = solve(device, **TIMES)
    exact = device.in_fock_space(result.time)["current"][-1]
    assert 1e-7 < np.abs(exact).max() < 1e-5 and not result.warnings
    np.testing.assert_allclose(result.current.mean[-1], exact, atol=0.02 * np.abs(exact).max())
