"""A steady state's `error` covers its true miss at every coupling. Tuning used seeds under 1060."""

import pytest

from tests.physics.random_steady_models import kind_of, random_steady_model
from tests.physics.steady_calibration import calibrate


def test_a_dozen_single_dots():
    cheap = (seed for seed in range(1060, 1160) if kind_of(seed) != "strong")
    figures = calibrate([seed for seed in cheap if random_steady_model(seed).device.orbitals == 1][:12])
    # At a true share of 95%, three of twelve miss twice in a hundred times.
    assert figures.covered > 0.8
    assert not figures.silent_misses and not figures.refused and not figures.crashed


@pytest.mark.slow
def test_240_models():
    figures = calibrate(range(1060, 1300))
    assert figures.covered >= 0.95
    assert not figures.silent_misses and not figures.crashed
    assert len(figures.refused) < 0.02 * figures.models
