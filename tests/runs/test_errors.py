"""Every value's whole error, in the record and in the summary."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import load, load_sweep, solve
from seom_mpi.records.observables import Estimate, value_lines
from tests.runs.cases import SMALL, small_input

TESTS = Path(__file__).parents[1]
PICOAMPERE = 243413.48  # e·meV/ħ


def test_an_estimate_is_still_built_from_a_pair_and_unpacked_to_one():
    estimate = Estimate(np.ones(2), np.zeros(2))
    mean, stderr = dataclasses.astuple(estimate)
    assert (mean.tolist(), stderr.tolist()) == ([1, 1], [0, 0])
    assert estimate.error.shape == (2,) and np.isnan(estimate.error).all()


def test_the_error_of_a_run_without_noise_covers_its_miss(small):
    rough = solve(small, noise=False, damped_levels="auto", lines=2, target_error=3e-3)
    fine = solve(small, noise=False, damped_levels="auto", lines=2, target_error=1e-4)
    miss = np.abs(rough.current.mean - fine.current.mean)
    assert not rough.current.stderr.any()
    assert miss.max() < 2 * rough.current.error.max() < 2e-2


def test_the_summary_gives_errors_in_the_input_s_units(folder):
    result = solve(small_input(text='units = "meV-ps"\n' + SMALL), target_error=2e-3)
    shown = float(re.search(r"current R +\S+ \+/- (\S+) pA", str(result))[1])
    assert shown == pytest.approx(result.current.error[-1, 1], rel=0.05)
    assert (result.current.error[-1] > result.current.stderr[-1]).all()
    assert re.search(r"target +0.002\n", str(result))


def test_no_value_is_shown_with_an_error_of_zero_or_nan():
    values = Estimate(np.ones(3), np.array([0, 0, 0.25]), np.array([0, np.nan, np.nan]))
    exact, unknown, sampled = value_lines({"occupation": values}, {"mode": ("a", "b", "c")}, {})
    assert "+/-" not in exact + unknown + sampled and "rounding" in exact
    assert "unknown" in unknown and "unknown; standard error 0.25" in sampled


def test_format_1_gets_its_errors_from_the_budget():
    result = load(TESTS / "files/unfinished/noisy.h5")
    systematic = 7.4505e-5 + 1.40047e-4  # the file's step and truncation errors
    for estimate, unit in ((result.occupation, 1), (result.current, PICOAMPERE)):
        np.testing.assert_allclose(estimate.error, np.hypot(estimate.stderr, unit * systematic), rtol=1e-4)
    for estimate in (result.rho, result.double_occupancy, result.spin_current):
        assert estimate.error.shape == estimate.mean.shape and np.isnan(estimate.error).all()


def test_a_sweep_of_format_1_gets_each_point_s_own():
    sweep = load_sweep(TESTS / "files/unfinished/noise_free_sweep.h5")
    sums = [sum(dataclasses.astuple(point.error_budget)[1:4]) for point in sweep.points]
    np.testing.assert_allclose(sweep.plateau["current"].error[:, 0], [sums[0], np.nan, np.nan])
    np.testing.assert_allclose(sweep.points[1].occupation.error, np.full((4, 2), sums[1]))
