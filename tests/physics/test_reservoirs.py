"""Band shapes, polarised leads and heat flow, against the one-body solver and Landauer's formula."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.oracles.landauer import LorentzianLead, steady_flow
from tests.physics.checks import assert_within, check_without_interaction, noise_alone, solve
from tests.physics.references import lead

BANDS = {
    "lorentzian": {"gamma": 0.6, "width": 2.0, "center": 0.5},
    "lorentzians": {"gamma": [0.8, 0.4], "width": [0.4, 2.0], "center": [-0.8, 1.0]},
    "flat": {"gamma": 0.6, "width": 2.0, "center": 0.5},
    "semicircle": {"gamma": 0.8, "width": 2.0, "center": -0.4},
    "gaussian": {"gamma": 0.6, "width": 1.5, "center": 0.5},
    "table": {"energies": [-3.0, -1.0, -0.5, 0.4, 2.5], "values": [0.2, 1.0, 0.1, 0.9, 0.3]},
    "levels": {"energies": [-1.2, -0.1, 0.6, 1.9], "couplings": [0.3, 0.4, 0.2, 0.5]},
}
LEVEL = {"epsilon": [0.5, -0.4], "initial": "up"}


@pytest.mark.parametrize("temperature", [0.0, 0.5])
@pytest.mark.parametrize("shape", BANDS)
def test_band(shape, temperature):
    band = BANDS[shape] | {"shape": shape, "temperature": temperature, "mu": 0.3, "bias": -0.2}
    check_without_interaction(Device(LEVEL, [band]))


def test_level_outside_a_hard_band_stays_bound():
    device = Device({"epsilon": 1.6, "spinless": True, "initial": "full"}, [lead(shape="flat", width=1.0)])
    result, _ = check_without_interaction(device, 30.0, 3.0)
    assert result.occupation.mean[-1, 0] > 0.7


@pytest.mark.parametrize("polarizations", [(0.6, 0.6), (0.6, -0.3), (1.0, -1.0), (1.0, 1.0)], ids=str)
def test_polarised_leads(polarizations):
    reservoirs = [lead(polarization=p, bias=bias) for p, bias in zip(polarizations, (0.7, -0.7), strict=True)]
    check_without_interaction(Device(LEVEL, reservoirs))


@pytest.mark.parametrize("method", [noise_alone(100_000), {}], ids=str)
def test_proportional_leads_share_the_currents(method):
    reservoirs = [lead(gamma=0.2, mu=0.3), lead(gamma=0.6, mu=0.3, polarization=0.5)]
    check_without_interaction(Device(LEVEL, reservoirs), **method)


def test_a_temperature_difference_drives_landauers_particle_and_heat_currents():
    hot, cold = LorentzianLead(0.8, 3.0, 1.5, mu=0.2), LorentzianLead(0.6, 2.0, 0.1, mu=0.2)
    device = Device({"epsilon": 1.2, "spinless": True}, [hot._asdict(), cold._asdict()])
    result = solve(device, end=20.0, output_step=20.0, energy_currents=True)
    particles, energy = (steady_flow(1.2, hot, cold, moment) for moment in (0, 1))
    flows = {"current": particles, "energy_current": energy, "heat_current": energy - 0.2 * particles}
    for name, flow in flows.items():
        assert flow > 0.04 and getattr(result, name).stderr.max() <= 1e-3
        assert_within(getattr(result, name), np.array([[0, 0], [flow, -flow]]), label=name)
