import dataclasses

import numpy as np
import pytest
from seom_mpi.method.planning.probes import Rule
from seom_mpi.model.spectrum import Spectrum

from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.states.fit import Fitter, from_modes, to_modes
from seom_mpi.model.bands import Flat, Gaussian, Levels, Lorentzians, Semicircle
from seom_mpi.model.system import Lead
from tests.method import systems


def fitter_of(lead, end=10.0):
    problem = systems.probes_of(systems.anderson([lead]), end=end).problem
    return Fitter(problem, 0), problem.couplings.baths[0].spectrum


def random_lead(rng):
    gamma, width, center = 10 ** rng.uniform(-2, 0.5), 10 ** rng.uniform(-1, 1.5), rng.normal()
    bands = [shape(gamma, width, center) for shape in (Flat, Gaussian, Semicircle)]
    bands += [Lorentzians(((gamma, width, center),)), Levels(tuple(rng.normal(size=12)), (0.2,) * 12)]
    return Lead(bands[rng.integers(len(bands))], rng.choice([0, 1e-4, 0.05, 3]), rng.normal())


@pytest.mark.parametrize("seed", range(30))
def test_no_mode_grows_and_more_modes_never_fit_worse(seed):
    rng = systems.generator(seed)
    lead = random_lead(rng)
    fitter, _ = fitter_of(lead, end=10 ** rng.uniform(-0.5, 2.3))
    for count in range(1, 9):
        fit = fitter.fit(count)
        assert 0 < len(fit) <= count and np.isfinite(fit.weights).all() and (fit.energies.imag >= 0).all()
        assert fitter.misfit(count) <= fitter.misfit(count - 1) + 1e-9
    # Eight modes can't stand for twelve undamped levels.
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


def test_an_exact_fit_takes_no_more_modes_than_it_needs_and_no_noise():
    hierarchy = systems.hierarchy_of(systems.anderson([systems.ONE_LEVEL]), 5)
    assert [len(fit) for fit in hierarchy.fits] == [1]
    assert not hierarchy.noisy and hierarchy.space.elements == 36


def test_a_kernel_that_is_one_exponential_to_rounding_leaves_no_variance():
    hierarchy = systems.hierarchy_of(systems.anderson([Lead(systems.BAND, 1e13)]), 6)
    assert len(hierarchy.fits[0]) < 6
    assert balanced_stepper(hierarchy, 10).samples(systems.generator(), 16).std(axis=-1).max() < 1e-8


def test_a_fit_is_stored_exactly():
    fit = fitter_of(systems.COLD)[0].fit(3)
    np.testing.assert_array_equal(from_modes(to_modes(fit)).on_grid(0, 0.1, 9), fit.on_grid(0, 0.1, 9))


@pytest.mark.parametrize(("lines", "depth"), [(1, None), (2, 4)])
def test_a_spoiled_fit_changes_the_variance_and_not_the_mean(lines, depth):
    system = systems.anderson([Lead(Lorentzians(((2.0, 2.0, 0.0),)), 0.05)])
    probes = systems.probes_of(system, end=2.0)
    good = systems.hierarchy_of(system, 1, lines, depth, end=2.0)
    (fit,) = good.fits
    spoiled = dataclasses.replace(good, fits=(Spectrum(1.3 * fit.energies + 0.4, 0.6 * fit.weights),))
    watched = good.layout.watched
    truth = probes.curve(7, Rule(lines, depth), 8)[:, watched]
    assert (
        np.abs(
            balanced_stepper(dataclasses.replace(spoiled, noise=False), 8).curve()[:, watched] - truth
        ).max()
        > 0.2
    )
    errors = []
    for hierarchy in (good, spoiled):
        samples = balanced_stepper(hierarchy, 8).samples(systems.generator(), 6000)[:, watched]
        errors.append(samples.std(axis=-1) / np.sqrt(6000))
        assert (np.abs(samples.mean(axis=-1) - truth) <= 4.5 * errors[-1] + 3e-4).all()
    assert 1.5 * errors[0].max() < errors[1].max() < 8e-3
