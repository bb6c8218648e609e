"""Driven operators and couplings in a run, with trajectories and without, against exact solutions."""

import numpy as np
import pytest

import seom_mpi
from seom_mpi import Drive, Impurity, Model, Reservoir
from tests.oracles.devices import Device
from tests.physics.checks import FLOWS, WATCHED, assert_covered, largest_miss, model_of, solve
from tests.physics.references import lead, levels

SX, SY = np.array([[0, 0.5], [0.5, 0]]), np.array([[0, -0.5j], [0.5j, 0]])
SINE = {"shape": "sine", "amplitude": 0.7, "offset": 0.5, "omega": 2.3, "phase": 0.4}
TRAIN = {"shape": "pulse", "amplitude": -1.2, "offset": 0.3, "start": 0.2, "duration": 0.3, "period": 0.8}
SAW = {"shape": "table", "times": [0.1, 0.9, 1.0], "values": [0.0, 1.3, 0.4], "period": 1.2}
SPINLESS = {"spinless": True, "epsilon": 0.3}

FREE = {
    "coupling": Device(SPINLESS, [lead(coupling=SINE, bias=SAW), lead(bias=-0.5)]),
    "trains": Device(SPINLESS | {"gate": TRAIN}, [lead(coupling=TRAIN), lead(coupling=SAW, mu=0.6)]),
    "fast levels": Device(SPINLESS, [lead(width=60.0, coupling=SINE), lead(width=40.0, mu=0.7)], reach=500),
    "spin": Device(
        {"epsilon": [0.6, -0.4], "initial": "up"},
        [lead(polarization=0.5, coupling=SINE)],
        drives=({"operator": SX + np.diag([0.4, -0.1]), "value": SINE}, {"operator": SY, "value": TRAIN}),
    ),
}


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("name", FREE)
def test_without_interaction(name, noise):
    energies = name != "fast levels" and not noise
    result = solve(FREE[name], end=2.5, output_step=0.25, noise=noise, energy_currents=energies)
    exact = FREE[name].without_interaction(result.time)
    assert (result.trajectories > 1) == noise
    assert_covered(result, exact, FLOWS if energies else WATCHED, doubt=2e-5)
    assert largest_miss(result, exact) < 3e-3


def test_noise_alone_follows_a_coupling():
    result = solve(FREE["coupling"], end=1.0, output_step=0.25, damped_levels=0, trajectories=20_000)
    assert_covered(result, exact := FREE["coupling"].without_interaction(result.time))
    assert largest_miss(result, exact) < 5e-3


@pytest.mark.parametrize("repulsion", [2.0, np.inf])
def test_with_interaction_against_exact_diagonalisation(repulsion):
    device = Device(
        {"epsilon": [-0.6, -0.2], "U": repulsion, "initial": "down"},
        [levels([-0.5], [0.6], [0.9], coupling=SAW), levels([0.4], [0.5], [0.2], coupling=SINE, bias=TRAIN)],
        drives=({"operator": SX + SY / 2, "value": SINE},),
    )
    result = solve(device, end=3.0, output_step=0.25, noise=False, energy_currents=True, target_error=1e-5)
    exact = device.in_fock_space(result.time)
    assert_covered(result, exact, ("rho", "current", "heat_current"))
    assert np.abs(result.rho.mean - exact["rho"]).max() < 1e-5


def test_python_functions_are_drives():
    def wave(t):
        return 0.5 + 0.7 * np.sin(2.3 * t + 0.4)

    shaped, called = (
        solve(
            Device({"epsilon": 0.2}, [lead(coupling=each)], drives=({"operator": SX, "value": each},)),
            end=2.0,
        )
        for each in (SINE, wave)
    )
    assert np.abs(shaped.rho.mean - called.rho.mean).max() < 2e-3 < np.abs(shaped.current.mean).max()


def test_constant_values_are_parts_of_the_model():
    plain = Device({"epsilon": 0.2, "spin_flip": 0.35, "initial": "up"}, [lead(gamma=0.25)])
    driven = Device(
        {"epsilon": 0.2, "initial": "up"},
        [lead(gamma=1.0, coupling=-0.5)],
        drives=({"operator": SX, "value": 0.7},),
    )
    one, other = (solve(each, end=2.0, noise=False).rho.mean for each in (plain, driven))
    assert np.abs(one - other).max() < 1e-9


@pytest.mark.parametrize("noise", [False, True])
def test_a_blockaded_spin_shows_rabi_oscillations(noise):
    """A field that turns with the spin flips it at exactly the Rabi frequency."""
    field, rabi = 1.0, 0.2
    turning = [
        Drive(operator=name, value={"shape": "sine", "amplitude": rabi, "omega": field, "phase": phase})
        for name, phase in (("Sx", np.pi / 2), ("Sy", 0.0))
    ]
    dot = Impurity(epsilon=[-3 + field / 2, -3 - field / 2], U=6.0, initial="down")
    model = Model(dot, Reservoir(gamma=0.002, width=10.0, temperature=0.2), drives=turning)
    result = seom_mpi.solve(model, end=40.0, output_step=2.0, noise=noise)
    assert np.abs(result.occupation.mean[:, 0] - np.sin(rabi * result.time / 2) ** 2).max() < 5e-3


@pytest.mark.parametrize("gamma", [0.01, 1.0])
def test_a_steady_start_has_the_couplings_before_time_0(gamma):
    opening = {"shape": "step", "amplitude": 1.0, "start": 0.0}
    closing = {"shape": "step", "amplitude": -0.5, "offset": 0.5, "start": 0.0}
    leads = [
        lead(gamma=gamma, temperature=0.3, mu=mu, coupling=own) for mu, own in ((1, opening), (-1, closing))
    ]
    result = solve(Device(SPINLESS | {"initial": "steady"}, leads), end=1.0, output_step=0.5)
    before = seom_mpi.steady_state(model_of(Device(SPINLESS, [leads[1] | {"coupling": 0.5}])))
    assert result.occupation.mean[0] == pytest.approx(before.occupation.mean, abs=2e-3)
    assert result.occupation.mean[-1] > before.occupation.mean + 0.2 * gamma
    assert not result.current.mean[1:, 1].any()
