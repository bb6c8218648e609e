"""The noise-free generator and its propagation, against plain matrices and scipy's solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from seom_mpi.method.slices import finish
from seom_mpi.method.solvers.propagation import Precision, Propagation
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut
from seom_mpi.model.system import Lead
from seom_mpi.model.waveforms import PiecewiseLinear
from tests.method import systems
from tests.method.hierarchy import Hierarchy
from tests.method.spaces import SPACES, space_named

ABSORBING = 0.8


def propagated(space, tolerance):
    """ρ and the currents at each output."""
    layout = space.levels.problem.layout
    generator = finish(generator_on(space, ABSORBING, hermitian=True))
    assert len(space) / 2 < len(generator) < len(space)
    propagation = Propagation(generator, Precision(tolerance, np.ones(layout.columns)))
    while not propagation.done:
        finish(propagation.step())
    return observed_in(space, propagation.curve)


def observed_in(space, curve):
    parts = space.levels.problem.layout.unpack(curve, curve)
    return parts["rho"][0], parts["current"][0]


def largest_miss(found, hierarchy, states):
    expected = zip(*(hierarchy.observed(x, hierarchy.closing) for x in states), strict=True)
    return max(np.abs(one - other).max() for one, other in zip(found, expected, strict=True))


@pytest.mark.parametrize("name", list(SPACES)[1:])
def test_the_generator_is_the_hierarchy_s_matrix(name):
    space = space_named(name, finite_steps=False)
    generator, hierarchy = finish(generator_on(space, ABSORBING)), Hierarchy(space.levels, space.cut)
    places, rows = generator.ordered(hierarchy.places_of(space)), generator.rows
    built = sparse.csr_matrix(
        (rows.coefficients[rows.terms[:, 1]], rows.terms[:, 0], rows.starts), shape=(len(space),) * 2
    )
    reached = hierarchy.steady_part(ABSORBING)[:, places]
    assert abs(built + sparse.diags(generator.diagonal) - reached[places]).max() < 1e-11
    # Nothing leads out of the elements that the search found.
    assert abs(reached).sum() == pytest.approx(abs(reached[places]).sum(), rel=1e-13)
    for time in np.array([[0.2], [0.9]]):
        expected = sum(drive.value(time) * part[places] for drive, part in hierarchy.driven_parts())
        drives = np.array([drive.value(time)[0] for drive in generator.drives])
        np.testing.assert_allclose(1j * generator.charges[generator.kinds] @ drives, expected, atol=1e-13)


@pytest.mark.parametrize("name", ["wide band", "wide orbitals"])
def test_those_spaces_have_instant_terms_and_a_dense_damping(name):
    space = space_named(name)
    hierarchy = Hierarchy(space.levels, space.cut)
    instants = hierarchy.instants()
    assert abs(instants - sparse.diags(instants.diagonal())).max() > 0.01 < np.abs(instants.diagonal()).max()
    assert np.abs(np.triu(hierarchy.damping, 1)).max() > 0.1 and hierarchy.absorption().max() > 0.5


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
@pytest.mark.parametrize("band", [systems.BAND, systems.WIDE_BAND], ids=["narrow", "stiff"])
def test_under_jumping_drives_the_propagation_is_a_product_of_exponentials(band, tolerance):
    bias, gate = PiecewiseLinear((0.7, 0.7), (0.0, 3.0)), PiecewiseLinear((1.2, 1.2), (1.0, -4.0))
    system = replace(systems.anderson([Lead(band, 0.3, bias=bias)]), gates=((1, gate),))
    space = systems.space_of(systems.levels_of(systems.problem_of(system), 4), Cut(5e-3), finite_steps=False)
    hierarchy = Hierarchy(space.levels, space.cut)
    places = hierarchy.places_of(space)
    steady, driven = hierarchy.steady_part(ABSORBING)[places][:, places].toarray(), hierarchy.driven_parts()
    states, before = {0.0: hierarchy.start()}, 0.0
    for time in (0.5, 0.7, 1.0, 1.2, 1.5, 2.0):
        diagonal = sum(drive.value(np.array([time - 0.1])) * part[places] for drive, part in driven)
        states[time] = np.zeros_like(states[before])
        states[time][places] = expm((steady + np.diag(diagonal)) * (time - before)) @ states[before][places]
        before = time
    outputs = [states[k / 2] for k in range(5)]
    assert largest_miss(propagated(space, tolerance), hierarchy, outputs) < tolerance


def integrated(hierarchy):
    """The states at the outputs."""
    steady, driven = hierarchy.steady_part(ABSORBING), hierarchy.driven_parts()

    def change(time, x):
        return steady @ x + sum(drive.value(np.array([time])) * part for drive, part in driven) * x

    times = np.linspace(0, hierarchy.problem.settings.end, hierarchy.problem.settings.outputs + 1)
    return solve_ivp(change, times[[0, -1]], hierarchy.start(), "DOP853", times, rtol=1e-11, atol=1e-12).y.T


@pytest.mark.parametrize("name", ["unlike drives", "gated orbitals", "three lines"])
def test_under_sines_and_ramps_it_follows_an_explicit_solver(name):
    space = space_named(name, finite_steps=False)
    hierarchy = Hierarchy(space.levels, space.cut)
    assert largest_miss(propagated(space, 1e-8), hierarchy, integrated(hierarchy)) < 1e-8


@pytest.mark.parametrize("name", ["unlike drives", "shared bank"])
def test_the_trajectories_step_nears_the_same_equation_at_second_order(name):
    space = space_named(name)
    hierarchy = Hierarchy(space.levels, space.cut)
    states = integrated(hierarchy)
    coarse, fine = (
        largest_miss(observed_in(space, systems.stepper_of(space, steps).curve()), hierarchy, states)
        for steps in (20, 40)
    )
    assert coarse / fine == pytest.approx(4, rel=0.1)
