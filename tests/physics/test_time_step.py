"""The time step's error: the trajectories' order and its estimate, and the automatic choice."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.physics.checks import assert_agrees, assert_covered, largest_miss, largest_stderr, means, solve
from tests.physics.references import case_device, lead, levels, reference

STEPS = 0.1 / 2 ** np.arange(5)


def one_level_device(gate=0.0, bias=0.0):
    """One line is exact here, and so is one damped level, which leaves only the step's error."""
    impurity = {"epsilon": [0.5, -0.5], "U": 2.0, "initial": "up", "gate": gate}
    return Device(impurity, [levels([0.3], [0.8], [1.0], bias=bias)])


def nearly_quiet(device, **settings):
    """The trajectories' own, uncorrected steps. A lead too weak to matter gives them some noise to sample."""
    faint = Device(device.impurity, [*device.reservoirs, lead(gamma=1e-14, width=0.5)])
    result = solve(faint, damped_levels=1, trajectories=8, **settings)
    assert result.method.sampled and largest_stderr(result) < 1e-7
    return {"occupation": result.occupation.mean, "current": result.current.mean[:, :1]}


def jump(start):
    return {"shape": "step", "amplitude": 3.0, "start": start}


@pytest.mark.parametrize(
    "drives",
    [
        pytest.param({}, id="undriven"),
        pytest.param({"bias": {"shape": "sine", "amplitude": 2.0, "omega": 3.0}}, id="sine"),
        # A third of the way through a step stays a third from a grid point at every halving.
        pytest.param({"bias": jump(0.7 + 0.1 / 3)}, id="bias jumps off the grid"),
        pytest.param({"gate": jump(0.7 + 0.1 / 3)}, id="gate jumps off the grid"),
        pytest.param({"bias": jump(0.5), "gate": jump(1.2)}, id="both jump on the grid"),
    ],
)
def test_second_order(drives):
    device = one_level_device(**drives)
    exact = device.in_fock_space(np.linspace(0, 2, 6))
    results = [nearly_quiet(device, end=2.0, output_step=0.4, step=step) for step in STEPS]
    errors = np.array([max(np.abs(own[name] - exact[name]).max() for name in own) for own in results])
    np.testing.assert_allclose(errors[:-1] / errors[1:], 4, rtol=0.25)
    # Without noise the step is only the longest, of a rule of high order.
    assert largest_miss(solve(device, end=2.0, output_step=0.4, step=0.4, noise=False), exact) < 2e-6


def test_noise_alone_has_the_same_step_error():
    device = one_level_device(bias=jump(0.3))
    settings = {"end": 1.0, "output_step": 0.5, "step": 0.5}
    noisy = solve(device, damped_levels=0, trajectories=200_000, **settings)
    assert largest_miss(noisy, device.in_fock_space(noisy.time)) > 10 * largest_stderr(noisy)
    assert_agrees(noisy, nearly_quiet(device, **settings), slack=1e-6, stderr=3e-3)


@pytest.mark.parametrize("step", [0.125, 0.05])
@pytest.mark.parametrize("name", ["fig2_cold", "fig4", "fig5_strong", "free_ac"])
def test_estimated_step_error(name, step):
    device, settings = case_device(name), {"end": 5.0, "output_step": 0.25, "step": step, "lines": 1}
    close = solve(device, damped_levels=6, trajectories=16, **settings)
    exact = reference(name, "mas", close.time)
    true = largest_miss(close, exact)
    assert true > max(5e-4, 5 * largest_stderr(close))
    for result in (close, solve(device, target_error=1e-2, noise=True, **settings)):
        assert true / 3 <= result.error_budget.step <= 3 * true
    assert_covered(close, exact, doubt=2e-4)


@pytest.mark.parametrize(("end", "target"), [(3.0, 1e-2), (3.0, 1e-5), (60.0, 1e-3), (400.0, 1e-3)])
def test_automatic_step_on_undamped_oscillations(end, target):
    # Nothing decays, so the phase error grows for the whole run.
    device = Device({"epsilon": 0.7, "spinless": True}, [levels([-0.2], [0.9], [1.0])])
    result = solve(device, end=end, output_step=end / 20, target_error=target)
    frequency = np.hypot(0.9, 2 * 0.9)
    height, angle = (2 * 0.9 / frequency) ** 2, frequency * result.time[:, None]
    rabi = {"occupation": height * np.sin(angle / 2) ** 2, "current": height * frequency * np.sin(angle) / 2}
    assert_agrees(result, rabi, slack=target, stderr=target / 10)


@pytest.mark.parametrize(
    ("device", "end"),
    [
        pytest.param(case_device("fig4"), 10.0, id="fig4"),
        pytest.param(case_device("fig2_cold"), 100.0, id="long"),
        pytest.param(case_device("free_ac"), 60.0, id="long and driven"),
        pytest.param(Device({"epsilon": -20.0, "U": 40.0}, [lead(width=10.0)]), 3.0, id="large U"),
        pytest.param(Device({"epsilon": 0.2, "U": 1.0}, [lead(width=200.0)]), 3.0, id="wide band"),
    ],
)
@pytest.mark.slow
def test_automatic_step_keeps_its_error_under_the_target(device, end):
    settings = {"end": end, "output_step": end / 20, "target_error": 1e-3}
    chosen = solve(device, noise=False, **settings)
    settings["threshold"] = chosen.method.threshold
    finer = means(solve(device, noise=False, step=chosen.method.step / 4, **settings))
    assert largest_miss(chosen, finer) <= 2e-4
    assert_agrees(solve(device, trajectories=32, **settings), finer, stderr=2e-3)
