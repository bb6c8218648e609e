"""Cumulants, the noise's spectrum and linear response with interaction; the calibration has those without."""

import numpy as np
import pytest
from scipy.special import expit, factorial

import seom_mpi
from seom_mpi import Impurity, Jump, Model, Reservoir
from tests.physics.transport_calibration import KINDS, calibrate, kind_of, score_of

NOISE = {"omega": [0.0], "current_noise": True, "susceptibilities": False}


def dot(gamma, biases=(0.0, 0.0), temperatures=(0.5, 0.5), width=8.0):
    leads = [
        Reservoir(gamma=gamma * share, width=width, temperature=temperature, bias=bias)
        for share, bias, temperature in zip((0.6, 0.4), biases, temperatures, strict=True)
    ]
    return Model(Impurity(epsilon=-0.3, U=1.5), leads)


def double_dot(gamma, biases=(0.0, 0.0)):
    """Exchanging its dots is a symmetry, but not one of a count in one lead."""
    leads = [
        Reservoir(gamma=gamma, width=8.0, temperature=0.5, bias=bias, orbitals=own)
        for own, bias in zip(np.eye(2), biases, strict=True)
    ]
    return Model(Impurity(spinless=True, orbitals=2, epsilon=0.1, hopping=gamma, V=1.0), leads)


def rate_equation(model, order):
    """The left lead's cumulants, from the eigenvalue of the golden rule's matrix on a circle of fields."""
    fields, found = 0.3 * np.exp(2j * np.pi * np.arange(32) / 32), []
    for field in fields:
        matrix = np.zeros((3, 3), dtype=complex)
        for counted, lead in zip((field, 0), model.reservoirs, strict=True):
            for charge, energy in enumerate((-0.3, 1.2)):
                rate = lead.gamma / (1 + ((energy - lead.bias) / lead.width) ** 2)
                filled = expit((lead.bias - energy) / lead.temperature)
                entering, leaving = rate * filled * (2 - charge), rate * (1 - filled) * (1 + charge)
                matrix[charge : charge + 2, charge : charge + 2] += [
                    [-entering, leaving * np.exp(-counted)],
                    [entering * np.exp(counted), -leaving],
                ]
        found.append(max(np.linalg.eigvals(matrix), key=np.real))
    orders = np.arange(1, order + 1)
    return (np.fft.fft(found)[orders] / 32 / 0.3**orders).real * factorial(orders)


def test_weakly_coupled_cumulants_are_those_of_the_rate_equation():
    model = dot(1e-5, (1.0, -0.8))
    found, exact = seom_mpi.steady_state(model, cumulants=6).cumulants.mean, rate_equation(model, 6)
    assert found[:, 0] == pytest.approx(exact, abs=1e-4 * exact[1])
    assert found[:, 1] == pytest.approx(exact * (-1) ** np.arange(1, 7), abs=1e-4 * exact[1])


@pytest.mark.parametrize(("gamma", "order"), [(1e-3, 8), (0.05, 8), (0.6, 4)])
def test_the_fluctuation_theorem(gamma, order):
    """The generating function vanishes at s = −V/T, as it does at 0."""
    force = order / 8
    own = seom_mpi.steady_state(
        dot(gamma, (force / 4, -force / 4)), cumulants=order, relative_error=0.03
    ).cumulants
    weights = (-force) ** np.arange(1, order + 1) / factorial(np.arange(1, order + 1))
    terms = weights * own.mean[:, 0]
    assert abs(terms.sum()) < min(
        2 * np.abs(weights) @ own.error[:, 0] + 0.1 * abs(terms[-1]), 0.3 * abs(terms[2])
    )


def test_cotunnelling_deep_in_the_blockade_is_poissonian_both_ways():
    leads = [Reservoir(gamma=1e-3, width=np.inf, temperature=0.02, bias=side) for side in (0.02, -0.02)]
    result = seom_mpi.steady_state(Model(Impurity(epsilon=-1.0, U=2.0), leads), cumulants=4, spectrum=NOISE)
    current = result.current.mean[0]
    assert result.cumulants.mean[:, 0] == pytest.approx(current * np.tile([1, 1 / np.tanh(1)], 2), rel=5e-3)
    assert result.spectrum.current_noise[0] == pytest.approx(current / np.tanh(1), rel=0.02)


@pytest.mark.parametrize(
    ("make", "gamma"),
    [(dot, 1e-3), (double_dot, 1e-3), (double_dot, 0.6), pytest.param(dot, 0.6, marks=pytest.mark.slow)],
)
def test_equilibrium_noise_is_twice_the_temperature_times_the_conductance(make, gamma):
    result = seom_mpi.steady_state(make(gamma), linear_response=True, current_noise=True, spectrum=NOISE)
    thermal = result.conductance.at((0, 0)).times(2 * 0.5)
    for noise in (result.current_noise, result.spectrum.functions["current_noise"]):
        assert (np.abs(noise.mean - thermal.mean) <= 2 * (noise.error + thermal.error)).all()
        assert noise.mean == pytest.approx(thermal.mean, rel=0.02)


