"""The correlation functions of wide bands, against closed forms and scipy's oscillatory quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit, j1

from seom_mpi.model.bands import Flat, Gaussian, Lorentzians, Semicircle, Tabulated

HORIZON = 40.0
TIMES = np.append(np.geomspace(1e-4, 1, 9), np.linspace(2, HORIZON, 9))


def at(kernels, times):
    assert (kernels.energies.imag >= 0).all()
    return kernels.weights @ np.exp(1j * np.outer(kernels.energies, times))


@pytest.mark.parametrize("width", [3.0, 1e3, 1e6])
def test_a_flat_band_at_zero_temperature_needs_few_nodes_however_wide(width):
    kernels = Flat(0.7, width, 0.5).correlations(0.0, -0.2, HORIZON)
    edges = np.exp(1j * np.outer([0.5 - width, -0.2, 0.5 + width], TIMES))
    expected = 0.7 * np.diff(edges, axis=0) / (2j * np.pi * TIMES)
    np.testing.assert_allclose(at(kernels, TIMES), expected, atol=1e-10 * width, rtol=0)
    assert len(kernels) < 1500 and kernels.energies.imag.max() > 0.1 * width * (width > 3) - 1e-9


@pytest.mark.parametrize("temperature", [0.0, 0.3, 50.0])
@pytest.mark.parametrize("width", [2.0, 500.0])
def test_filled_and_empty_states_add_up_to_the_band_s_transform(width, temperature):
    x = width * TIMES
    shapes = {Semicircle: j1(x) / (2 * x), Gaussian: np.exp(-x * x / 2) / np.sqrt(2 * np.pi)}
    for shape, transform in shapes.items():
        total = at(shape(0.7, width, 0.5).correlations(temperature, -0.2, HORIZON), TIMES).sum(axis=0)
        expected = 0.7 * width * transform * np.exp(0.5j * TIMES)
        np.testing.assert_allclose(total, expected, atol=1e-10 * width, rtol=0)


def test_the_arches_of_a_warm_table_pass_no_pole_of_the_fermi_function():
    energies, values = (-300.0, -20.0, 1.0, 150.0), (0.0, 1.0, 0.4, 0.8)
    kernels = Tabulated(energies, values).correlations(2.0, 3.0, HORIZON)

    def filled(energy):
        return np.interp(energy, energies, values) * expit((3.0 - energy) / 2.0) / (2 * np.pi)

    expected = [
        sum(
            factor * quad(filled, *energies[k : k + 2], weight=weight, wvar=time, epsabs=1e-11, limit=200)[0]
            for k in range(3)
            for factor, weight in ((1, "cos"), (1j, "sin"))
        )
        for time in TIMES
    ]
    assert kernels.energies.imag.max() > 50
    np.testing.assert_allclose(at(kernels, TIMES)[0], expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize("temperature", [1e-9, 0.05, 2.0])
def test_an_infinite_width_gives_the_wide_band_limit(temperature):
    """K_L = Γ/2·δ(t) − iΓT·exp(iμt) / (2 sinh πTt), and K_R has the other sign past t = 0."""
    kernels = Lorentzians(((0.7, np.inf, 0.0),)).correlations(temperature, 0.3, HORIZON)
    tail = -0.35j * temperature * np.exp(0.3j * TIMES) / np.sinh(np.pi * temperature * TIMES)
    np.testing.assert_allclose(at(kernels, TIMES), [tail, -tail], rtol=1e-8, atol=1e-9)
    # Half of the δ lies at t > 0.
    areas = 1e-7 * at(kernels.averaged(1e-7), [0.0])[:, 0]
    np.testing.assert_allclose(areas.real, 0.7 / 4, atol=1e-7)
    assert abs(areas.sum().imag) < 1e-9
