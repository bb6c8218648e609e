import numpy as np
import pytest

from seom_mpi import load_sweep
from seom_mpi.sweeps.plateau import drift_of, with_window_rows
from tests.oracles.landauer import LorentzianLead, steady_flow
from tests.sweeps.support import sweep_input

TIME = np.linspace(0, 1, 81)
WINDOW = 21
SETTLED = 1 - np.exp(-20 * TIME)


def verdict(curve, noise, seed=1):
    """For 1,000 trajectories, whose noise is independent from time to time."""
    samples = curve[:, None, None] + noise * np.random.default_rng(seed).standard_normal((len(TIME), 1, 1000))
    rows = with_window_rows(samples, WINDOW)
    return drift_of(rows.mean(axis=2), rows.std(axis=2) / np.sqrt(1000), WINDOW, 1e-3, np.ones(1))


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_slopes_and_oscillations_are_no_plateau(noise):
    assert verdict(SETTLED, noise).steady
    assert not verdict(SETTLED + 0.2 * TIME, noise).steady
    # Four whole periods in the window: its two halves have the same mean.
    ripple = verdict(SETTLED + 0.03 * np.cos(32 * np.pi * TIME), noise)
    assert not ripple.steady and ripple.size == pytest.approx(0.03, abs=0.002 + noise / 10)


def test_a_slow_start_is_no_plateau_though_it_stays_within_the_tolerance():
    assert not verdict(1e-3 * TIME, 0).steady
    assert verdict(np.full_like(TIME, 0.5), 0).steady


def test_noise_alone_denies_no_plateau():
    assert all(verdict(SETTLED, 1.0, seed).steady for seed in range(50))


@pytest.mark.slow
def test_the_plateaus_error_is_the_scatter_between_independent_points(cli):
    """Forty points of one model: an error that took the times as independent would be far too small."""
    words = ["--over=sampling.seed=1:40:40", "--set=sampling.trajectories=256", "--set=sweep.plateau=0.5"]
    assert (
        cli("sweep", sweep_input(""), *words, "--set=time.output_step=0.03125", "--set=time.step=0.03125")[0]
        == 0
    )
    sweep = load_sweep("small.h5")
    plateau = sweep.plateau["occupation"]
    assert plateau.mean.std(axis=0, ddof=1) / plateau.stderr.mean(axis=0) == pytest.approx([1, 1], abs=0.3)
    np.testing.assert_allclose(
        plateau.mean[7], sweep.points[7].occupation.mean[-17:].mean(axis=0), rtol=1e-12
    )
    assert not sweep.steady.any()


def landauer(bias):
    leads = (LorentzianLead(0.5, 5.0, 0.2, shift, shift) for shift in (bias / 2, -bias / 2))
    return 2 * steady_flow(0.5, *leads)


@pytest.mark.parametrize("noise", ["false", pytest.param("true", marks=pytest.mark.slow)])
def test_the_iv_curve_is_landauers(cli, noise):
    words = [f"--set=method.noise={noise}", "--set=sweep.axis.V.points=3", "--set=sweep.axis.V.start=-1"]
    if noise == "true":
        words += ["--set=method.damped_levels=2", "--set=sampling.trajectories=256", "--set=time.step=0.025"]
    assert cli("sweep", "iv_curve", *words)[0] == 0
    sweep = load_sweep("iv_curve.h5")
    current, exact = sweep.plateau["current"], np.array([landauer(bias) for bias in sweep.axes["V"]])
    assert sweep.steady.all() and current.stderr.max() < 1e-3
    assert (np.abs(current.mean - np.outer(exact, [1, -1])) < 3 * current.stderr + 3e-4).all()


def test_a_driven_point_is_reported_as_having_no_plateau(cli):
    gate = '--set=impurity.gate={ shape = "sine", amplitude = 0.0, omega = 5.0 }'
    axis = '--set=sweep.axis=[{ keys = "impurity.gate.amplitude", values = [0, 1] }]'
    status, output, errors = cli("sweep", "iv_curve", gate, axis)
    assert status == 0 and "reached at 1 of them" in output
    assert errors.count("no plateau") == errors.count("at impurity.gate.amplitude = 1: no plateau") == 1
    assert load_sweep("iv_curve.h5").steady.tolist() == [True, False]
