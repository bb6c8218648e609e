"""Every band's correlation functions hold to 1e-10, relative to their size where that exceeds 1."""

import numpy as np
import pytest
from scipy.special import j1

from seom_mpi.model.bands import Flat, Gaussian, Levels, Lorentzians, Semicircle, Tabulated
from tests.oracles.correlations import by_quadrature, lorentzian_at_time_zero, lorentzian_by_residues

TABLE = (-3.0, -1.0, -0.9, 0.4, 2.0, 2.5), (0.2, 1.0, 0.1, 0.6, 0.0, 0.3)


def assert_kernels(actual, expected, size=1.0):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10 * max(1.0, size))


def lorentzian_kernels(peak, temperature, mu, times):
    later = [lorentzian_by_residues(*peak, temperature, mu, t) for t in times[1:]]
    return np.transpose([lorentzian_at_time_zero(*peak, temperature, mu), *later])


def check_lorentzian(gamma, width, center, temperature, mu, end):
    times = np.linspace(0, end, 8)
    spectrum = Lorentzians(((gamma, width, center),)).correlations(temperature, mu, end)
    expected = lorentzian_kernels((gamma, width, center), temperature, mu, times)
    assert_kernels(spectrum.on_grid(0.0, times[1], len(times)), expected, gamma * width / 2)


@pytest.mark.parametrize(
    ("width", "center", "temperature", "mu", "end"),
    [
        pytest.param(5.0, 0.0, 0.1, 0.0, 3.0, id="plain"),
        pytest.param(5.0, 0.0, 1e-5, 0.0, 50.0, id="cold"),
        pytest.param(5.0, 0.0, 0.0, 0.0, 10.0, id="zero temperature"),
        pytest.param(3.0, 1.0, 0.0, 0.4, 10.0, id="zero temperature, mu below the centre"),
        pytest.param(3.0, -1.0, 0.0, 2.0, 10.0, id="zero temperature, mu a width above the centre"),
        pytest.param(0.5, 0.0, 0.0, 40.0, 5.0, id="zero temperature, mu far above"),
        pytest.param(0.5, 0.0, 0.2, -40.0, 5.0, id="mu far below"),
        pytest.param(1e-4, 1.0, 0.3, 0.0, 100.0, id="narrow"),
        pytest.param(1e4, 0.0, 0.1, 0.3, 0.01, id="wide, short times"),
        pytest.param(1e4, 0.0, 0.1, 0.3, 10.0, id="wide"),
        pytest.param(2.0, 0.5, 1e3, 0.0, 1.0, id="hot"),
        pytest.param(2.0, 0.5, 1e-4, 0.1, 1e4, id="long"),
        pytest.param(np.pi * 1.001, 0.0, 1.0, 0.0, 2.0, id="pole beside a Matsubara frequency"),
    ],
)
def test_lorentzian(width, center, temperature, mu, end):
    check_lorentzian(0.7, width, center, temperature, mu, end)


@pytest.mark.parametrize("seed", range(40))
def test_random_lorentzian(seed):
    rng = np.random.default_rng(seed)
    gamma, width, warm, end = 10 ** rng.uniform([-1, -2, -3, -1], [1, 2, 2, 2])
    center, mu = rng.normal(size=2) * 10 ** rng.uniform(-1, 1.5)
    temperature = 0.0 if seed % 3 == 0 and abs(center - mu + 1j * width) * end < 400 else warm
    check_lorentzian(gamma, width, center, temperature, mu, end)


def test_lorentzian_whose_pole_is_a_matsubara_frequency():
    # The residues diverge there, but the kernels are smooth in the width.
    times = np.linspace(0, 2, 5)
    near = {k: lorentzian_kernels((1.0, np.pi + 2e-3 * k, 0.0), 1.0, 0.0, times) for k in (-2, -1, 1, 2)}
    expected = (4 * (near[-1] + near[1]) - near[-2] - near[2]) / 6
    assert_kernels(
        Lorentzians(((1.0, np.pi, 0.0),)).correlations(1.0, 0.0, 2.0).on_grid(0.0, 0.5, 5), expected
    )


def test_lorentzians_add():
    peaks, times = ((0.3, 0.2, -1.0), (0.5, 4.0, 2.0)), np.linspace(0, 6, 7)
    expected = sum(lorentzian_kernels(peak, 0.05, 0.2, times) for peak in peaks)
    assert_kernels(Lorentzians(peaks).correlations(0.05, 0.2, 6.0).on_grid(0.0, 1.0, 7), expected)


