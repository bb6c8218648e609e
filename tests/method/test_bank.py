"""A bank holds its fits' kernels, and with noise the mean does not depend on it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from seom_mpi.method.states.balancing import ranked_bank
from seom_mpi.method.states.bank import Bank, diagonal_bank
from seom_mpi.method.states.levels import Cut
from seom_mpi.model.bands import Lorentzians
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.system import Lead
from tests.method import systems

TIMES = np.append(0, np.geomspace(1e-5, 2, 12))
LEADS = {
    "one bank": systems.BIASED_LEADS,
    "unlike drives": systems.UNLIKE_LEADS,
    "fast poles": (Lead(systems.WIDE_BAND, 0.05), Lead(systems.BAND, 0.0, mu=0.4)),
}


def assert_holds(bank, bath, fit):
    expected = np.exp(1j * np.outer(TIMES, fit.energies)) @ fit.weights.T
    held = [bank.closing[bath] @ expm(-bank.damping * time) @ bank.opening for time in TIMES]
    kernels = bank.kernels(bath)
    for found in (held, np.exp(1j * np.outer(TIMES, kernels.energies)) @ kernels.weights.T):
        np.testing.assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max(), rtol=0)


@pytest.mark.parametrize("bank_of", [diagonal_bank, ranked_bank])
@pytest.mark.parametrize("name", LEADS)
def test_a_bank_holds_each_bath_s_fit(name, bank_of):
    problem = systems.problem_of(systems.anderson(LEADS[name]))
    fits = systems.fits_of(problem, 5)
    for spin in range(2):
        bank = bank_of(problem, spin, fits)
        for bath, lead in enumerate(LEADS[name]):
            assert_holds(bank, bath, fits[bath].scaled(lead.spin_weights[spin]))
    if bank_of is ranked_bank:
        assert bank.fast.any() == (name == "fast poles")
        assert len(set(bank.follows)) == 1 + (name == "unlike drives")
        assert (np.diff(bank.weights[~bank.fast]) <= 0).all() and bank.weights[0] > 100 * bank.weights.min()


def test_close_fast_poles_whose_terms_cancel_become_a_light_chain():
    problem = systems.problem_of(systems.anderson([Lead(systems.WIDE_BAND, 0.05)]))

    def bank_with(poles, weights):
        fit = Exponentials(np.array([1 + 2j, *poles]), np.outer([1, 0.5 - 0.2j], [1, *weights]))
        assert_holds(bank := ranked_bank(problem, 0, (fit,)), 0, fit)
        return bank.only(bank.fast)

    chain, alone = bank_with([400j, 404j, 3 + 410j], [3e4, -5e4, 2.01e4]), bank_with([400j], [3e4])
    assert np.count_nonzero(np.triu(chain.damping, 1)) == 2
    assert chain.weights.max() < 0.05 * alone.weights.max()


def test_a_bank_is_stored_exactly():
    (bank, _) = systems.levels_of(systems.problem_of(systems.anderson(LEADS["fast poles"])), 4).banks
    for name, restored in vars(Bank.from_numbers(np.array(bank.numbers().tolist()))).items():
        np.testing.assert_array_equal(restored, getattr(bank, name), strict=True)


@pytest.mark.parametrize(
    "cut",
    [Cut(lines=1), pytest.param(Cut(lines=2, depth=4), marks=pytest.mark.slow)],
    ids=["one line", "two lines"],
)
def test_a_spoiled_bank_changes_the_variance_and_not_the_mean(cut):
    problem, count = systems.problem_of(systems.anderson([Lead(Lorentzians(((2.0, 2.0, 0.0),)), 0.05)])), 4000
    watched = problem.layout.watched

    def stepper_of(levels):
        return systems.stepper_of(systems.space_of(levels, cut), 8)

    truth = stepper_of(systems.levels_of(problem, 6)).curve()[:, watched]
    good = systems.levels_of(problem, 2, noisy=(0.1,) * cut.lines)
    banks = (replace(each, damping=1.3 * each.damping - 0.4j * np.eye(2)) for each in good.banks)
    spoiled = replace(good, banks=tuple(replace(each, opening=0.6 * each.opening) for each in banks))
    assert np.abs(stepper_of(replace(spoiled, noisy=((), ()))).curve()[:, watched] - truth).max() > 0.2
    errors = []
    for levels in (good, spoiled):
        samples = stepper_of(levels).samples(systems.generator(), count)[:, watched]
        errors.append(samples.std(axis=-1) / np.sqrt(count))
        assert (np.abs(samples.mean(axis=-1) - truth) <= 4.5 * errors[-1] + 3e-4).all()
    assert 1.5 * errors[0].max() < errors[1].max() < 8e-3
