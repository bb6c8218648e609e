"""The reference solvers against the stored cases and against each other."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.oracles.landauer import LorentzianLead, steady_flow
from tests.physics.references import case_device, lead, levels, pure_state, reference


def assert_same(first, second, atol):
    for name, values in second.items():
        np.testing.assert_allclose(first[name], values, rtol=0, atol=atol, err_msg=name)


@pytest.mark.parametrize("name", ["free_ac", "free_biased", "free_zero_temperature"])
def test_one_body_solver_gives_the_free_cases(name):
    times = [0.0, 0.25, 1.0, 4.0]
    assert_same(case_device(name).without_interaction(times), reference(name, "exact", times), 1e-4)


def test_many_body_solver_gives_the_one_level_case():
    times = np.linspace(0, 5, 21)
    assert_same(case_device("fig8").in_fock_space(times), reference("fig8", "exact", times), 2e-6)


def test_both_solvers_agree_on_a_driven_device_with_complex_terms():
    gate = {"shape": "pulse", "amplitude": 2.0, "start": 0.3, "duration": 0.9}
    sine = {"shape": "sine", "amplitude": 1.0, "omega": 2.0}
    impurity = {"orbitals": 2, "epsilon": [0.3, -0.4], "hopping": 0.4 + 0.3j, "spin_flip": [0.2j, 0.5]}
    impurity |= {"gate": [gate, 0.1], "initial": pure_state(0, 1, 1j, 0, 2, *[0] * 11)}
    reservoirs = [
        levels([0.5], [0.6], [0.8], orbitals=[1, 0.5j], bias=sine, mu=0.3),
        levels([-0.7], [0.4], [0.0], orbitals=[0, 1], polarization=0.5),
    ]
    device, times = Device(impurity, reservoirs), np.linspace(0, 2, 5)
    assert_same(device.in_fock_space(times), device.without_interaction(times), 1e-6)


def test_wide_band_solver_agrees_with_the_one_body_solver():
    impurity = {"orbitals": 2, "epsilon": [0.3, -0.4], "hopping": 0.4 + 0.3j, "spin_flip": [0.2j, 0.5]}
    reservoirs = [
        lead(orbitals=[1, 0.5j], bias=0.7, mu=0.2, center=0.3),
        lead(orbitals=[0, 1], temperature=0.0, polarization=0.5, shape="lorentzians", width=[1.0, 0.4]),
    ]
    device, times = Device(impurity | {"initial": ["up", "double"]}, reservoirs, reach=200.0), [0, 0.5, 1.0]
    assert_same(device.with_wide_bands(times), device.without_interaction(times), 2e-6)


def test_wide_band_solver_reaches_its_limit_and_the_known_occupation():
    wide, infinite = (
        Device({"epsilon": 0.4, "spinless": True}, [lead(width=width, temperature=0.0)]).with_wide_bands(
            [0.1, 1.0, 60.0]
        )
        for width in (1e6, np.inf)
    )
    assert_same(infinite, {name: wide[name] for name in ("occupation", "current")}, 1e-5)
    assert infinite["occupation"][-1, 0] == pytest.approx(0.5 - np.arctan(0.4 / 0.25) / np.pi, abs=1e-6)


def test_one_body_solver_settles_to_landauers_currents():
    left, right = lead(gamma=1.0, temperature=0.6, center=0.5), lead(gamma=0.8, mu=0.2, bias=-0.7)
    late = Device({"epsilon": 0.4, "spinless": True}, [left, right]).without_interaction([14.0])
    leads = LorentzianLead(1.0, 2.0, 0.6, 0.0, 0.5), LorentzianLead(0.8, 2.0, 0.2, -0.5, -0.7)
    for moment, name in enumerate(["current", "energy_current"]):
        flow = steady_flow(0.4, *leads, moment)
        assert late[name][0] == pytest.approx([flow, -flow], abs=1e-4)
