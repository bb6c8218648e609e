"""Hund's coupling, terms of operators, and the states that the Hamiltonian defines."""

import numpy as np
import pytest
from scipy.linalg import expm

from seom_mpi.inputs import Impurity, Model, Reservoir, differences, restored_case
from tests.inputs.support import LEAD, case_with, refusal

U, J = 4.0, 0.6
EXCHANGE = "Sx_0*Sx_1 + Sy_0*Sy_1 + Sz_0*Sz_1"


def particles(size):
    return np.array([bin(state).count("1") for state in range(size)])


def levels(count, **keys):
    matrix = Impurity(epsilon=0, **keys).hamiltonian_matrix()
    kept = particles(len(matrix)) == count
    return np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])


def terms(expression, **keys):
    return Impurity(epsilon=0, terms=expression, **keys).hamiltonian_matrix()


@pytest.mark.parametrize(
    ("orbitals", "count", "energies", "degeneracies"),
    [
        (2, 2, [U - 3 * J, U - J, U + J], [3, 2, 1]),
        (3, 2, [U - 3 * J, U - J, U + 2 * J], [9, 5, 1]),
        (3, 3, [3 * U - 9 * J, 3 * U - 6 * J, 3 * U - 4 * J], [4, 10, 6]),
    ],
)
def test_the_kanamori_multiplets(orbitals, count, energies, degeneracies):
    assert levels(count, orbitals=orbitals, U=U, J=J) == pytest.approx(np.repeat(energies, degeneracies))


def test_with_j_every_pair_of_orbitals_is_alike():
    assert levels(2, orbitals=3, U=U, J=0) == pytest.approx([U] * 15)
    assert levels(2, orbitals=3, U=U, J=J, V=1.0)[:12] == pytest.approx([1 - J] * 9 + [1 + J] * 3)


def test_an_exchange_splits_singlet_from_triplet():
    assert levels(2, orbitals=2, U=U, terms=f"0.4 * ({EXCHANGE})") == pytest.approx(
        [-0.3, 0.1, 0.1, 0.1, U, U]
    )


def test_the_spins_are_half_the_pauli_matrices():
    for name, pauli in {"Sx": [[0, 1], [1, 0]], "SY": [[0, -1j], [1j, 0]], "sz_0": [[1, 0], [0, -1]]}.items():
        assert np.array_equal(terms(name), np.pad(pauli, 1) / 2)
    assert np.array_equal(terms("Sy", orbitals=2), terms(["Sy_0", "Sy_1"], orbitals=2))


@pytest.mark.parametrize(
    "expression",
    [
        "0.5j*cdag_0_up*c_1_up + 0.5j*cdag_0_down*c_1_down + h.c.",
        "0.5j*c†_0_up*c_1_up + H.c. + 0.5j*c†_0_down*c_1_down + h.c",
        "0.5j*(cdag_0_up*c_1_up + cdag_0_down*c_1_down - h.c.)",
        "n + (0.5j*(cdag_0_up*c_1_up + cdag_0_down*c_1_down) + h.c.) - n",
    ],
)
def test_a_hopping_written_as_terms(expression):
    assert np.array_equal(terms(expression, orbitals=2), terms(None, orbitals=2, hopping=0.5j))


