"""Steady states without interaction, against scattering theory."""

import functools

import numpy as np
import pytest

from seom_mpi import Impurity, Model, Reservoir, steady_state
from tests.oracles.scattering import Scatterer

OMEGA = np.array([-30.0, -2.0, -0.7, 0.0, 0.3, 0.9, 4.0])
PAIR = [[0.3, 0.4 + 0.3j], [0.4 - 0.3j, -0.4]]


def lead(orbitals, gamma, width, temperature, mu):
    return {"orbitals": orbitals, "gamma": gamma, "width": width, "temperature": temperature, "mu": mu}


DEVICES = {
    "level": ([[0.3]], [lead([1], 0.6, 3.0, 0.1, 0.8), lead([1], 0.3, 5.0, 0.3, -0.5)]),
    "wide band": ([[0.3]], [lead([1], 1.0, np.inf, 0.1, 1.0), lead([1], 0.4, np.inf, 0.0, -1.0)]),
    "weak coupling": ([[0.3]], [lead([1], 0.05, 50.0, 0.1, 0.4), lead([1], 0.03, 50.0, 0.1, -0.3)]),
    "two orbitals": (PAIR, [lead([1, 0], 0.5, 3.0, 0.2, 0.7), lead([0.3j, 1], 0.4, 3.0, 0.3, -0.6)]),
    "three leads": (
        [[0.1]],
        [lead([1], 0.4, 3.0, 0.2, 0.8), lead([1], 0.3, 3.0, 0.2, -0.6), lead([1], 0.2, 2.0, 0.5, 0.5)],
    ),
    "two wide orbitals": (PAIR, [lead([1, 0], 0.5, np.inf, 0.2, 0.7), lead([0, 1], 0.4, np.inf, 0.3, -0.6)]),
}
QUICK = ["level", "wide band", "weak coupling", "three leads"]
ALL = [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in DEVICES if name not in QUICK)]


def model_of(hamiltonian, leads):
    matrix = np.array(hamiltonian)
    keys = {"orbitals": len(matrix), "spinless": True, "epsilon": matrix.diagonal().real}
    impurity = Impurity(**keys, hopping=matrix[0, 1] if len(matrix) > 1 else 0)
    return Model(impurity, [Reservoir(**each) for each in leads])


@functools.cache
def solved(name, **keys):
    return steady_state(model_of(*DEVICES[name]), **keys), Scatterer(*DEVICES[name])


def assert_close(mean, error, exact, share=1e-3):
    """Within a share of the largest value, and within three times the error that was claimed."""
    miss, size = np.abs(mean - exact), np.abs(exact).max()
    assert miss.max() <= share * size
    assert (miss <= 3 * error + 1e-7 * size).all()


@pytest.mark.parametrize("name", DEVICES)
def test_landauers_current(name):
    result, exact = solved(name)
    assert result.resolved and not result.warnings
    assert_close(result.current.mean, result.current.error, exact.currents())
    assert_close(result.occupation.mean, result.occupation.error, exact.occupations())


@pytest.mark.parametrize("name", ALL)
def test_the_levitov_lesovik_noise(name):
    result, exact = solved(name, current_noise=True, relative_error=1e-3)
    assert_close(result.current_noise.mean, result.current_noise.error, exact.noises())


@pytest.mark.parametrize("name", ["level", "two orbitals"])
def test_energy_currents_and_the_coupling_energy(name):
    result, exact = solved(name, energy_currents=True)
    heat = exact.currents(1) - [each["mu"] for each in exact.leads] * exact.currents()
    for own, values in (
        (result.energy_current, exact.currents(1)),
        (result.heat_current, heat),
        (result.coupling_energy, exact.coupling_energies()),
    ):
        assert_close(own.mean, own.error, values, 1e-2)


@pytest.mark.parametrize("name", ["level", "wide band", "weak coupling", "two orbitals"])
def test_greens_functions_and_the_charge_spectrum(name):
    result = steady_state(model_of(*DEVICES[name]), spectrum={"omega": OMEGA}, operators={"N": "n"})
    own, exact = result.spectrum, Scatterer(*DEVICES[name])
    retarded, lesser = (each(OMEGA).diagonal(axis1=1, axis2=2) for each in (exact.retarded, exact.lesser))
    assert_close(own.A, own.A_error, -retarded.imag / np.pi)
    assert_close(own.retarded, own.retarded_error, retarded)
    assert_close(own.lesser, own.lesser_error, 1j * lesser, 5e-3)
    assert np.abs(own.self_energy[1:-1]).max() < 2e-3
    emitted, absorbed = exact.charge_spectrum(OMEGA), exact.charge_spectrum(-OMEGA)
    assert_close(own.correlation[:, 0], own.correlation_error[:, 0], emitted, 1e-2)
    assert_close(
        own.charge_susceptibility.imag, own.charge_susceptibility_error, (emitted - absorbed) / 2, 2e-2
    )


def test_the_matsubara_function_counts_from_the_chemical_potential():
    device = PAIR, [lead([1, 0.5], 0.5, 3.0, 0.2, 0.4)]
    own = steady_state(model_of(*device), spectrum={"omega": [0.0], "matsubara": 200}).matsubara
    np.testing.assert_allclose(own.omega[:2], [0.2 * np.pi, 0.6 * np.pi])
    exact = Scatterer(*device).retarded(0.4 + 1j * own.omega).diagonal(axis1=1, axis2=2)
    assert_close(own.G, own.G_error, exact)
    np.testing.assert_allclose(own.G[-1], exact[-1], rtol=1e-3)


def test_a_current_a_million_times_under_the_coupling_is_resolved():
    device = [[0.3]], [lead([1], 0.5, 3.0, 0.1, 1e-5), lead([1], 0.5, 3.0, 0.1, -1e-5)]
    result = steady_state(model_of(*device))
    assert_close(result.current.mean, result.current.error, Scatterer(*device).currents(), 1e-2)
