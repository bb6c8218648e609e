"""Weakly coupled transients: slow relaxation, pulses, and steady starts."""

import tomllib

import numpy as np
import pytest
from scipy.special import expit

from seom_mpi import Impurity, InputError, Model, Reservoir, solve, steady_state
from seom_mpi.method.planning import weak_coupling
from tests.oracles.devices import Device
from tests.physics import checks
from tests.physics.test_blockade import LAB, flip_rate


def spin(gamma, temperature, field, bias=0.0, **impurity):
    lead = Reservoir(gamma=gamma, width=np.inf, temperature=temperature, bias=bias)
    return Model(Impurity(epsilon=[-0.4 - field / 2, -0.4 + field / 2], U=1.0, **impurity), [lead])


def in_tiers(result):
    return "complete tiers" in result.method.reasons[0] and not result.warnings


@pytest.mark.parametrize("gamma", [1e-3, 1e-6])
def test_a_spin_relaxes_at_the_golden_rules_rate(gamma):
    rate = sum(flip_rate(gamma, 3e-3, sign * 3e-3) for sign in (1, -1))
    result = solve(spin(gamma, 3e-3, 3e-3, initial="down"), end=3 / rate, output_step=0.5 / rate)
    assert in_tiers(result) and result.occupation.error.max() < 1e-3
    expected = expit(1.0) * -np.expm1(-rate * result.time)
    np.testing.assert_allclose(result.occupation.mean[:, 0], expected, atol=15 * gamma + 5e-4)


@pytest.mark.slow
def test_a_spin_blockades_leakage_current_ends_at_the_steady_one():
    keys, steady = (
        tomllib.loads((LAB / "spin_blockade.toml").read_text()),
        steady_state(LAB / "spin_blockade.toml"),
    )
    model = Model(
        Impurity(**keys["impurity"]), [Reservoir(**each) for each in keys["reservoir"]], keys["units"]
    )
    lifetime = 1 / steady.relaxation_rates.mean[2]  # the slower two turn the triplet's spin
    result = solve(model, end=20 * lifetime, output_step=lifetime)
    assert in_tiers(result) and result.current.error[-1, 0] < 0.02 * steady.current.mean[0]
    assert result.current.mean[-1, 0] == pytest.approx(steady.current.mean[0], rel=1e-4)
    assert abs(result.current.mean[1, 0] / steady.current.mean[0] - 1) > 0.01


def test_slow_coherent_oscillations_follow_the_exact_solution():
    impurity = {
        "orbitals": 2,
        "spinless": True,
        "epsilon": [0.3, -0.4],
        "hopping": 0.2,
        "initial": ["full", "empty"],
    }
    leads = [
        {"gamma": 4e-4, "width": 5.0, "temperature": 0.1, "mu": 0.5, "orbitals": [1, 0]},
        {"gamma": 2e-4, "width": np.inf, "temperature": 0.2, "mu": -0.6, "orbitals": [0.3, 1]},
    ]
    result = checks.solve(device := Device(impurity, leads), end=1e4, output_step=500.0)
    exact = device.with_wide_bands(result.time)
    assert in_tiers(result) and np.ptp(np.diff(exact["occupation"][1:, 0])) > 0.05
    checks.assert_covered(result, {name: exact[name] for name in checks.WATCHED}, doubt=1e-9)
    assert checks.largest_miss(result, exact) < 1e-5


def test_pulses_from_a_steady_start_agree_with_the_ranked_space(monkeypatch):
    monkeypatch.setattr(weak_coupling, "_LONG", 0.0)  # so that the ranked space is quick too
    gate = {"shape": "pulse", "amplitude": 0.35, "start": 100.0, "duration": 100.0}
    model = spin(
        5e-3, 0.1, 0.1, initial="steady", gate=gate, bias={"shape": "step", "amplitude": -0.2, "start": 0.0}
    )
    keys = {"end": 400.0, "output_step": 50.0}
    tiered, ranked = solve(model, **keys), solve(model, threshold=1e-6, **keys)
    assert in_tiers(tiered) and not in_tiers(ranked) and np.ptp(ranked.occupation.mean[:, 0]) > 0.05
    for name in checks.WATCHED:
        one, other = getattr(tiered, name), getattr(ranked, name)
        assert (np.abs(one.mean - other.mean) <= 2 * (one.error + other.error)).all()
        assert np.abs(one.mean - other.mean).max() < 2e-3 * np.abs(other.mean).max()


def test_a_short_driven_run_starts_from_the_polarised_spin():
    gate = {"shape": "sine", "amplitude": 0.05, "omega": 0.2}
    result = solve(spin(1e-4, 0.01, 0.01, initial="steady", gate=gate), end=100.0, output_step=20.0)
    assert not result.warnings and result.occupation.error.max() < 1e-3
    np.testing.assert_allclose(result.occupation.mean[:, 0], expit(1.0), atol=5e-4)


def test_a_start_that_is_not_unique_is_refused_by_its_mode():
    impurity = Impurity(orbitals=2, spinless=True, epsilon=[0.1, -0.2], V=1.0, initial="steady")
    with pytest.raises(InputError, match="the charge of orbital 1"):
        solve(Model(impurity, [Reservoir(gamma=1e-3, width=5.0, temperature=0.1, orbitals=[1, 0])]), end=1.0)


def test_a_limit_ends_the_tiers_with_their_best_curve_and_a_higher_one_goes_on(tmp_path):
    keys = {"end": 1e7, "target_error": 2e-5, "output": tmp_path / "run.h5"}
    rough = solve(spin(1e-3, 3e-3, 3e-3, initial="down"), core_time=1e-3, **keys)
    assert "limits.core_time" in rough.warnings[0] and rough.occupation.error.max() > 1e-4
    fine = solve(spin(1e-3, 3e-3, 3e-3, initial="down"), core_time=0.5, resume=True, **keys)
    assert fine.occupation.error.max() < rough.occupation.error.max() / 3
    assert (np.abs(fine.occupation.mean - rough.occupation.mean) <= rough.occupation.error + 1e-12).all()
