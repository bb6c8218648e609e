import numpy as np
import pytest

from seom_mpi.method.planning.banks import MISFIT_SHARE, Banks
from seom_mpi.method.slices import finish
from seom_mpi.method.states.fit import Fitter, samples_of
from seom_mpi.method.steady_ladders.ranked_levels import fitted
from seom_mpi.model.bands import Flat, Gaussian, Levels, Lorentzians, Semicircle
from seom_mpi.model.system import Lead
from tests.method import systems


def fitter_of(lead, end=10.0):
    problem = systems.problem_of(systems.anderson([lead]), end=end)
    kernels = problem.couplings.baths[0].kernels
    return Fitter(kernels, samples_of(problem, 0)), kernels


def random_lead(rng):
    gamma, width, center = 10 ** rng.uniform(-2, 0.5), 10 ** rng.uniform(-1, 1.5), rng.normal()
    bands = [shape(gamma, width, center) for shape in (Flat, Gaussian, Semicircle)]
    bands += [Lorentzians(((gamma, width, center),)), Levels(tuple(rng.normal(size=12)), (0.2,) * 12)]
    return Lead(bands[rng.integers(len(bands))], rng.choice([0, 1e-4, 0.05, 3]), rng.normal())


@pytest.mark.parametrize("seed", range(30))
def test_no_exponential_grows_and_more_of_them_never_fit_worse(seed):
    rng = systems.generator(seed)
    lead = random_lead(rng)
    fitter, _ = fitter_of(lead, end=10 ** rng.uniform(-0.5, 2.3))
    for count in range(1, 9):
        fit = fitter.fit(count)
        assert 0 < len(fit) <= count and np.isfinite(fit.weights).all() and (fit.energies.imag >= 0).all()
        assert fitter.misfit(count) <= fitter.misfit(count - 1) + 1e-9
    # Eight exponentials can't stand for twelve undamped levels.
    assert isinstance(lead.band, Levels) or fitter.misfit(8) < 0.3 * fitter.misfit(1)


@pytest.mark.parametrize("end", [10.0, 1e4])
def test_the_fit_converges_to_the_kernels_on_short_and_long_runs(end):
    fitter, exact = fitter_of(Lead(systems.BAND, 0.0), end)
    for start, step in ((0.1, 0.05), (1.0, end / 100)):
        difference = fitter.fit(24).on_grid(start, step, 100) - exact.on_grid(start, step, 100)
        assert np.abs(difference).max() < 2e-4 * np.abs(exact.on_grid(start, step, 100)).max()


def test_a_narrow_peak_far_from_the_fermi_level_is_not_overlooked():
    fitter, exact = fitter_of(Lead(Lorentzians(((0.25, 5.0, 0.0), (1.0, 0.01, 2.83))), 0.1), end=100.0)
    late = exact.on_grid(30.0, 1.0, 70)
    assert np.abs(fitter.fit(7).on_grid(30.0, 1.0, 70) - late).max() < 0.02 * np.abs(late).max()


def test_an_exact_fit_takes_no_more_exponentials_than_it_needs():
    fitter, exact = fitter_of(systems.ONE_LEVEL)
    assert fitter.fit(5).equals(exact) and (len(exact), fitter.misfit(5)) == (1, 0)


def test_a_kernel_that_is_one_exponential_to_rounding_leaves_no_variance():
    space = systems.minimal_space(systems.anderson([Lead(systems.BAND, 1e13)]), 6)
    assert len(space.levels.banks[0]) < 6
    assert systems.stepper_of(space, 10).samples(systems.generator(), 16).std(axis=-1).max() < 1e-8


@pytest.mark.parametrize("seed", [0, 1, 2, 9])
def test_a_steady_fit_is_as_short_as_one_made_afresh_and_the_same_whatever_was_solved_before(seed):
    system = systems.anderson([random_lead(systems.generator(seed))])
    climbed, direct = (systems.problem_of(system, end=10.0) for _ in range(2))
    for threshold in (3e-4, 3e-5, 1e-5, 3e-6):
        banks, counts = finish(fitted(climbed, threshold, "differences"))
    others, _ = finish(fitted(direct, threshold, "differences"))
    assert banks.fits(counts)[0].equals(others.fits(counts)[0])
    assert banks.fitter(0).misfit(counts[0]) <= MISFIT_SHARE * threshold
    assert counts[0] <= finish(Banks(direct).resolving(threshold).counts_for(threshold))[0] + 1
