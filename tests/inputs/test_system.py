"""What the keys mean: the matrices, bands and units that the method receives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seom_mpi.inputs import Impurity, Model, Reservoir
from seom_mpi.model import bands, fock
from tests.inputs.support import LEAD, case, case_with, refusal

HBAR = 0.6582119569


def test_the_anderson_model_in_the_papers_basis():
    system = case().system()
    assert_array_equal(system.hamiltonian, np.diag([0, 0.5, -0.5, 5]))
    assert_array_equal(system.initial, np.diag([0, 0, 0, 1]))
    assert (system.orbitals, system.spins, system.gates) == (1, 2, ())
    assert case().mode_labels == ("up", "down")


def test_every_term_of_a_double_dot():
    c = fock.annihilators(4)
    n = c.transpose(0, 2, 1) @ c
    moves = (0.3 + 0.4j) * (c[0].T @ c[2] + c[1].T @ c[3]) + 0.2j * c[2].T @ c[3]
    expected = 0.1 * n[0] + 0.2 * n[1] + 0.3 * (n[2] + n[3]) + 2 * n[0] @ n[1] + 3 * n[2] @ n[3]
    expected = expected + 0.7 * (n[0] + n[1]) @ (n[2] + n[3]) + moves + moves.conj().T
    terms = {
        "orbitals": 2,
        "epsilon": [[0.1, 0.2], 0.3],
        "U": [2, 3],
        "V": 0.7,
        "spin_flip": [0, {"im": 0.2}],
    }
    for hopping in (
        0.3 + 0.4j,
        {"re": 0.3, "im": 0.4},
        {"abs": 0.5, "phase": np.arctan2(4, 3)},
        [[0, 0.3 + 0.4j], [0, 0]],
        np.array([[0, 0.3 + 0.4j], [0.3 - 0.4j, 0]]),
    ):
        assert_allclose(Impurity(**terms, hopping=hopping).hamiltonian_matrix(), expected, atol=1e-15)
    assert_allclose(case_with({"orbitals": 2, "hamiltonian": expected}).system().hamiltonian, expected)


def test_a_spinless_ring_has_the_free_fermion_spectrum():
    hopping = np.array([[0, 1, 0.5j], [1, 0, 1], [-0.5j, 1, 0]])
    ring = Impurity(orbitals=3, spinless=True, epsilon=[0.1, 0.2, 0.3], hopping=hopping)
    energies = np.linalg.eigvalsh(hopping + np.diag([0.1, 0.2, 0.3])) @ fock.occupations(3)
    assert_allclose(np.linalg.eigvalsh(ring.hamiltonian_matrix()), np.sort(energies), atol=1e-14)


@pytest.mark.parametrize(
    ("keys", "occupations"),
    [
        ({}, [0, 0]),
        ({"initial": "up"}, [1, 0]),
        ({"initial": "Down"}, [0, 1]),
        ({"initial": [0.1, 0.2, 0.3, 0.4]}, [0.6, 0.7]),
        ({"initial": [0.333333, 0.333333, 0.333333, 0]}, [1 / 3, 1 / 3]),
        ({"orbitals": 2, "initial": ["up", "mixed"]}, [1, 0, 0.5, 0.5]),
        ({"orbitals": 3, "spinless": True, "initial": ["full", "empty", "mixed"]}, [1, 0, 0.5]),
        ({"orbitals": 4, "initial": "double"}, [1] * 8),
    ],
)
def test_initial_states(keys, occupations):
    rho = Impurity(epsilon=0, **keys).initial_matrix()
    assert_allclose(fock.occupations(len(occupations)) @ rho.diagonal(), occupations)


@pytest.mark.parametrize("state", [[0, 0.6, 0.8j, 0], [0.6, 0, 0, 0.8j]])
def test_a_coherent_initial_state_is_not_transposed(state):
    rho = np.outer(state, np.conj(state))
    assert_allclose(Impurity(epsilon=0, initial=rho).initial_matrix(), rho)


@pytest.mark.parametrize(
    ("keys", "band"),
    [
        ({"gamma": 0, "width": 2}, bands.Lorentzians(((0, 2, 0),))),
        ({"shape": "lorentzians", "gamma": [1, 2], "width": 3}, bands.Lorentzians(((1, 3, 0), (2, 3, 0)))),
        ({"shape": "flat", "gamma": 1, "width": 2, "center": 3}, bands.Flat(1, 2, 3)),
        ({"shape": "semicircle", "gamma": 1, "width": 2}, bands.Semicircle(1, 2)),
        ({"shape": "gaussian", "gamma": 1, "width": 2}, bands.Gaussian(1, 2)),
        ({"shape": "table", "energies": [1, 0], "values": [2, 3]}, bands.Tabulated((0, 1), (3, 2))),
        ({"shape": "levels", "energies": np.arange(2), "couplings": 0.5}, bands.Levels((0, 1), (0.5, 0.5))),
    ],
)
def test_band_shapes(keys, band):
    lead = case_with(reservoir=keys | {"temperature": 0.3, "mu": 0.1}).system().leads[0]
    assert (lead.band, lead.temperature, lead.mu) == (band, 0.3, 0.1)


def test_levels_with_occupations_need_no_temperature():
    keys = {"shape": "levels", "energies": [0], "couplings": [1], "occupations": [0.25]}
    assert case_with(reservoir=keys).system().leads[0].band == bands.Levels((0,), (1,), (0.25,))


def test_polarization_and_amplitudes():
    keys = LEAD | {"polarization": 0.25, "orbitals": np.array([1, -0.5j])}
    lead = case_with({"orbitals": 2, "epsilon": 0}, keys).system().leads[0]
    assert (lead.spin_weights, lead.coupling) == ((1.25, 0.75), (1, -0.5j))
    assert case_with({"spinless": True, "epsilon": 0}).system().leads[0].spin_weights == (1,)


def test_a_constant_gate_joins_the_hamiltonian_and_a_drive_reaches_both_spins():
    gate = [0.5, {"shape": "step", "amplitude": 1, "start": 2}]
    system = case_with({"orbitals": 2, "epsilon": 0, "gate": gate}).system()
    assert_array_equal(system.hamiltonian, Impurity(orbitals=2, epsilon=[0.5, 0]).hamiltonian_matrix())
    assert [mode for mode, _ in system.gates] == [2, 3]


@pytest.mark.parametrize(("name", "labels"), [("meV-ps", ("ps", "pA")), ("EV_FS", ("fs", "nA"))])
def test_times_are_divided_by_hbar_and_energies_keep_their_number(name, labels):
    physical = case(f"units={name}")
    units = physical.unit_system
    assert physical.settings().end == pytest.approx(10 / HBAR)
    assert physical.system().leads[0].bias.omega == pytest.approx(2 * HBAR)
    assert_array_equal(physical.system().hamiltonian, case().system().hamiltonian)
    assert_array_equal(physical.times, np.arange(41) * 0.25)
    # e²/ħ is 243.41 µS, and a meV over e is a millivolt.
    assert (units.time, units.current, units.power) == pytest.approx((HBAR, 243413.48, 1 / HBAR))
    assert (units.time_label, units.current_label) == labels


def test_unnamed_reservoirs_take_their_position_and_arrays_are_copied():
    epsilon = np.array([1, 2], dtype=np.float32)
    lead = Reservoir(gamma=np.float32(0.5), width=np.int64(2), temperature=np.array(0.0))
    model = Model(Impurity(epsilon=epsilon), (lead, lead))
    epsilon[0] = 9
    assert [reservoir.name for reservoir in model.reservoirs] == ["0", "1"]
    assert model.impurity.epsilon == (1, 2)


def operator(expression, **impurity):
    return case_with({"epsilon": 0} | impurity, operators={"x": expression}).settings().operators[0]


def test_operator_expressions():
    c = fock.annihilators(4)
    n = c.transpose(0, 2, 1) @ c
    assert_array_equal(operator("(n_up - n_down) / 2"), np.diag([0, 0.5, -0.5, 0]))
    assert_array_equal(operator("1 - N"), np.diag([1, 0, 0, -1]))
    assert_array_equal(operator("cdag * c", spinless=True), np.diag([0, 1]))
    assert_array_equal(operator("-2j * c†_0_up * c_1_down", orbitals=2), -2j * c[0].T @ c[3])
    assert_array_equal(operator("n_1 * n_up", orbitals=2), (n[2] + n[3]) @ (n[0] + n[2]))
    assert_array_equal(operator(1j * np.eye(4, k=3)), 1j * np.eye(4, k=3))


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("n_upp", "did you mean n_up?"),
        ("n_up n_down", "cannot read"),
        ("n_up # - n_down", "cannot read"),
        ("print(1)", "cannot read"),
        ("n.T", "cannot read"),
        ("n / n", "divide only by a number"),
        ("c_up", "always 0"),
        ("1e15 * 1e15", "in size"),
        pytest.param("-" * 1900 + "n", "cannot read", id="deep"),
        (np.eye(2), "4 × 4"),
        (5, "expression in quotes or a matrix"),
    ],
)
def test_bad_operators_are_refused(expression, cause):
    message = refusal(operator, expression)
    assert message.startswith("observables.operators.x: ")
    assert cause in message


def test_operator_names_are_text_and_differ_by_more_than_case():
    assert case_with(operators={"file": "n", "S.z": "n_up"}).operator_names == ("file", "S.z")
    assert "duplicate" in refusal(case_with, operators={"a": "n", "A": "n"})
