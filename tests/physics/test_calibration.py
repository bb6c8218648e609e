"""`error` covers the true miss, and is not much larger. The estimates were tuned on seeds under 200."""

import numpy as np
import pytest

from tests.physics.calibration import calibrate, scores_of


def test_a_few_models():
    scores = [each for seed in range(1000, 1006) for each in scores_of(seed)]
    assert np.mean([each.allowed <= 2 for each in scores]) >= 0.85
    assert max(each.worst for each in scores) <= 5
    assert np.median([each.caution for each in scores]) < 10


@pytest.mark.slow
def test_300_models():
    for method, figures in calibrate(range(1000, 1300)).items():
        assert figures.covered >= 0.95, method
        assert not figures.silent_misses, method
        assert figures.caution < 10, method
