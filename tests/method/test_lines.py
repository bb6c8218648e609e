"""The generator takes other kinds of line than a normal lead's: a boson's, and a matrix-valued band's."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm

from seom_mpi.method.slices import finish
from seom_mpi.method.solvers.sweeps import Sweeps
from seom_mpi.method.states.bank import Bank, diagonal_bank
from seom_mpi.method.states.channels import Channel
from seom_mpi.method.states.finding import state_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut, quiet_levels
from seom_mpi.model import bands
from seom_mpi.model.system import Lead, System
from tests.method import systems
from tests.oracles.many_body import annihilators

END = 2.0


def rho_at_the_end(levels, cut):
    space = finish(state_space(levels, cut))
    generator = finish(generator_on(space, 0.0))
    sweeps = Sweeps(generator)

    def slope(_, x):
        return sweeps.times(generator.coefficients, x) + generator.diagonal * x

    last = solve_ivp(slope, (0, END), generator.ordered(space.start()), rtol=1e-9, atol=1e-11).y[:, -1]
    return space.by_role(generator.unordered(last))[space.physical]


def one_level_a_lead(hamiltonian, initial, couplings):
    """Each lead is one level, at 0.3 and half full."""
    band = bands.Levels((0.3,), (0.6,), (0.5,))
    leads = tuple(Lead(band, 1.0, mu=0.3, coupling=tuple(own)) for own in couplings)
    problem = systems.problem_of(System(2, 1, hamiltonian, initial, leads))
    fits = tuple(bath.kernels for bath in problem.couplings.baths)
    return problem, [diagonal_bank(problem, pair, fits) for pair in range(len(couplings))]


def exactly(hamiltonian, initial, couplings, extra=0, others=1):
    """In the whole space: the `others` ⊗ the leads' levels ⊗ the impurity."""
    c, size = [each.toarray() for each in annihilators(2 + len(couplings))], 2 ** len(couplings)
    whole = np.kron(np.eye(size), hamiltonian)
    for level, own in zip(c[2:], couplings, strict=True):
        hop = 0.6 * np.tensordot(own, c[:2], 1).T @ level
        whole = whole + 0.3 * level.T @ level + hop + hop.conj().T
    turn = expm(-1j * END * (np.kron(np.eye(others), whole) + extra))
    start = reduce(np.kron, [np.diag(np.eye(others)[0]), np.eye(size) / size, initial])
    return np.einsum("iaib->ab", (turn @ start @ turn.conj().T).reshape(others * size, 4, -1, 4))


@pytest.fixture
def impurity():
    own = systems.random_orbitals(3, 2, 1, gated=False)
    return own.hamiltonian, own.initial


@pytest.mark.parametrize("mixed", [False, True], ids=["diagonal levels", "levels that hop"])
def test_two_vibrations_beside_a_lead(impurity, mixed):
    """They couple to n₀ and start in their ground state, so K_L = 0 and K_R = Σ g²·exp(iωt)."""
    problem, banks = one_level_a_lead(*impurity, [[1.0, 0.0]])
    (omega, g), entries = np.array([[1.1, 0.4], [0.3, 0.2]]), np.array([[1, 1, 0, 0], [3, 3, 0, 0]])
    pair = [Channel(sign, 0, (0,), entries, np.ones(1), odd=False) for sign in (1, -1)]
    problem.couplings = replace(problem.couplings, channels=(*pair, *problem.couplings.channels))
    basis = np.array([[1, 0.3j * mixed], [-0.5 * mixed, 1]])
    inverse, labels = np.linalg.inv(basis), (np.full(2, 0.5), np.zeros(2, dtype=bool), np.zeros(2, dtype=int))
    bank = Bank(
        inverse @ np.diag(-1j * omega) @ basis, inverse @ np.outer(g, [0, 1]), g[None] @ basis, *labels
    )

    lower, one = np.diag(np.sqrt(np.arange(1, 6)), 1), np.eye(6)
    modes, charge = [np.kron(lower, one), np.kron(one, lower)], np.diag([0.0, 1] * 4)
    extra = sum(
        np.kron(omega[k] * b.T @ b, np.eye(8)) + np.kron(g[k] * (b + b.T), charge)
        for k, b in enumerate(modes)
    )
    exact = exactly(*impurity, [[1.0, 0.0]], extra, 36)
    assert np.abs(exact - exactly(*impurity, [[1.0, 0.0]])).max() > 0.01
    assert np.abs(rho_at_the_end(quiet_levels(problem, (bank, *banks)), Cut(depth=8)) - exact).max() < 1e-5


def test_one_bank_over_two_operators(impurity):
    """Two leads on unlike mixtures of the orbitals, as one channel whose levels mix both."""
    couplings = np.array([[0.8, 0.6j], [-0.28, 0.96]])
    apart, banks = one_level_a_lead(*impurity, couplings)
    problem, (own,) = one_level_a_lead(*impurity, couplings[:1])
    parts, basis = quiet_levels(apart, tuple(banks)), np.array([[1, 0.4j], [0.2, 0.9]])
    inverse = np.linalg.inv(basis)
    damping = inverse @ block_diag(*(each.damping for each in banks)) @ basis
    levels = quiet_levels(problem, (replace(own.only(np.zeros(2, dtype=int)), damping=damping),))
    opens, closes = (
        np.einsum("ab,bsk->ask", inverse, parts.opens[::2]),
        np.einsum("ba,bsk->ask", basis, parts.closes[::2]),
    )
    vars(levels).update(
        opens=np.vstack([opens, opens[:, ::-1].conj()]), closes=np.vstack([closes, closes.conj()])
    )
    assert np.abs(rho_at_the_end(levels, Cut()) - exactly(*impurity, couplings)).max() < 1e-7
