"""Strong correlations, which the minimal auxiliary space gets wrong."""

from dataclasses import replace

import numpy as np
import pytest

import seom_mpi
from seom_mpi.method.planning import pilot, ranked_run, sampling
from tests.oracles.devices import Device
from tests.physics.checks import assert_covered, assert_within, solve
from tests.physics.references import case_path, hard_reference, levels

DOUBT = 3e-4  # of the references
SLOW = pytest.mark.slow


def solve_hard(name, **settings):
    return seom_mpi.solve(case_path(f"hard/{name}"), **settings)


def compared(result, name):
    """Each observable's estimate, over the reference's times and components, and its exact values."""
    for key, exact in hard_reference(name).items():
        yield getattr(result, key).at(np.s_[: len(exact), : exact.shape[1]]), exact


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        *((name, False) for name in ("kondo_biased", "kondo_long", "two_orbitals", "wide_biased")),
        *((name, True) for name in ("kondo_biased", "wide_biased")),
        *(pytest.param(name, True, marks=SLOW) for name in ("kondo_long", "two_orbitals")),
    ],
)
def test_transient(name, noise):
    result = solve_hard(name, noise=noise)
    assert result.method.sampled == noise and not result.warnings
    for estimate, exact in compared(result, name):
        assert estimate.stderr.max() <= 1e-3
        assert_within(estimate, exact, 1e-3 + DOUBT)


def test_trajectories_in_a_coarser_space_find_what_the_fit_misses_as_those_in_the_top_one_do(monkeypatch):
    quiet = solve_hard("kondo_biased", threshold=1e-4, noise=False)
    coarser = solve_hard("kondo_biased", threshold=1e-4, noise=True)
    monkeypatch.setattr(sampling, "coarser_rung", lambda ladder: None)
    monkeypatch.setattr(pilot.Pilot, "first_weight", lambda self, weights: 1e-4)
    top = solve_hard("kondo_biased", threshold=1e-4, noise=True)
    assert ["They keep" in " ".join(each.method.reasons) for each in (coarser, top)] == [True, False]
    assert coarser.method.threshold == 1e-4
    for name in ("occupation", "current"):
        found, wanted = (getattr(each, name).mean - getattr(quiet, name).mean for each in (coarser, top))
        assert np.abs(found - wanted).max() < 0.25 * np.abs(wanted).max()


def test_a_space_too_coarse_for_any_step_gives_way_to_the_top_one(monkeypatch):
    monkeypatch.setattr(sampling, "coarser_rung", lambda ladder: replace(ladder.top, threshold=0.3))
    result = solve_hard("kondo_biased", threshold=1e-4, noise=True)
    assert result.method.sampled and "They keep" not in " ".join(result.method.reasons)
    for estimate, exact in compared(result, "kondo_biased"):
        assert (np.abs(estimate.mean - exact) <= 2 * estimate.error + DOUBT).all()


@pytest.mark.parametrize("noise", [False, True])
def test_one_line_is_far_off_and_its_error_says_so_without_a_warning(noise):
    result = solve_hard("kondo_biased", lines=1, noise=noise)
    assert not result.warnings
    misses = []
    for estimate, exact in compared(result, "kondo_biased"):
        misses.append(np.abs(estimate.mean - exact).max())
        assert (np.abs(estimate.mean - exact) <= estimate.error + 5 * estimate.stderr + DOUBT).all()
        assert estimate.error.max() <= 3 * misses[-1]
    assert max(misses) == pytest.approx(2.9e-2, abs=3e-3)


@SLOW
def test_the_kondo_spin_is_settled_at_time_200():
    result = solve_hard("kondo_long", end=200.0, noise=False)
    assert not result.warnings
    for estimate, exact in compared(result, "kondo_long"):
        assert_within(estimate, exact, 1e-3 + DOUBT)
    late = result.time >= 150
    np.testing.assert_allclose(result.occupation.mean[late], 0.5, atol=1e-3)
    assert np.ptp(result.double_occupancy.mean[late]) < 1e-4


def test_false_growth_is_detected_cured_and_counted(monkeypatch):
    # Under a layer this weak, a false mode grows in the first spaces.
    monkeypatch.setattr(ranked_run, "_ABSORBING", 0.1)
    result = solve_hard("kondo_long", noise=False)
    assert any("False growth" in reason for reason in result.method.reasons) and not result.warnings
    for estimate, exact in compared(result, "kondo_long"):
        assert (np.abs(estimate.mean - exact) <= 2 * estimate.error + DOUBT).all()
        assert estimate.error.max() <= 1e-3


def test_growth_that_is_not_cured_is_never_returned_in_silence(monkeypatch):
    monkeypatch.setattr(ranked_run, "_ABSORBING", 0.0)
    result = solve_hard("kondo_long", noise=False, threshold=1e-4)
    assert np.abs(result.rho.mean).max() > 10
    assert any("diverges" in warning for warning in result.warnings)


def test_strongly_coupled_levels_are_not_taken_for_false_growth():
    # The state's squared norm passes 4 here, although nothing grows.
    band = levels(np.linspace(-2, 2, 7), [0.9] * 7, [1.0] * 3 + [0.0] * 4)
    device = Device({"epsilon": 0.0, "spinless": True, "initial": "full"}, [band])
    result = solve(device, end=8.0, output_step=1.0, noise=False, threshold=0.012)
    assert "threshold given" in result.method.reasons[0] and "growth" not in result.method.reasons[0]
    assert_covered(result, device.without_interaction(result.time), doubt=1e-5)


def test_a_minimal_auxiliary_space_that_diverges_says_so():
    result = solve_hard("kondo_long", lines=1, noise=False)
    assert any("diverges" in warning and 'lines = "auto"' in warning for warning in result.warnings)
    for estimate, exact in compared(result, "kondo_long"):
        assert (np.abs(estimate.mean - exact) <= 2 * estimate.error + DOUBT).all()
