import dataclasses

import numpy as np
import pytest

from seom_mpi.errors import InputError
from seom_mpi.method import engine
from seom_mpi.method.plan import MIN_TRAJECTORIES, Plan
from seom_mpi.method.planning import pilot
from seom_mpi.method.settings import Settings
from seom_mpi.method.states.footprint import BASE_BYTES
from seom_mpi.model.bands import Lorentzians
from seom_mpi.model.system import Lead
from tests.method import systems

SYSTEM = systems.anderson()


def settings_of(end=5.0, **settings):
    return Settings(end, round(4 * end), **settings)


def plan_of(system=SYSTEM, **settings):
    return systems.planned(system, settings_of(**settings)).plan


def test_a_plan_is_reproducible_and_stored_exactly():
    plan = plan_of()
    assert plan.banks and plan.correction and plan == plan_of() == Plan.from_json(plan.to_json())


@pytest.mark.parametrize("target", [None, 1e-3])
def test_at_an_ordinary_target_the_count_changes_no_choice(target):
    few, many = (plan_of(trajectories=count, target_error=target) for count in (10, 10**9))
    assert dataclasses.replace(few, cost=many.cost, reasons=many.reasons) == many
    assert (few.damped_levels == 0) == (target is None)


def test_a_tighter_target_or_a_longer_run_gets_more_levels():
    assert plan_of(end=0.5).damped_levels < plan_of(end=20).damped_levels
    assert plan_of(target_error=1e-2).damped_levels < plan_of(target_error=3e-5).damped_levels


def test_the_chosen_levels_are_near_the_cheapest(monkeypatch):
    def cost_of(plan):
        samples = engine.sampler(SYSTEM, settings_of(), plan).samples(systems.generator(), 64)
        return max(MIN_TRAJECTORIES, samples.var(axis=-1).max() / 1e-6) * plan.cost.operations

    chosen, others = cost_of(plan_of()), []
    monkeypatch.setattr(pilot, "_MOST_PILOTS", 1)
    for weight in (0.1, 0.03, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5):
        monkeypatch.setattr(pilot.Pilot, "first_weight", lambda self, weights, weight=weight: weight)
        others.append(cost_of(plan_of()))
    assert chosen < 1.5 * min(others) < others[0]


def test_the_correction_takes_off_most_of_the_step_s_error():
    settings = settings_of(10.0)
    plan = systems.planned(SYSTEM, settings).plan
    truth = systems.planned(SYSTEM, settings_of(10.0, sampled=False, target_error=3e-5))
    samples = engine.sampler(SYSTEM, settings, plan).samples(systems.generator(), 2048)
    miss = samples.mean(axis=-1) - truth.curve
    plain = miss - np.reshape(plan.correction, miss.shape)
    assert np.abs(miss).max() < plan.systematics.step + plan.systematics.truncation
    assert np.abs(miss).max() < np.abs(plain).max() / 5


@pytest.mark.parametrize(
    ("given", "corrected"),
    [
        ({"steps_per_output": 3}, False),
        ({"scheme": "paper"}, False),
        ({"steps_per_output": 3, "lines": None}, True),
        ({"steps_per_output": 3, "threshold": 1e-4}, True),
        ({"damped_levels": 3}, True),
    ],
    ids=str,
)
def test_only_a_step_given_with_lines_and_the_printed_scheme_are_left_uncorrected(given, corrected):
    assert bool(plan_of(end=1.0, **given).correction) == corrected


@pytest.mark.parametrize(
    "choice",
    [
        {"lines": None, "sampled": None, "target_given": False},
        {"lines": 1, "sampled": False, "damped_levels": 2},
        pytest.param({"scheme": "paper"}, marks=pytest.mark.slow),
    ],
    ids=["defaults", "limits", "paper"],
)
def test_planning_that_is_saved_at_any_slice_ends_the_same(monkeypatch, choice):
    system, settings = systems.anderson(systems.UNLIKE_LEADS), Settings(1.0, 4, target_error=5e-3, **choice)
    with monkeypatch.context() as patch:
        patch.setattr(engine, "SLICE_SECONDS", 0)
        whole, checkpoints = engine.Planning(system, settings), {}
        while not whole.done:
            saved = {name: array.copy() for name, array in whole.saved().items()}
            checkpoints[b"".join(name.encode() + array.tobytes() for name, array in saved.items())] = saved
            whole.advance()
    assert len(checkpoints) > 15
    for saved in checkpoints.values():
        resumed = systems.planned(system, settings, saved)
        assert resumed.plan == whole.plan
        np.testing.assert_array_equal(resumed.curve, whole.curve)
        np.testing.assert_array_equal(resumed.accuracy.systematic, whole.accuracy.systematic)
        np.testing.assert_array_equal(resumed.accuracy.weights, whole.accuracy.weights)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"steps_per_output": 1}, "time.step"),
        ({"steps_per_output": 5, "scheme": "paper"}, "time.step"),
        ({"end": 10.0, "lines_given": False}, 'method.lines = "auto"'),
        ({"sampled": False, "damped_levels": 1}, "method.damped_levels"),
    ],
)
def test_a_large_systematic_error_comes_with_what_to_set(settings, advice):
    assert any(advice in warning for warning in plan_of(**settings).warnings)


@pytest.mark.parametrize(("settings", "cure"), [({"end": 10.0}, '"auto"'), ({"depth": 1}, "no method.depth")])
def test_a_limit_that_was_asked_for_is_costed_without_a_warning(settings, cure):
    plan = plan_of(**settings)
    assert not plan.warnings and plan.systematics.truncation > 1e-3
    assert any("leaves an error" in reason and cure in reason for reason in plan.reasons)


def test_a_space_that_may_not_grow_to_the_target_is_said_to_be_so():
    plan = plan_of(lines=None, sampled=False, target_error=1e-6, memory=BASE_BYTES + 2e6)
    assert any("out of reach" in warning and "limits.memory" in warning for warning in plan.warnings)
    assert plan.systematics.truncation > 1e-6


@pytest.mark.parametrize(
    ("system", "settings", "cause"),
    [
        (SYSTEM, {"lines": None, "memory": BASE_BYTES}, "state space is past the limit"),
        (SYSTEM, {"end": 0.25, "steps_per_output": 2_000_000, "lines": 2, "target_error": None}, "GB a rank"),
        (systems.anderson([Lead(Lorentzians(((0.1, 1e7, 0.0),)), 0.1)]), {"scheme": "paper"}, "steps"),
    ],
)
def test_a_run_past_the_limits_is_refused(system, settings, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(system, **settings)
