"""The stored cases, by each way of solving them."""

import functools

import numpy as np
import pytest

import seom_mpi
from tests.oracles.landauer import LorentzianLead, steady_flow
from tests.physics.checks import assert_agrees, assert_within, largest_miss
from tests.physics.references import CASES, UNDRIVEN_CASES, case_path, reference


@functools.cache
def solve_case(name, **settings):
    return seom_mpi.solve(case_path(name), **settings)


@pytest.mark.parametrize("name", UNDRIVEN_CASES)
def test_noise_alone(name):
    result = solve_case(name, end=1.5 if name == "fig8" else 3.0, damped_levels=0, target_error=3e-3)
    assert_agrees(result, reference(name, "mas", result.time), stderr=3e-3)


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_default_settings_give_the_physical_result(name, noise):
    result = solve_case(name, noise=noise)
    assert result.method.sampled == (noise and name != "fig8") and not result.warnings
    assert_agrees(result, reference(name, "exact", result.time), slack=2e-3)


@pytest.mark.parametrize("name", CASES)
def test_one_line_with_noise(name):
    result = solve_case(name, lines=1, noise=True)
    assert_agrees(result, reference(name, "mas", result.time))


@pytest.mark.parametrize("name", CASES)
def test_estimated_error_of_the_minimal_auxiliary_space(name):
    result = solve_case(name, lines=1, noise=True)
    assert not result.warnings
    restricted, exact = (reference(name, kind, result.time) for kind in ("mas", "exact"))
    true = max(np.abs(restricted[key] - exact[key]).max() for key in exact)
    if true > 5e-4:
        assert true / 3 <= result.error_budget.truncation <= 3 * true
    else:
        assert result.error_budget.truncation <= 1.5e-3


@pytest.mark.parametrize("name", CASES)
def test_two_lines_with_noise(name):
    result = solve_case(name, lines=2)
    assert_agrees(result, reference(name, "exact", result.time), slack=2e-3)


@pytest.mark.parametrize("name", CASES)
def test_two_lines_without_noise(name):
    result = solve_case(name, lines=2, noise=False)
    assert largest_miss(result, reference(name, "exact", result.time)) <= 2e-3


@pytest.mark.parametrize("name", CASES)
def test_one_line_without_noise(name):
    result = solve_case(name, lines=1, noise=False)
    assert largest_miss(result, reference(name, "mas", result.time)) <= 1e-3 + 2e-4


def test_two_lines_correct_the_kondo_current():
    assert solve_case("fig3", lines=1, noise=False).current.mean[-1, 0] == pytest.approx(0.077, abs=1.5e-3)
    assert solve_case("fig3", lines=2, noise=False).current.mean[-1, 0] == pytest.approx(0.069, abs=1.5e-3)


@pytest.mark.parametrize("damped_levels", [0, 1, 3])
def test_the_mean_does_not_depend_on_the_damped_levels(damped_levels):
    result = solve_case("fig2_cold", end=3.0, step=0.025, damped_levels=damped_levels, target_error=1e-3)
    assert result.method.damped_levels == damped_levels
    assert_agrees(result, reference("fig2_cold", "mas", result.time), slack=4e-4)


def test_long_times_give_landauers_current():
    result = solve_case("free_biased", end=40.0, output_step=40.0)
    leads = [LorentzianLead(0.25, 5.0, 0.1, mu=bias, center=bias) for bias in (0.5, -0.2)]
    flows = np.array([steady_flow(level, *leads) for level in (0.5, -0.5)])
    assert result.current.stderr.max() <= 1e-3
    assert_within(result.spin_current, np.array([np.zeros((2, 2)), [flows, -flows]]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fig2_cold", "fig4"])
def test_a_run_to_time_100_joins_the_reference_and_the_noise_free_run(name):
    result = solve_case(name, end=100.0, output_step=2.5, lines=1, noise=True)
    steady = solve_case(name, end=100.0, output_step=2.5, lines=1, noise=False, target_error=3e-4)
    exact = {"occupation": steady.occupation.mean.copy(), "current": steady.current.mean.copy()}
    for key, early in reference(name, "mas", result.time[:5]).items():
        exact[key][:5] = early
    assert_agrees(result, exact)
