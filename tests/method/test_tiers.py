"""Each order of the tiers is that Taylor coefficient of the hierarchy's equation in plain matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from seom_mpi.method.slices import finish
from seom_mpi.method.states.bank import diagonal_bank
from seom_mpi.method.states.levels import Cut, quiet_levels
from seom_mpi.method.tiers.expansion import Expansion
from seom_mpi.method.tiers.setting import Setting
from seom_mpi.model.bands import Flat, Gaussian, Lorentzians, Semicircle, Tabulated
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.system import Lead
from seom_mpi.model.waveforms import constant
from tests.method import systems
from tests.method.hierarchy import Hierarchy

SHIFT = 0.3 + 0.2j


def unlike_leads(system):
    leads = (replace(lead, bias=constant(bias)) for lead, bias in zip(system.leads, (0.4, -0.1), strict=True))
    return replace(system, leads=tuple(leads))


SYSTEMS = {
    "spin flips": (unlike_leads(systems.random_orbitals(1, 1, 2, gated=False)), 1, 4),
    "two orbitals": (unlike_leads(systems.random_orbitals(2, 2, 1, gated=False)), 2, 3),
    "conserved spin": (systems.anderson(systems.BIASED_LEADS), 1, 4),
}


def plain_kernels(hierarchy, shift, orders):
    """By Cauchy's formula, from the equation with its opens and the level shift's return scaled."""
    whole, size = hierarchy.steady_part(0.0), hierarchy.system.dimension**2
    small = 1j * (hierarchy.act(left=shift) - hierarchy.act(right=shift))
    for level, opening in enumerate(hierarchy.opening):
        small += sum(a * side for a, side in zip(opening, hierarchy.opens(level), strict=True))
    scales, kernels = 0.01 * np.exp(2j * np.pi * np.arange(8) / 8), []
    for scale in scales:
        matrix = (whole - (1 - scale) * small).tocsc()
        inner = splu(SHIFT * sparse.identity(matrix.shape[0] - size, format="csc") - matrix[size:, size:])
        kernels.append(matrix[:size, size:] @ inner.solve(matrix[size:, :size].toarray()))
    return {order: np.tensordot(scales**-order, kernels, 1) / len(scales) for order in orders}


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_order_is_the_hierarchys(name):
    system, count, tiers = SYSTEMS[name]
    problem, rng = systems.problem_of(system), np.random.default_rng(0)
    setting = Setting(problem)
    expansion, basis = Expansion(setting), setting.basis
    fits = [
        Exponentials(rng.normal(size=count) + 1j, rng.normal(size=(2, count, 2)).view(complex)[..., 0])
        for _ in setting.potentials
    ]
    shifted = tuple(fit.shifted(mu) for fit, mu in zip(fits, setting.potentials, strict=True))
    banks = [diagonal_bank(problem, pair, shifted) for pair in range(len(problem.couplings.channels) // 2)]
    hierarchy = Hierarchy(quiet_levels(problem, tuple(banks)), Cut(depth=tiers))
    assert np.abs(basis.shift).max() > 1e-3
    one = np.eye(expansion.sector.size)
    entries = basis.back(expansion.sector.matrix(one, system.dimension)).reshape(len(one), -1).T
    for order, plain in plain_kernels(hierarchy, basis.back(basis.shift), range(2, tiers + 1)).items():
        own = finish(expansion.order(order, fits, np.array([SHIFT, 1.0]), one)).kernel[0]
        np.testing.assert_allclose(entries @ own, plain @ entries, atol=1e-5 * np.abs(own).max())


BANDS = [
    Lorentzians(((1e-3, np.inf, 0.0),)),
    Lorentzians(((1e-3, 3.0, 1.0), (2e-3, 1.0, -2.0))),
    Flat(1e-3, 7.0),
    Semicircle(1e-3, 8.0, 1.0),
    Gaussian(1e-3, 4.0),
    Tabulated((-6.0, -1.0, 2.0, 7.0), (0.0, 1e-3, 3e-4, 2e-3)),
]


@pytest.mark.parametrize("band", BANDS)
def test_the_first_order_has_the_golden_rules_rates_and_the_fit_follows_it(band):
    setting = Setting(systems.problem_of(systems.anderson([Lead(band, 0.1, mu=0.2)])))
    own, energies = setting.bands[0], setting.basis.transitions[0] - 0.2
    exact = own.exact(energies + 0j)
    # The highest transition is e^−53 of the others, which no quadrature could tell.
    np.testing.assert_allclose(exact[0].real / exact[1].real, np.exp(-energies / 0.1), rtol=1e-9)
    np.testing.assert_allclose(exact.real.sum(axis=0), band.density(energies + 0.2) / 2, rtol=1e-9)
    (fit,) = finish(setting.fits(2))
    np.testing.assert_allclose(fit.transform(energies + 0j), exact, atol=1e-6 * np.abs(exact).max())
