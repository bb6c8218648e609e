"""Several orbitals, spin flips and initial coherences without interaction, against the one-body solver."""

import itertools

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.oracles.many_body import one_body_matrix
from tests.physics.checks import assert_within, check_without_interaction, noise_alone
from tests.physics.references import lead, pure_state

SERIES = [lead(orbitals=[1, 0], bias=0.8), lead(orbitals=[0, 1], bias=-0.5)]


def check_coherences(device, end=3.0, **settings):
    """Compare every ⟨c†_i c_j⟩ too, both as a named operator and as read from ρ."""
    c = device.annihilators()
    pairs = {f"pair_{i}_{j}": (i, j) for i, j in itertools.combinations(range(len(c)), 2)}
    operators = {name: c[i].T @ c[j] for name, (i, j) in pairs.items()}
    result, exact = check_without_interaction(device, end, operators=operators, **settings)
    from_rho = one_body_matrix(result.rho.mean)
    for name, (i, j) in pairs.items():
        assert result.operators[name].stderr.max() <= 2e-3
        assert_within(result.operators[name], exact["one_body"][:, i, j], label=name)
        np.testing.assert_allclose(from_rho[:, i, j], result.operators[name].mean, atol=1e-10)
    # Without a sizeable imaginary part, a transposed matrix would pass.
    assert np.abs(exact["one_body"].imag).max() > 0.03
    return result


@pytest.mark.parametrize("method", [{}, {"noise": False}, noise_alone(100_000)], ids=str)
def test_spinless_double_dot_with_complex_hopping(method):
    impurity = {"orbitals": 2, "spinless": True, "epsilon": [0.3, -0.4], "hopping": 0.5 + 0.4j}
    check_coherences(Device(impurity | {"initial": ["full", "empty"]}, SERIES), **method)


def test_spinful_double_dot():
    impurity = {"orbitals": 2, "epsilon": [[0.3, 0.0], [-0.4, 0.2]], "hopping": 0.5 + 0.4j}
    # Without interaction, depth 2 is exact for one-body quantities.
    check_coherences(Device(impurity | {"initial": ["up", "down"]}, SERIES), depth=2)


def test_double_dot_with_a_gate_on_one_dot():
    sine = {"shape": "sine", "amplitude": 2.0, "omega": 2.5}
    impurity = {"orbitals": 2, "spinless": True, "epsilon": [0.3, -0.4], "hopping": 0.7j, "gate": [sine, 0.3]}
    check_coherences(Device(impurity, SERIES))


def test_the_flux_through_a_ring_steers_its_current():
    impurity = {"orbitals": 2, "spinless": True, "epsilon": [0.2, -0.2]}
    currents = []
    for phase in (1.0, -1.0):
        arms = [lead(orbitals=[1, 1], bias=0.8), lead(orbitals=[1, np.exp(1j * phase)], bias=-0.8)]
        currents.append(check_coherences(Device(impurity, arms)).current.mean[-1, 0])
    assert abs(currents[0] - currents[1]) > 0.01


def test_triangle_with_a_flux_and_one_lead():
    hopping = [[0, 0.5, 0.4j], [0, 0, 0.6], [0, 0, 0]]
    impurity = {"orbitals": 3, "spinless": True, "epsilon": [0.3, -0.2, 0.1], "hopping": hopping}
    impurity["initial"] = ["empty", "full", "mixed"]
    check_coherences(Device(impurity, [lead(orbitals=[0.8, 0, 0.6j], mu=0.4)]))


def test_spin_flips_between_polarised_leads():
    reservoirs = [lead(polarization=1.0, bias=0.8), lead(polarization=-0.7, bias=-0.8)]
    check_coherences(Device({"epsilon": [0.3, -0.1], "spin_flip": 0.4 - 0.3j}, reservoirs))


def test_a_spin_that_starts_sideways_precesses():
    check_coherences(Device({"epsilon": [0.7, -0.5], "initial": pure_state(0, 1, 0.6 + 0.8j, 0)}, [lead()]))
