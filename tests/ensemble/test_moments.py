import numpy as np
import pytest

from seom_mpi.ensemble.moments import Moments, pool
from tests.ensemble.toy import moments_of


@pytest.mark.parametrize("cuts", [[1], [500], [1, 2, 3, 700], list(range(10, 1000, 10))])
def test_pooled_parts_have_the_moments_of_the_whole(cuts):
    samples = np.random.default_rng(0).exponential(size=(1000, 2, 3))
    pooled = pool([Moments.empty((2, 3)), *map(moments_of, np.split(samples, cuts))])
    assert pooled.count == 1000
    np.testing.assert_allclose(pooled.values, moments_of(samples).values, rtol=1e-11)


def test_a_huge_mean_leaves_the_error_intact():
    noise = np.random.default_rng(0).normal(size=(4000, 1, 1))
    pooled = pool(map(moments_of, np.split(1e9 + noise, 40)))
    assert pooled.stderr.item() == pytest.approx(noise.std(ddof=1) / np.sqrt(4000), rel=1e-6)


def test_effective_count_tells_a_gaussian_from_an_outlier_and_a_constant():
    samples = np.random.default_rng(0).normal(size=(30_000, 1, 3))
    samples[0, 0, 1] = 1e5
    samples[:, 0, 2] = 1
    assert moments_of(samples).effective_count[0] == pytest.approx([10_000, 1, np.inf], rel=0.05)


def test_one_sample_claims_no_error_bar():
    assert np.isnan(moments_of(np.ones((1, 1, 1))).stderr).all()


def test_overflow_in_pooling_is_found_at_its_row():
    far = np.zeros((1, 3, 1))
    far[0, 2] = 1e100
    assert pool([moments_of(far), moments_of(-far)]).first_non_finite_row() == 2
