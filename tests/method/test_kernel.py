"""The compiled kernel against its numpy twin, trajectory by trajectory."""

import numpy as np
import pytest

from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.compiled.statistics import central_moments
from seom_mpi.method.schemes.balanced import balanced_stepper
from tests.method import systems
from tests.method.twin import Twin

COHERENT = systems.random_state(systems.generator(3), 2)
SPINLESS_PAIR = systems.random_orbitals(1, orbitals=2, spins=1, gated=True)
HIERARCHIES = {
    "minimal": (systems.anderson(), 0, 1, None),
    "damped": (systems.anderson(initial=COHERENT), 1, 1, None),
    "unlike leads": (systems.anderson(systems.UNLIKE_LEADS), 1, 1, 3),
    "gated orbitals": (SPINLESS_PAIR, 1, 1, None),
    "spinful orbitals": (systems.random_orbitals(2, orbitals=2, spins=2, gated=False), 1, 1, 2),
    "three orbitals": (systems.random_orbitals(4, orbitals=3, spins=1, gated=True), 1, 1, 2),
    "two lines": (systems.anderson(), 1, 2, 3),
    "three lines": (systems.random_orbitals(5, orbitals=1, spins=1, gated=True), 1, 3, 5),
}


def assert_twins(hierarchy, columns, twin, tolerance):
    parts = hierarchy.layout.unpack(columns, np.zeros_like(columns))
    states, currents = twin.run()
    assert np.abs(currents).max() > 0.01
    np.testing.assert_allclose(parts["rho"][0], states, atol=tolerance, rtol=0)
    np.testing.assert_allclose(parts["current"][0], currents, atol=tolerance, rtol=0)


@pytest.mark.parametrize("name", HIERARCHIES)
def test_noisy_trajectories_match_the_twin(name):
    hierarchy = systems.hierarchy_of(*HIERARCHIES[name], end=1.2, outputs=2)
    stepper = balanced_stepper(hierarchy, 3)
    samples = stepper.samples(systems.generator(), LANES)
    noise, taps = systems.noise_of(stepper)
    for lane in (0, LANES - 1):
        assert_twins(
            hierarchy, samples[..., lane], Twin(hierarchy, 3, noise[..., lane], taps[..., lane]), 1e-12
        )


@pytest.mark.parametrize("name", ["damped", "gated orbitals", "two lines"])
def test_the_noise_free_trajectory_matches_the_twin(name):
    system, _, lines, depth = HIERARCHIES[name]
    hierarchy = systems.hierarchy_of(system, 2, lines, depth, noise=False, end=1.2, outputs=2)
    assert_twins(hierarchy, balanced_stepper(hierarchy, 3).curve(), Twin(hierarchy, 3), 1e-12)


@pytest.mark.parametrize("name", HIERARCHIES)
def test_every_trajectory_keeps_trace_one(name):
    hierarchy = systems.hierarchy_of(*HIERARCHIES[name])
    populations = balanced_stepper(hierarchy, 5).samples(systems.generator(), LANES)[
        :, hierarchy.layout.index["population"]
    ]
    assert populations[-1].std(axis=1).max() > 1e-4
    np.testing.assert_allclose(populations.sum(axis=1), 1, atol=1e-12, rtol=0)


def test_trajectories_depend_neither_on_the_count_nor_on_the_slices():
    stepper = balanced_stepper(systems.hierarchy_of(systems.anderson(), 1), 5)
    whole = stepper.samples(systems.generator(), 50)
    stepper.stages_per_slice = 3
    np.testing.assert_array_equal(stepper.samples(systems.generator(), 21), whole[..., :21])
    assert stepper.samples(systems.generator(), 21, interrupted=lambda: True) is None


def test_moments_hold_beside_a_large_mean():
    deviations = systems.generator().exponential(size=(2, 3, 37))
    moments = central_moments((1e8 + deviations)[..., 2:])
    centred = deviations[..., 2:] - deviations[..., 2:].mean(axis=-1, keepdims=True)
    np.testing.assert_allclose(moments[0] - 1e8, deviations[..., 2:].mean(axis=-1), atol=1e-7)
    np.testing.assert_allclose(moments[1:], [(centred**k).sum(axis=-1) for k in (2, 3, 4)], rtol=1e-5)
    assert not central_moments(np.full((1, 1, 37), 0.1))[1:].any()
