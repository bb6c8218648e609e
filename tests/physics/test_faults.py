"""Inputs that once gave a wrong number in silence, a refusal or a long wait."""

import numpy as np
import pytest

import seom_mpi
from tests.oracles.devices import Device
from tests.physics.checks import assert_agrees, assert_covered
from tests.physics.references import case_device, case_path

NANOAMPERES = 243_413.5  # e·eV/ħ; or e·meV/ħ in pA
LONG = ("off_resonance", "large_numbers", "chain", "lab_dot", "wide_band")  # with noise

# What is read at the last time, its right value with that value's own doubt, and the largest error allowed.
RIGHT = {
    # Sx by QuTiP at depth 4 is 0.266; these are from a separate prototype of the ranked space.
    "half_filled_spin": [("Sx", 0.2679, 2e-4, 1e-3), ("double_occupancy", 0.0846, 1e-4, 1e-3)],
    "half_filled_hot": [("double_occupancy", 0.13514, 1e-5, 1e-3)],  # QuTiP and HEOM-QUICK2
    "off_resonance": [("current", 8.81, 0.01, 0.02 * 8.81 * 1.5)],  # Landauer
    "chain": [("current", 0.0358, 1e-4, 1e-3)],  # the counted hierarchy
    "wide_band": [("occupation", 0.4988, 1e-4, 1e-3)],  # the exact result without interaction
    "large_numbers": [("current", 0.146, 5e-4, 3e-3)],  # the counted hierarchy, with energies 25 times less
    "lab_dot": [("current", 1622.0, 20.0, 32.0)],  # a rate equation, which leaves out the broadening
}


def solve_fault(name, **settings):
    return seom_mpi.solve(case_path(f"faults/{name}"), **settings)


def last(result, key):
    return result.operators[key].at(-1) if key in result.operators else getattr(result, key).at((-1, 0))


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *(pytest.param(name, {"noise": False}, id=f"{name}, no noise") for name in RIGHT),
        *(pytest.param(name, {}, id=name, marks=[pytest.mark.slow] * (name in LONG)) for name in RIGHT),
    ],
)
def test_right_value(name, method):
    result = solve_fault(name, **method)
    assert not result.warnings
    for key, right, doubt, largest in RIGHT[name]:
        value = last(result, key)
        assert abs(value.mean - right) <= 2 * value.error + 3 * value.stderr + doubt
        assert 0 < value.error <= largest


@pytest.mark.parametrize("name", ["half_filled_spin", "half_filled_hot", "off_resonance", "chain"])
@pytest.mark.slow
def test_one_lines_error_covers_its_miss(name):
    result = solve_fault(name, lines=1, noise=False)
    assert not result.warnings
    for key, right, doubt, _ in RIGHT[name]:
        value = last(result, key)
        assert abs(value.mean - right) <= value.error + doubt
        assert value.error <= 3 * abs(value.mean - right) + 0.03 * right


@pytest.mark.slow
def test_a_kondo_current_stays_under_the_unitary_limit():
    result = solve_fault("kondo_small_bias", noise=False)
    current, limit = last(result, "current"), NANOAMPERES * 0.02 / np.pi
    assert 0.8 * limit < -current.mean < limit and current.error <= 0.02 * limit and not result.warnings


@pytest.mark.slow
def test_a_short_tall_pulse_after_a_long_wait():
    # By t = 150 the start is forgotten, so the exact solver may skip the rest of the wait.
    device = case_device("faults/short_tall_pulse")
    gate = [0.0, device.impurity["gate"][1] | {"start": 150.3013}]
    early = Device(device.impurity | {"gate": gate}, device.reservoirs, reach=20.0)
    exact = early.without_interaction([151.0, 154.0])
    assert np.ptp(exact["occupation"][:, 0]) > 0.02
    for method in ({}, {"noise": False}):
        result = solve_fault("short_tall_pulse", **method)
        for name in ("occupation", "current"):
            np.testing.assert_allclose(getattr(result, name).mean[[501, 504]], exact[name], atol=1e-3)


def test_the_whole_curve_of_a_very_wide_band():
    result = solve_fault("wide_band", output_step=40.0, noise=False)
    exact = case_device("faults/wide_band").with_wide_bands(result.time)
    assert_agrees(result, exact)
    assert_covered(result, exact, doubt=1e-8)


@pytest.mark.slow
def test_a_target_out_of_reach_gives_its_trajectories_and_says_so():
    result = solve_fault("tiny_target")
    assert result.trajectories == 10
    assert any("out of reach" in warning for warning in result.warnings)
    usual = solve_fault("tiny_target", trajectories=1, target_error=1e-3, noise=False)
    assert_covered(usual, {"occupation": result.occupation.mean, "current": result.current.mean})