def bounded_band(shape, width, center):
    """The band, its Γ(ω), and the energies between which that is smooth."""
    if shape is Tabulated:
        energies = center + width * np.array(TABLE[0])
        return Tabulated(tuple(energies), TABLE[1]), lambda w: np.interp(w, energies, TABLE[1]), energies
    profile, reach = {
        Flat: (lambda x: 1.0, 1),
        Semicircle: (lambda x: np.sqrt(np.maximum(1 - x * x, 0)), 1),
        Gaussian: (lambda x: np.exp(-x * x / 2), 9),
    }[shape]
    breaks = center + width * reach * np.array([-1, 0, 1])
    return shape(0.7, width, center), lambda w: 0.7 * profile((w - center) / width), breaks


def check_bounded(shape, width, center, temperature, mu, end):
    band, hybridisation, breaks = bounded_band(shape, width, center)
    times = np.linspace(0, end, 4)
    expected = np.transpose([by_quadrature(hybridisation, breaks, temperature, mu, t) for t in times])
    actual = band.correlations(temperature, mu, end).on_grid(0.0, times[1], len(times))
    assert_kernels(actual, expected, expected[:, 0].sum().real)


@pytest.mark.parametrize("shape", [Flat, Semicircle, Gaussian, Tabulated])
@pytest.mark.parametrize(
    ("width", "center", "temperature", "mu", "end"),
    [
        pytest.param(3.0, 0.5, 0.2, -0.3, 5.0, id="plain"),
        pytest.param(3.0, 0.5, 0.0, -0.3, 5.0, id="zero temperature"),
        pytest.param(3.0, 0.0, 1e-5, 3.0, 5.0, id="cold, mu at the edge"),
        pytest.param(1.0, 0.0, 0.5, 30.0, 5.0, id="mu far above"),
        pytest.param(1e-3, 2.0, 0.5, 0.0, 50.0, id="narrow"),
        pytest.param(500.0, 0.0, 0.01, 1.0, 3.0, id="wide"),
        pytest.param(2.0, 0.0, 1e3, 0.0, 0.01, id="hot and short"),
        pytest.param(2.0, 0.3, 0.01, 0.1, 2000.0, id="long"),
    ],
)
def test_bounded_band(shape, width, center, temperature, mu, end):
    check_bounded(shape, width, center, temperature, mu, end)


@pytest.mark.parametrize("seed", range(24))
def test_random_bounded_band(seed):
    rng = np.random.default_rng(seed)
    width, warm, end = 10 ** rng.uniform([-1, -3, -1], [1.5, 1, 2])
    center, mu = rng.normal(size=2) * width
    shape = [Flat, Semicircle, Gaussian, Tabulated][seed % 4]
    check_bounded(shape, width, center, warm if seed % 3 else 0.0, mu, end)


@pytest.mark.parametrize(
    ("shape", "transform"),
    [
        (Flat, lambda x: np.sin(x) / (np.pi * x)),
        (Semicircle, lambda x: j1(x) / (2 * x)),
        (Gaussian, lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi)),
    ],
)
def test_the_kernels_add_up_to_the_bands_fourier_transform(shape, transform):
    times = 0.005 + 0.01 * np.arange(5000)
    kernels = shape(0.7, 3.0, 0.4).correlations(0.1, -0.2, 50.0).on_grid(0.005, 0.01, 5000)
    assert_kernels(kernels.sum(axis=0), 0.7 * 3.0 * transform(3.0 * times) * np.exp(0.4j * times))


@pytest.mark.parametrize(
    ("temperature", "given", "filled"),
    [
        (0.0, None, [1.0, 0.5, 0.0, 0.0]),
        (0.5, None, 1 / (1 + np.exp([-2.4, 0.0, 2.6, 2.6]))),
        (0.5, (0.1, 1.0, 0.0, 0.7), [0.1, 1.0, 0.0, 0.7]),
    ],
)
def test_discrete_levels(temperature, given, filled):
    energies, couplings = (-1.0, 0.2, 1.5, 1.5), (0.3, -0.5, 0.4, 0.2)
    waves = np.square(couplings)[:, None] * np.exp(1j * np.outer(energies, 0.1 + 0.7 * np.arange(30)))
    actual = Levels(energies, couplings, given).correlations(temperature, 0.2, 21.0).on_grid(0.1, 0.7, 30)
    assert_kernels(actual, [filled @ waves, np.subtract(1, filled) @ waves])
