"""Standard errors mean what they say."""

import numpy as np
import pytest

from seom_mpi.method.engine import Planning
from tests.oracles.devices import Device
from tests.physics.checks import solve
from tests.physics.references import lead

DEVICE = Device({"epsilon": [0.4, -0.6], "initial": "up"}, [lead(bias=0.8), lead(temperature=0.05)])


@pytest.fixture
def planned_once(monkeypatch):
    """A plan is the same for every seed, so all runs of a test may share the first one's."""
    plannings = []

    def shared(*arguments):
        plannings.append(plannings[0] if plannings else Planning(*arguments))
        return plannings[0]

    monkeypatch.setattr("seom_mpi.method.engine.Planning", shared)


@pytest.mark.parametrize("damped_levels", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_two_sigma_intervals_cover_the_exact_value_95_times_in_100(damped_levels, planned_once):
    settings = {"end": 2.0, "output_step": 0.5, "step": 0.025, "trajectories": 256, "energy_currents": True}
    results = [solve(DEVICE, seed=seed, damped_levels=damped_levels, **settings) for seed in range(120)]
    exact = DEVICE.with_wide_bands(results[0].time)
    for name in ("occupation", "current", "heat_current"):
        estimates = [getattr(result, name) for result in results]
        scores = np.array([(each.mean - exact[name])[1:] / each.stderr[1:] for each in estimates])
        # Error bars off by a factor √2 would cover 84% or 99.5%.
        assert 0.92 <= np.mean(np.abs(scores) < 2) <= 0.98, name
        assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.12), name


def test_an_operators_error_bar_counts_covariances():
    operators = {"one": np.eye(4), "up": "n_up", "sum": "n_up + n_down", "difference": "n_up - n_down"}
    result = solve(DEVICE, end=2.0, output_step=0.5, trajectories=500, operators=operators)
    variance = {name: estimate.stderr**2 for name, estimate in result.operators.items()}
    # Every population is noisy, but their sum is not.
    assert result.rho.stderr[-1].diagonal().min() > 1e-3
    np.testing.assert_allclose(variance["one"], 0, atol=1e-20)
    np.testing.assert_allclose(variance["up"], result.occupation.stderr[:, 0] ** 2, atol=1e-14)
    parallelogram = 2 * (result.occupation.stderr**2).sum(axis=1)
    np.testing.assert_allclose(variance["sum"] + variance["difference"], parallelogram, atol=1e-14)


@pytest.mark.slow
def test_an_operators_error_bar_is_the_scatter_over_seeds(planned_once):
    operators = {"single": np.diag([0, 1, 1, 0]), "charge": "n"}
    settings = {"end": 2.0, "output_step": 1.0, "step": 0.1, "trajectories": 64, "operators": operators}
    results = [solve(DEVICE, seed=seed, **settings) for seed in range(100)]
    for name in operators:
        values, errors = np.transpose(
            [(r.operators[name].mean[-1], r.operators[name].stderr[-1]) for r in results]
        )
        assert np.std(values, ddof=1) / np.sqrt(np.mean(np.abs(errors) ** 2)) == pytest.approx(1, abs=0.2)
