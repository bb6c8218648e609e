"""The generator takes the lines of a matrix-valued band."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm

from seom_mpi.method.slices import finish
from seom_mpi.method.solvers.sweeps import Sweeps
from seom_mpi.method.states.bank import diagonal_bank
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


def exactly(hamiltonian, initial, couplings):
    """In the whole space: the leads' levels ⊗ the impurity."""
    c, size = [each.toarray() for each in annihilators(2 + len(couplings))], 2 ** len(couplings)
    whole = np.kron(np.eye(size), hamiltonian)
    for level, own in zip(c[2:], couplings, strict=True):
        hop = 0.6 * np.tensordot(own, c[:2], 1).T @ level
        whole = whole + 0.3 * level.T @ level + hop + hop.conj().T
    turn, start = expm(-1j * END * whole), np.kron(np.eye(size) / size, initial)
    return np.einsum("iaib->ab", (turn @ start @ turn.conj().T).reshape(size, 4, -1, 4))


@pytest.fixture
def impurity():
    own = systems.random_orbitals(3, 2, 1, gated=False)
    return own.hamiltonian, own.initial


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
