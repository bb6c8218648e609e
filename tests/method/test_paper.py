"""The printed scheme, against the paper's own table and a dense transcription of its equation."""

import itertools

import numpy as np
import pytest

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.schemes.paper import PaperScheme
from seom_mpi.method.schemes.pseudo_operators import action, pseudo_states
from seom_mpi.model import fock
from tests.method import systems

# The paper's diagram of actions from the left: (raising sign, lowering sign) on each of its 12 arrows.
ARROWS = {
    ((-1, -1), (-1, 0)): (1, -1),
    ((-1, 0), (-1, 1)): (-1, -1),
    ((0, -1), (0, 0)): (-1, 1),
    ((0, 0), (0, 1)): (1, 1),
    ((1, -1), (1, 0)): (1, -1),
    ((1, 0), (1, 1)): (-1, -1),
    **{((-1, l2), (0, l2)): (-1, 1) for l2 in (-1, 0, 1)},
    **{((0, l2), (1, l2)): (1, 1) for l2 in (-1, 0, 1)},
}


def matrix(levels, level, shift, from_right):
    sources, targets, signs = action(levels, level, shift, from_right)
    dense = np.zeros((3**levels, 3**levels))
    dense[targets, sources] = signs
    return dense


@pytest.mark.parametrize("from_right", [False, True])
def test_the_pseudo_operators_act_as_in_the_papers_table(from_right):
    states = [tuple(state) for state in pseudo_states(2)]
    expected = {key: np.zeros((9, 9)) for key in itertools.product((0, 1), (1, -1))}
    for (low, high), (raising, lowering) in ARROWS.items():
        level = int(low[0] == high[0])
        for shift, source, target, sign in ((1, low, high, raising), (-1, high, low, lowering)):
            side = (-1) ** abs(sum(source)) if from_right else 1
            expected[level, shift][states.index(target), states.index(source)] = sign * side
    for (level, shift), dense in expected.items():
        np.testing.assert_array_equal(matrix(2, level, shift, from_right), dense)


def stepper_of(system, steps=10, **settings):
    problem = systems.problem_of(system, end=1.0, outputs=2, **settings)
    return problem.layout, PaperScheme(problem).stepper(problem.layout, steps)


def dense_change(system, rho, noise, lam):
    """The printed right-hand side, on all 81 × 16 numbers."""
    change = -1j * (system.hamiltonian @ rho - rho @ system.hamiltonian)
    for spin, c in enumerate(fock.annihilators(2)):
        v1, v3, memory_plus, v2, v4, memory_minus = noise[6 * spin : 6 * spin + 6]

        def x(level, shift, right, spin=spin):
            return np.tensordot(matrix(4, 2 * (level - 1) + spin, shift, right), rho, 1)

        y1 = v1 * x(1, -1, False) + memory_minus / lam * x(2, -1, False)
        y2 = v2 * x(2, +1, False) - memory_plus / lam * x(1, +1, False)
        y3 = v3 * x(1, -1, True) - 1j * memory_minus / lam * x(2, -1, True)
        y4 = v4 * x(2, +1, True) + 1j * memory_plus / lam * x(1, +1, True)
        turn = np.exp(0.25j * np.pi)
        change += np.sqrt(lam) * ((c.T @ y1 + c @ y2) / turn + turn * (y3 @ c.T + y4 @ c))
    return change


def test_a_trajectory_follows_the_printed_equation():
    system = systems.anderson(systems.UNLIKE_LEADS, systems.random_state(systems.generator(), 2))
    layout, stepper = stepper_of(system, paper_lambda=2.5)
    columns = stepper.samples(systems.generator(), LANES)[..., 5]
    rho = np.zeros((81, 4, 4), dtype=complex)
    rho[40] = system.initial
    for noise in systems.noise_of(stepper)[0][:20, :, 5]:
        rho += dense_change(system, rho, noise, 2.5) / 20
    assert np.abs(rho[40] - system.initial).max() > 0.05
    np.testing.assert_allclose(
        layout.unpack(columns, columns)["rho"][0][-1], (rho[40] + rho[40].conj().T) / 2, atol=1e-12
    )


def test_only_100_numbers_are_kept():
    assert len(stepper_of(systems.anderson())[1].work.state) == 100


@pytest.mark.parametrize("lam", [1e-3, 0.3, 40.0])
def test_lambda_changes_no_trajectory(lam):
    system = systems.anderson(systems.UNLIKE_LEADS)
    steppers = [stepper_of(system, paper_lambda=value)[1] for value in (1.0, lam)]
    one, other = (stepper.samples(systems.generator(), 40) for stepper in steppers)
    assert not np.allclose(steppers[0].work.state, steppers[1].work.state)
    np.testing.assert_allclose(other, one, atol=1e-11, rtol=0)


def test_a_model_too_large_for_three_state_levels_is_refused():
    system = systems.random_orbitals(0, orbitals=3, spins=2, gated=False)
    with pytest.raises(InputError, match=r"method\.scheme.*balanced"):
        PaperScheme(systems.problem_of(system))