@pytest.mark.parametrize(
    ("keys", "start", "cause"),
    [
        ({"terms": "cdag_up * c_down"}, "terms", "'cdag_up * c_down' is not Hermitian"),
        ({"terms": ["n", "n_up * c_down + h.c."]}, "terms.1", "conserve their parity"),
        ({"terms": "c_up + h.c."}, "terms", "conserve their parity"),
        ({"terms": "n_up + cdag_up * c_down + h.c."}, "terms", "would double"),
        ({"terms": "h.c. + n"}, "terms", "must follow a term"),
        ({"terms": "n + 2 * h.c."}, "terms", "must follow a term"),
        ({"terms": "Sx_1"}, "terms", "no operator of this impurity"),
        ({"terms": "Sz", "spinless": True}, "terms", "no operator of this impurity"),
        ({"terms": 1.0}, "terms", "expression in quotes"),
        ({"J": 0.1}, "J", "2 or more"),
        ({"J": 0.1, "orbitals": 2, "spinless": True}, "J", "spinful"),
        ({"J": 0.1, "orbitals": 2, "U": [1, 2]}, "V", "U differs"),
        ({"initial": ["ground"]}, "initial.0", "not known"),
    ],
)
def test_a_wrong_term_is_refused_by_name(keys, start, cause):
    message = refusal(Impurity, epsilon=0, **keys)
    assert message.startswith(f"impurity.{start}: ")
    assert cause in message


def test_the_new_keys_are_stored_only_when_used_and_compared_by_meaning():
    assert not {"J", "terms"} & case_with().resolved()["impurity"].keys()
    keys = {"orbitals": 2, "epsilon": -1, "U": U, "J": J, "initial": "thermal"}
    first = case_with(keys | {"terms": "0.5 * Sz"})
    restored = restored_case(first.resolved()).system()
    assert np.array_equal(restored.hamiltonian, first.system().hamiltonian)
    assert np.array_equal(restored.initial, first.system().initial)
    assert differences(first, case_with(keys | {"terms": ["Sz_0/2", "Sz_1/2"]})) == []
    assert [key for key, _, _ in differences(first, case_with(keys))] == ["impurity.terms"]


@pytest.mark.parametrize(
    ("keys", "mu", "probabilities"),
    [
        ({"epsilon": -1, "U": 3}, 0, [0, 1 / 2, 1 / 2, 0]),
        ({"epsilon": -1, "U": 3}, 2.5, [0, 0, 0, 1]),
        ({"epsilon": 0.1 + 0.2, "U": 3}, 0.3, [1 / 3, 1 / 3, 1 / 3, 0]),
        ({"epsilon": [-1, -1 + 1e-7], "U": 3}, 0, [0, 1, 0, 0]),
        ({"epsilon": -1, "U": 3, "gate": 2}, 0, [1, 0, 0, 0]),
        ({"epsilon": 1, "gate": {"shape": "step", "offset": -2, "amplitude": 9}}, 0, [0, 0, 0, 1]),
    ],
)
def test_the_ground_state_shares_its_degeneracy(keys, mu, probabilities):
    initial = case_with(keys | {"initial": "ground"}, LEAD | {"mu": mu}).system().initial
    assert initial == pytest.approx(np.diag(probabilities))


def test_hunds_ground_state_is_the_whole_triplet():
    keys = {"orbitals": 2, "epsilon": -3.5, "U": U, "J": J, "initial": "ground"}
    up_down, down_up = 0b1001, 0b0110
    expected = np.zeros((16, 16))
    expected[0b0101, 0b0101] = expected[0b1010, 0b1010] = 1 / 3
    expected[np.ix_([up_down, down_up], [up_down, down_up])] = 1 / 6
    initial = case_with(keys).system().initial
    assert initial == pytest.approx(expected)
    assert np.count_nonzero(initial) == 6


def test_the_thermal_state_is_gibbs():
    keys = {"orbitals": 2, "epsilon": [-1, 0.2], "U": 1.5, "J": 0.2, "hopping": 0.3j, "initial": "thermal"}
    system = case_with(keys, LEAD | {"temperature": 0.7, "mu": 0.4, "bias": 5.0}).system()
    gibbs = expm(-(system.hamiltonian - 0.4 * np.diag(particles(16))) / 0.7)
    assert system.initial == pytest.approx(gibbs / gibbs.trace(), abs=1e-12)


def test_thermal_needs_one_temperature():
    leads = [Reservoir(**LEAD), Reservoir(**LEAD | {"temperature": 1.0})]
    assert "run from 0.1 to 1" in refusal(Model, Impurity(epsilon=0, initial="thermal"), leads)
