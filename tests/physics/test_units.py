"""One driven device in each unit system, against the exact solution in natural units."""

import numpy as np
import pytest
from scipy import constants

from tests.oracles.devices import Device
from tests.physics.checks import solve
from tests.physics.references import lead


def device(hbar):
    sine = {"shape": "sine", "amplitude": 1.0, "omega": 2.0 / hbar}
    ramp = {"shape": "ramp", "amplitude": -1.0, "start": 0.5 * hbar, "duration": hbar}
    table = {"shape": "table", "times": [0.0, hbar, 2 * hbar], "values": [0.0, 1.0, -1.0]}
    reservoirs = [lead(bias=sine, mu=0.3), lead(bias=ramp), lead(bias=lambda t: np.cos(t / hbar))]
    return Device({"epsilon": 0.3, "spinless": True, "gate": table}, reservoirs)


@pytest.mark.parametrize(
    ("units", "hbar", "charge"),
    [
        ("natural", 1.0, 1.0),
        ("meV-ps", constants.hbar / (1e-3 * constants.e * 1e-12), constants.e / (1e-12 * 1e-12)),
        ("eV-fs", constants.hbar / (constants.e * 1e-15), constants.e / (1e-9 * 1e-15)),
    ],
)
def test_unit_system(units, hbar, charge):
    settings = {"energy_currents": True, "noise": False, "target_error": 3e-4}
    result = solve(device(hbar), units, end=3 * hbar, output_step=hbar / 2, **settings)
    times = np.linspace(0, 3, 7)
    exact = device(1.0).without_interaction(times)
    np.testing.assert_allclose(result.time, hbar * times)
    scales = {"occupation": 1, "current": charge / hbar, "spin_current": charge / hbar}
    for name, scale in (scales | {"energy_current": 1 / hbar, "heat_current": 1 / hbar}).items():
        np.testing.assert_allclose(getattr(result, name).mean / scale, exact[name], atol=1e-3, err_msg=name)
