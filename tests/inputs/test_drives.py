"""Drives, by their values, exact integrals and shortest features."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seom_mpi.inputs import restored_case
from tests.inputs.support import LEAD, case_with, refusal

TIMES = np.array([0.0, 1.0, 2.0, 2.5, 4.0, 10.0])


def waveform(bias, **keywords):
    return case_with(reservoir=LEAD | {"bias": bias}, **keywords).system().leads[0].bias


@pytest.mark.parametrize("units", ["natural", "meV-ps"])
@pytest.mark.parametrize(
    ("bias", "values", "feature"),
    [
        (0.3, [0.3] * 6, math.inf),
        ({"shape": "step", "amplitude": 2}, [2] * 6, math.inf),
        ({"shape": "step", "amplitude": 2, "start": 2, "offset": 1}, [1, 1, 3, 3, 3, 3], math.inf),
        ({"shape": "ramp", "amplitude": 2, "start": 2, "duration": 1}, [0, 0, 0, 1, 2, 2], math.inf),
        ({"shape": "pulse", "amplitude": 2, "start": 1.5, "duration": 0.75}, [0, 0, 2, 0, 0, 0], 0.375),
        ({"shape": "pulse", "amplitude": 2, "start": 11, "duration": 1e-6}, [0] * 6, math.inf),
        ({"shape": "sine", "amplitude": 2, "omega": 4, "phase": 1}, 2 * np.sin(4 * TIMES + 1), 0.25),
        ({"shape": "table", "times": [1, 2, 3], "values": [1, 3, 1]}, [1, 1, 3, 2, 1, 1], 0.5),
        (lambda t: 0.2 * t, 0.2 * TIMES, math.inf),
    ],
)
def test_values_and_feature_time(bias, values, feature, units):
    hbar = case_with(units=units).unit_system.hbar
    drive = waveform(bias, units=units)
    assert_allclose(drive.value(TIMES / hbar), values, atol=1e-12)
    assert drive.feature_time * hbar == pytest.approx(feature)


def test_a_smooth_function_is_followed_and_thinned():
    drive, times = waveform(lambda t: math.exp(-((t - 5) ** 2) / 0.02)), np.linspace(0, 10, 10_007)
    assert_allclose(drive.value(times), np.exp(-((times - 5) ** 2) / 0.02), atol=5e-7)
    assert drive.feature_time == pytest.approx(math.sqrt(0.02 * math.log(2)), rel=1e-3)
    assert len(drive.times) < 6_000


@pytest.mark.parametrize("start", [0.0, 50.0, 90.123])
def test_a_functions_short_pulse_keeps_its_exact_area(start):
    drive = waveform(lambda t: 3.0 if start < t < start + 0.002 else 0.0, end=100)
    assert drive.integral(np.array([100.0]))[0] == pytest.approx(0.006, rel=1e-9)
    assert drive.feature_time == pytest.approx(0.001)
    assert len(drive.times) <= 6


def test_a_small_jump_against_a_steep_slope_is_located():
    drive = waveform(lambda t: t - 1e-4 * (t >= math.pi))
    assert drive.times == (0, math.pi, math.pi, 10)


def test_a_function_is_stored_as_a_table_and_tabulated_again_for_a_longer_run():
    driven = case_with({"epsilon": 0, "gate": lambda t: np.where(t < 12, abs(t - 1), 0)})
    assert restored_case(driven.resolved()).system().gates == driven.system().gates
    assert_allclose(driven.with_settings(end=20).system().gates[0][1].value(np.array([11.0, 13.0])), [10, 0])


def test_a_constant_function_is_its_number():
    assert case_with(reservoir=LEAD | {"bias": lambda t: 1}) == case_with(reservoir=LEAD | {"bias": 1})


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda t: 1 / t, "raised ZeroDivisionError at t = 0"),
        (lambda: 1, "raised TypeError"),
        (lambda t: None, "must be a number, not None"),
        (lambda t: t > 1, "must be a number, not false"),
        (lambda t: 1j, "must be a real number"),
        (lambda t: [t, t], "not a list of 2"),
        (lambda t: math.nan if t >= 5 else 0, "at t = 5 must be a number, not NaN"),
        (lambda t: math.sin(1e4 * t), "too fast"),
        (lambda t: math.sin(2 * math.pi * 2**16 * t / 10) + t, "too fast"),
    ],
)
def test_a_bad_function_is_refused(function, cause):
    message = refusal(waveform, function)
    assert message.startswith("reservoir.L.bias: the function")
    assert cause in message


def test_a_functions_own_error_stays_attached():
    with pytest.raises(ValueError, match=r"impurity\.gate") as caught:
        case_with({"epsilon": 0, "gate": lambda t: {}[t]})
    assert isinstance(caught.value.__cause__, KeyError)
