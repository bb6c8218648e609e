"""A kept file of format_version 1. format_1.toml says how it was made."""

import shutil
from pathlib import Path

import numpy as np

from seom_mpi import load, solve
from seom_mpi.records.observables import OBSERVABLES, OF_BOSONS, STEADY_ONLY

KEPT = Path(__file__).with_name("format_1.h5")


def test_it_opens_whole():
    result = load(KEPT)
    assert (result.trajectories, result.complete, result.units["current"]) == (300, True, "pA")
    assert (result.method.damped_levels, result.history.trajectories[-1]) == (1, 300)
    for name, (_, axes) in OBSERVABLES.items():
        if name in (*STEADY_ONLY, *OF_BOSONS):
            continue
        shape = (5, *(len(result.labels[axis]) for axis in axes))
        assert getattr(result, name).mean.shape == getattr(result, name).stderr.shape == shape
    np.testing.assert_allclose(result.operators["both"].mean, result.double_occupancy.mean[:, 0], atol=1e-12)
    assert "Error budget" in str(result)


def test_it_resumes(folder):
    shutil.copy(KEPT, "out.h5")
    before = load(KEPT).occupation
    after = solve(KEPT.with_suffix(".toml"), trajectories=1200, output="out.h5", resume=True)
    assert (after.trajectories, 300 in after.history.trajectories) == (1200, True)
    assert (np.abs(after.occupation.mean - before.mean) <= 5 * before.stderr + 1e-12).all()
    np.testing.assert_allclose(after.occupation.stderr, before.stderr / 2, rtol=0.3, atol=1e-12)