@pytest.mark.parametrize("gamma", [1e-3, pytest.param(0.6, marks=pytest.mark.slow)])
def test_onsager_relations(gamma):
    """G_αβ(B) = G_βα(−B) on a ring with a flux, and Peltier's coefficient is T times Seebeck's."""

    def ring(flux, bias=0.0):
        amplitudes = [1, 0], [0, 1], [0.7, 0.7 * np.exp(1j * flux)]
        leads = [
            Reservoir(gamma=gamma, width=6.0, temperature=0.5, orbitals=own, bias=bias * (k == 0))
            for k, own in enumerate(amplitudes)
        ]
        return Model(
            Impurity(spinless=True, orbitals=2, epsilon=[0.4, 0.4 + gamma], hopping=gamma, V=1.0), leads
        )

    one, other = (seom_mpi.steady_state(ring(flux), linear_response=True) for flux in (1.0, -1.0))
    conductance, doubt = one.conductance.mean, one.conductance.error.max() + other.conductance.error.max()
    assert np.abs(conductance - other.conductance.mean.T).max() <= 2 * doubt
    assert np.abs(conductance - conductance.T).max() > 10 * doubt
    assert np.abs(conductance.sum(axis=1)).max() <= 3 * doubt  # a common bias drives nothing
    heat = seom_mpi.steady_state(ring(-1.0, 0.005), energy_currents=True).heat_current.mean[1] / 0.005
    assert heat == pytest.approx(0.5 * one.thermoelectric.mean[0, 1], rel=0.03)


@pytest.mark.parametrize("gamma", [1e-3, 0.6])
def test_the_response_at_a_bias_is_a_difference_of_currents(gamma):
    found, step = (
        seom_mpi.steady_state(dot(gamma, (0.9, -0.4)), linear_response=True),
        0.01 if gamma < 0.01 else 0.05,
    )

    def slope(at):
        high, low = (
            seom_mpi.steady_state(at(each), relative_error=3e-4).current.mean for each in (step, -step)
        )
        return (high - low) / (2 * step)

    by_bias = slope(lambda change: dot(gamma, (0.9, -0.4 + change)))
    by_heat = slope(lambda change: dot(gamma, (0.9, -0.4), (0.5 + change, 0.5)))
    assert found.conductance.mean[:, 1] == pytest.approx(by_bias, rel=0.01)
    assert found.thermoelectric.mean[:, 0] == pytest.approx(by_heat, rel=0.02)


@pytest.mark.parametrize("gamma", [1e-3, 0.5])
def test_a_jump_that_takes_electrons_is_a_drain(gamma):
    """A full lead and a drain make a level's textbook Fano factor, (Γ² + γ²)/(Γ + γ)²."""
    lead = Reservoir(gamma=gamma, width=np.inf, temperature=0.5, mu=300.0)
    model = Model(Impurity(spinless=True, epsilon=0.0), lead, jumps=Jump(operator="c", rate=gamma / 3))
    result = seom_mpi.steady_state(model, current_noise=True, spectrum=NOISE)
    assert result.fano_factor.mean == pytest.approx(10 / 16, abs=5e-3)
    assert result.spectrum.current_noise[0] == pytest.approx(result.current_noise.mean, rel=0.01)


@pytest.mark.parametrize(
    ("epsilon", "gamma", "hidden"), [(-1.0, 0.06, True), ([-1.1, -0.9], 0.06, False), (-1.0, 0.5, False)]
)
def test_a_kondo_effect_under_the_resolution_is_warned_of_and_within_the_error(epsilon, gamma, hidden):
    """At T = 0 a half-filled level conducts 2e²/h, unless a field splits it."""
    leads = [Reservoir(gamma=gamma, width=5.0, temperature=0.0)] * 2
    result = seom_mpi.steady_state(
        Model(Impurity(epsilon=epsilon, U=2.0), leads), linear_response=True, threshold=1e-6
    )
    found, error = np.pi * result.conductance.mean[0, 0], np.pi * result.conductance.error[0, 0]
    assert any("unitary limit" in each for each in result.warnings) == hidden
    assert (error > 0.99) == hidden
    assert abs(found - 1) <= 2 * error if epsilon == -1.0 else 0 < found < 0.1


def test_a_level_above_the_fermi_energy_has_a_negative_thermopower():
    leads = [Reservoir(gamma="0.01 ueV", width=np.inf, temperature="1 K")] * 2
    model = Model(Impurity(spinless=True, epsilon="0.2 meV"), leads, "meV-ps")
    result = seom_mpi.steady_state(model, linear_response=True)
    assert result.thermopower.mean == pytest.approx(-200, rel=1e-3) and result.units["thermopower"] == "uV/K"
    peak = 2 * np.pi * 0.5e-5 / (4 * 0.0861733) / np.cosh(0.1 / 0.0861733) ** 2  # in e²/h, which is 38.74 µS
    assert result.conductance.mean[0, 0] == pytest.approx(peak * 38740.46, rel=1e-3)
    assert f"{peak:.6g}"[:5] in str(result) and "e^2/h" in str(result)


@pytest.mark.parametrize("seed", [seed for seed in range(1000, 1008) if kind_of(seed) in KINDS[2:6]])
@pytest.mark.slow
def test_errors_cover_scattering_theory(seed):
    assert score_of(seed).worst <= 3


@pytest.mark.slow
def test_calibration():
    worst = np.array([each.worst for each in calibrate(1000, 150)])
    assert np.mean(worst <= 2) >= 0.95 and np.nanmax(worst) < 5
