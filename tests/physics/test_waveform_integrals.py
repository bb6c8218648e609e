"""A drive enters the dynamics only through its integral from time 0."""

import numpy as np
import pytest
from scipy.integrate import quad

from seom_mpi.model.waveforms import PiecewiseLinear, Sine, constant

TIMES = np.array([0.0, 0.2, 1.0, 1.0005, 1.7, 3.0, 9.0])


def integrals(function, kinks=()):
    return [quad(function, 0, t, points=[k for k in kinks if 0 < k < t], limit=200)[0] for t in TIMES]


@pytest.mark.parametrize(
    ("waveform", "function"),
    [
        pytest.param(constant(-0.4), lambda t: -0.4, id="constant"),
        pytest.param(PiecewiseLinear((1, 1), (0.2, -1.0)), lambda t: 0.2 if t < 1 else -1.0, id="step"),
        pytest.param(PiecewiseLinear((0, 0), (5.0, 1.0)), lambda t: 1.0, id="step at the start"),
        pytest.param(PiecewiseLinear((0.5, 2.5), (0.0, 4.0)), lambda t: np.clip(2 * t - 1, 0, 4), id="ramp"),
        pytest.param(PiecewiseLinear((-2.0, 2.0), (0.0, 4.0)), lambda t: min(t + 2, 4), id="ramp under way"),
        pytest.param(
            PiecewiseLinear((1.0, 1.0, 1.001, 1.001), (0.0, 900.0, 900.0, 0.0)),
            lambda t: 900.0 * (1 <= t < 1.001),
            id="short pulse",
        ),
    ],
)
def test_piecewise_linear(waveform, function):
    np.testing.assert_allclose(waveform.value(TIMES), [function(t) for t in TIMES], atol=1e-12)
    np.testing.assert_allclose(waveform.integral(TIMES), integrals(function, waveform.times), atol=1e-11)


@pytest.mark.parametrize("seed", range(10))
def test_random_table(seed):
    rng = np.random.default_rng(seed)
    knots, values = np.sort(rng.uniform(-1, 8, 12)), rng.normal(size=12)
    expected = integrals(lambda t: np.interp(t, knots, values), knots)
    actual = PiecewiseLinear(tuple(knots), tuple(values)).integral(TIMES)
    np.testing.assert_allclose(actual, expected, atol=1e-11)


@pytest.mark.parametrize("omega", [0.0, 1e-9, 2.0, -3.0, 25.0])
def test_sine(omega):
    expected = integrals(lambda t: 0.3 + 1.5 * np.sin(omega * t + 0.8))
    np.testing.assert_allclose(Sine(1.5, omega, offset=0.3, phase=0.8).integral(TIMES), expected, atol=1e-11)
