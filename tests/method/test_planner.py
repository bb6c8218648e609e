import dataclasses

import numpy as np
import pytest
from seom_mpi.method.planning.probes import Rule

from seom_mpi.errors import InputError
from seom_mpi.method.engine import Propagation, sampler
from seom_mpi.method.plan import Plan
from seom_mpi.method.planning import pilot, truncation
from seom_mpi.method.planning.planner import make_plan
from seom_mpi.method.settings import Settings
from seom_mpi.method.states import terms
from seom_mpi.model.bands import Lorentzians
from seom_mpi.model.system import Lead
from tests.method import systems

SYSTEM = systems.anderson()


def plan_of(system=SYSTEM, end=5.0, **settings):
    return make_plan(system, Settings(end, round(4 * end), **settings))


def test_a_plan_is_reproducible_and_stored_exactly():
    plan = plan_of()
    assert plan == plan_of() == Plan.from_json(plan.to_json())


@pytest.mark.parametrize("target", [None, 1e-3])
def test_the_count_changes_no_choice(target):
    few, many = (plan_of(trajectories=count, target_error=target) for count in (10, 10**9))
    assert (
        dataclasses.replace(few, cost=many.cost, systematics=many.systematics, warnings=many.warnings) == many
    )
    assert (few.damped_levels == 0) == (target is None)


def test_a_tighter_target_or_a_longer_run_gets_more_levels():
    assert plan_of(end=0.5).damped_levels < plan_of(end=20).damped_levels
    assert plan_of(target_error=1e-2).damped_levels < plan_of(target_error=3e-5).damped_levels


def test_the_chosen_count_of_levels_is_near_the_cheapest():
    costs = {}
    for modes in range(5):
        plan = plan_of(damped_levels=modes, steps_per_output=4)
        samples = sampler(SYSTEM, Settings(5.0, 20), plan).samples(systems.generator(), 64)
        costs[modes] = (
            max(128, samples[:, plan.layout.watched].var(axis=-1).max() / 1e-6) * plan.cost.operations
        )
    assert costs[plan_of().damped_levels] < 1.5 * min(costs.values()) < min(costs[1], costs[4])


def test_a_pilot_too_costly_to_run_is_replaced_by_scaling(monkeypatch):
    piloted = plan_of(target_error=1e-4)
    monkeypatch.setattr(pilot, "_PILOT_SECONDS", 0.0)
    scaled = plan_of(target_error=1e-4)
    assert abs(scaled.damped_levels - piloted.damped_levels) <= 1 < piloted.damped_levels - 2


def finished(plan, settings):
    propagation = Propagation(SYSTEM, settings, plan)
    while not propagation.done:
        propagation.advance()
    return propagation.curve


def test_the_correction_takes_off_most_of_the_steps_error():
    settings = Settings(10.0, 40, noise=False)
    plan = make_plan(SYSTEM, settings)
    truth = systems.probes_of(SYSTEM, 10.0, 40).curve(plan.damped_levels, Rule(1, None), 60)
    corrected, plain = (
        np.abs(finished(each, settings) - truth)[:, plan.layout.watched].max()
        for each in (plan, dataclasses.replace(plan, correction=()))
    )
    assert plan.systematics.step / 5 < corrected < plan.systematics.step < plain / 5


@pytest.mark.parametrize("given", [{"steps_per_output": 3}, {"damped_levels": 3}, {"scheme": "paper"}])
def test_a_given_step_count_of_levels_or_scheme_is_left_uncorrected(given):
    assert plan_of().correction and not plan_of(**given).correction


def test_a_propagation_resumes_exactly():
    settings = Settings(5.0, 20, noise=False)
    plan = make_plan(SYSTEM, settings)
    first = Propagation(SYSTEM, settings, plan)
    first._stepper.stages_per_slice = 31
    first.advance()
    second = Propagation(SYSTEM, settings, plan, first.saved())
    assert 1 < len(second.curve) < 21
    second.advance()
    np.testing.assert_array_equal(second.curve, finished(plan, settings))


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"steps_per_output": 1}, "time.step"),
        ({"steps_per_output": 5, "scheme": "paper"}, "time.step"),
        ({"end": 10.0}, "method.lines = 2"),
        ({"depth": 1}, "method.depth = 3"),
        ({"noise": False, "damped_levels": 1}, "method.damped_levels"),
    ],
)
def test_a_large_systematic_error_comes_with_what_to_set(settings, advice):
    assert any(advice in warning for warning in plan_of(**settings).warnings)
    assert not plan_of(end=2.0).warnings


def test_a_depth_that_could_not_be_checked_is_said_to_be_so(monkeypatch):
    monkeypatch.setattr(truncation, "LONGEST_PROBE", 0.0)
    assert any("depth 2 may not be enough" in warning for warning in plan_of(lines=2, noise=False).warnings)


@pytest.mark.parametrize(
    ("system", "settings", "cause"),
    [
        (SYSTEM, {"damped_levels": 60}, "GiB"),
        (SYSTEM, {"damped_levels": 30, "lines": 8, "depth": 30}, "GiB"),
        (systems.random_orbitals(0, 4, 2, gated=False), {"lines": 4, "depth": 12}, "patterns"),
        (systems.anderson([Lead(Lorentzians(((0.1, 1e7, 0.0),)), 0.1)]), {}, "steps"),
    ],
)
def test_a_run_past_the_limits_is_refused_before_anything_is_built(system, settings, cause, monkeypatch):
    monkeypatch.delattr(terms, "_pair_terms")
    with pytest.raises(InputError, match=cause):
        plan_of(system, **settings)
