"""The noise-free generator and its propagation, against plain matrices and scipy's solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

from seom_mpi.method.slices import finish
from seom_mpi.method.solvers.propagation import Precision, Propagation
from seom_mpi.method.solvers.sweeps import Sweeps
from seom_mpi.method.states.finding import readout_space, state_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut
from seom_mpi.model.system import Lead
from seom_mpi.model.waveforms import PiecewiseLinear
from tests.method import systems
from tests.method.hierarchy import Hierarchy
from tests.method.spaces import SPACES, SYMMETRIC, space_named

ABSORBING = 0.8


def propagated(space, tolerance):
    """ρ and the currents at each output."""
    layout = space.levels.problem.layout
    generator = finish(generator_on(space, ABSORBING))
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


def assert_acts_as(generator, hierarchy, matrix):
    """On a random state with the space's symmetry. The matrix must keep that, and lead nowhere else."""
    state = systems.generator().normal(size=2 * len(generator)).view(complex)
    generator.symmetrise(state)
    product = Sweeps(generator).times(generator.coefficients, state) + generator.diagonal * state
    whole, found = (
        hierarchy.unfolded(generator.space, generator.unordered(each)) for each in (state, product)
    )
    assert np.abs(found - matrix @ whole).max() < 1e-11
    assert generator.squared_norm(state) == pytest.approx(np.vdot(whole, whole).real)


@pytest.mark.parametrize("name", [*list(SPACES)[1:], *SYMMETRIC])
def test_the_generator_is_the_hierarchy_s_matrix(name, monkeypatch):
    monkeypatch.setattr("seom_mpi.method.states.generator._FEW_TERMS", 0)
    space = space_named(name, search=state_space)
    generator, hierarchy = finish(generator_on(space, ABSORBING)), Hierarchy(space.levels, space.cut)
    assert_acts_as(generator, hierarchy, hierarchy.steady_part(ABSORBING))
    np.testing.assert_allclose(hierarchy.unfolded(space, space.start()), hierarchy.start(), atol=1e-15)
    places = generator.ordered(hierarchy.places_of(space))
    for time in np.array([[0.2], [0.9]]):
        expected = sum(drive.value(time) * part[places] for drive, part in hierarchy.driven_parts())
        drives = np.array([drive.value(time)[0] for drive in generator.drives])
        np.testing.assert_allclose(1j * generator.charges[generator.kinds] @ drives, expected, atol=1e-13)


@pytest.mark.parametrize("name", ["threshold", "wide orbitals"])
def test_on_a_readout_s_space_it_is_the_transpose(name):
    space = space_named(
        name, search=lambda levels, cut: readout_space(levels, cut, np.eye(4)[None], odd=False)
    )
    hierarchy = Hierarchy(space.levels, space.cut)
    assert_acts_as(finish(generator_on(space, ABSORBING)), hierarchy, hierarchy.steady_part(ABSORBING).T)


@pytest.mark.parametrize("name", ["wide orbitals", "like spins and orbitals"])
def test_a_search_that_keeps_no_terms_gives_the_same_rows(name, monkeypatch):
    kept = finish(generator_on(space_named(name, search=state_space), ABSORBING))
    monkeypatch.setattr("seom_mpi.method.states.finding.KEPT_TERMS", 50)
    for module in ("finding", "rows"):
        monkeypatch.setattr(f"seom_mpi.method.states.{module}.SLICE_TERMS", 100)
    again = finish(generator_on(space_named(name, search=state_space), ABSORBING))
    assert len(kept.space.found.terms) > 0 == len(again.space.found.terms)
    np.testing.assert_equal((*again.share.rows, again.diagonal), (*kept.share.rows, kept.diagonal))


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
    space = systems.space_of(systems.levels_of(systems.problem_of(system), 4), Cut(5e-3), search=state_space)
    hierarchy = Hierarchy(space.levels, space.cut)
    steady, driven = hierarchy.steady_part(ABSORBING), hierarchy.driven_parts()
    states, before = {0.0: hierarchy.start()}, 0.0
    for time in (0.5, 0.7, 1.0, 1.2, 1.5, 2.0):
        diagonal = sum(drive.value(np.array([time - 0.1])) * part for drive, part in driven)
        states[time] = expm_multiply((steady + sparse.diags(diagonal)) * (time - before), states[before])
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


@pytest.mark.parametrize(
    "name",
    ["unlike drives", "gated orbitals", "three lines", "three like orbitals", "like spins and orbitals"],
)
def test_under_sines_and_ramps_it_follows_an_explicit_solver(name):
    space = space_named(name, search=state_space)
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
