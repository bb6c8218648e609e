"""The compiled kernel against its twin, trajectory by trajectory."""

import numpy as np
import pytest

from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.compiled.statistics import central_moments
from seom_mpi.method.schemes import ordering
from seom_mpi.method.schemes.stepping import Stepping
from tests.method import systems
from tests.method.spaces import SPACES, space_named
from tests.method.twin import Twin


def assert_twins(space, columns, expected):
    parts = space.levels.problem.layout.unpack(columns, np.zeros_like(columns))
    states, currents = expected
    assert np.abs(currents).max() > 0.01
    np.testing.assert_allclose(parts["rho"][0], states, atol=1e-12, rtol=0)
    np.testing.assert_allclose(parts["current"][0], currents, atol=1e-12, rtol=0)


def stepping_for(space):
    """Averaged kernels where there are fast levels, and a layer where there is a threshold."""
    return Stepping(3, bool(space.levels.fast.any()), 0.8)


@pytest.mark.parametrize("name", SPACES)
def test_noisy_trajectories_match_the_twin(name):
    space = space_named(name, noisy=True)
    stepper, twin = systems.stepper_of(space, *stepping_for(space)), Twin(space, stepping_for(space))
    samples = stepper.samples(systems.generator(), LANES)
    noise, taps = systems.noise_of(stepper)
    for lane in (0, LANES - 1):
        assert_twins(space, samples[..., lane], twin.run(noise[..., lane], taps[..., lane]))
    populations = samples[:, space.levels.problem.layout.index["population"]]
    assert populations[-1].std(axis=1).max() > 1e-5
    np.testing.assert_allclose(populations.sum(axis=1), 1, atol=1e-12, rtol=0)


@pytest.mark.parametrize("averaged", [False, True])
@pytest.mark.parametrize("name", ["threshold", "gated orbitals", "wide band"])
def test_the_noise_free_trajectory_matches_the_twin(name, averaged):
    space, stepping = space_named(name), Stepping(3, averaged, 0.8)
    assert_twins(space, systems.stepper_of(space, *stepping).curve(), Twin(space, stepping).run())


def test_trajectories_depend_neither_on_the_count_nor_on_the_slices():
    stepper = systems.stepper_of(systems.minimal_space(systems.anderson(), 1), 5)
    whole = stepper.samples(systems.generator(), 50)
    stepper.stages_per_slice = 3
    np.testing.assert_array_equal(stepper.samples(systems.generator(), 21), whole[..., :21])
    assert stepper.samples(systems.generator(), 21, interrupted=lambda: True) is None


@pytest.mark.parametrize("name", ["wide orbitals", "spinful orbitals"])
def test_a_program_that_is_sorted_in_slices_is_the_same(name, monkeypatch):
    def terms_of(program):
        drift = program.drift
        return np.vstack([each.terms for each in (program.opens, program.closes, drift.upper, drift.lower)])

    space = space_named(name, noisy=True)
    whole = terms_of(systems.stepper_of(space, 3).program)
    monkeypatch.setattr(ordering, "_SLICE_TERMS", len(whole) // 60)
    np.testing.assert_array_equal(terms_of(systems.stepper_of(space, 3).program), whole)


def test_moments_hold_beside_a_large_mean():
    deviations = systems.generator().exponential(size=(2, 3, 37))
    moments = central_moments((1e8 + deviations)[..., 2:])
    centred = deviations[..., 2:] - deviations[..., 2:].mean(axis=-1, keepdims=True)
    np.testing.assert_allclose(moments[0] - 1e8, deviations[..., 2:].mean(axis=-1), atol=1e-7)
    np.testing.assert_allclose(moments[1:], [(centred**k).sum(axis=-1) for k in (2, 3, 4)], rtol=1e-5)
    assert not central_moments(np.full((1, 1, 37), 0.1))[1:].any()
