"""Driven leads and gates, against the one-body solver."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.physics.checks import check_without_interaction, noise_alone
from tests.physics.references import lead


def chirp_then_off(t):
    return 1.5 * np.sin(t * t) if t < 2.71 else -0.5


chirp_then_off.jumps = [2.71]

# Each drive with the end of its run and the spacing of the outputs.
DRIVES = {
    "constant": (0.9, 4.0, 0.5),
    "step after a long wait": ({"shape": "step", "amplitude": 1.5, "start": 17.3}, 20.0, 2.0),
    "ramp": ({"shape": "ramp", "amplitude": 2.0, "start": 0.6, "duration": 1.7, "offset": -0.5}, 4.0, 0.5),
    "sine": ({"shape": "sine", "amplitude": 1.5, "omega": 3.0, "offset": 0.4, "phase": 0.7}, 4.0, 0.5),
    "fast sine": ({"shape": "sine", "amplitude": 30.0, "omega": 25.0}, 2.0, 0.5),
    "late pulse": ({"shape": "pulse", "amplitude": 40.0, "start": 17.63, "duration": 0.04}, 20.0, 2.0),
    "table": ({"shape": "table", "times": [0.3, 1.1, 1.2, 3.3], "values": [0.5, 2.0, -1.0, 1.0]}, 4.0, 0.5),
    "callable": (chirp_then_off, 4.0, 0.5),
}


def driven_level(gate=0.0, bias=0.0):
    # Bands without tails keep the exact solution cheap on the long runs.
    left, right = lead(shape="gaussian", mu=0.3, bias=bias), lead(shape="gaussian", mu=-0.4, width=1.5)
    return Device({"epsilon": 0.2, "spinless": True, "gate": gate}, [left, right])


@pytest.mark.parametrize("target", ["bias", "gate"])
@pytest.mark.parametrize("name", DRIVES)
def test_drive(name, target):
    drive, end, output_step = DRIVES[name]
    result, exact = check_without_interaction(driven_level(**{target: drive}), end, output_step)
    undriven = driven_level().without_interaction(result.time)
    assert np.abs(exact["current"] - undriven["current"]).max() > 0.02


@pytest.mark.parametrize("method", [noise_alone(100_000), {}, {"noise": False}], ids=str)
def test_two_like_leads_with_different_drives_and_a_gate(method):
    impurity = {"epsilon": [0.5, -0.3], "initial": "down", "gate": DRIVES["ramp"][0]}
    reservoirs = [lead(bias=DRIVES["sine"][0]), lead(bias=DRIVES["table"][0])]
    check_without_interaction(Device(impurity, reservoirs), **method)


def test_shifting_every_energy_together_changes_only_the_energy_currents():
    drive = DRIVES["sine"][0]
    impurity, reservoirs = {"epsilon": 0.5, "spinless": True}, [lead(mu=0.5), lead(mu=-0.2)]
    shifted = Device(impurity | {"gate": drive}, [keys | {"bias": drive} for keys in reservoirs])
    result, exact = check_without_interaction(shifted)
    resting = Device(impurity, reservoirs).without_interaction(result.time)
    np.testing.assert_allclose(exact["heat_current"], resting["heat_current"], atol=1e-4)
