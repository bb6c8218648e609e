"""Seeded interacting models with unlike leads, hopping and drives."""

import numpy as np
import pytest

from tests.oracles.devices import Device
from tests.physics.checks import FLOWS, assert_agrees, largest_miss, means, solve
from tests.physics.references import lead, levels


def drive(rng):
    sine = {"shape": "sine", "omega": rng.uniform(1, 3)}
    pulse = {"shape": "pulse", "start": rng.uniform(0, 1), "duration": rng.uniform(0.3, 1)}
    return {"amplitude": rng.uniform(0.5, 2)} | (sine, pulse)[rng.integers(2)]


def device_of(seed, band):
    """Even seeds give an Anderson impurity with spin flips, and odd ones a spinless double dot."""
    rng = np.random.default_rng(seed)
    mixing, repulsion = rng.uniform(0.2, 0.8) * np.exp(6j * rng.random()), rng.uniform(1, 4)
    impurity = {"epsilon": rng.uniform(-1.5, 0.5, 2), "initial": rng.dirichlet(np.ones(4))}
    reservoirs = [band(rng) | {"bias": drive(rng)}, band(rng) | {"bias": rng.uniform(-1, 1)}]
    if seed % 2 == 0:
        return Device(impurity | {"U": repulsion, "spin_flip": mixing, "gate": drive(rng)}, reservoirs)
    impurity |= {"orbitals": 2, "spinless": True, "V": repulsion, "hopping": mixing, "gate": [0, drive(rng)]}
    return Device(impurity, [reservoirs[0] | {"orbitals": [1, 0]}, reservoirs[1] | {"orbitals": [0.4j, 1]}])


@pytest.mark.parametrize("seed", range(6))
def test_against_exact_diagonalisation(seed):
    def band(rng):
        count = 2 + seed % 2
        filled = [rng.random(), 1.0, 0.0][-count:]
        return levels(rng.uniform(-1.5, 1.5, count), rng.uniform(0.2, 0.5, count), filled)

    device = device_of(seed, band)
    settings = {"end": 3.0, "output_step": 0.5, "energy_currents": True}
    result = solve(device, **settings)
    exact = device.in_fock_space(result.time)
    assert_agrees(result, exact, ("rho", *FLOWS))
    assert largest_miss(solve(device, lines=1, noise=False, **settings), exact) > 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_against_the_counted_hierarchy(seed):
    def band(rng):
        # Leads this warm need few exponentials.
        ranges = {"gamma": (0.2, 0.5), "width": (1, 2), "temperature": (0.6, 1), "center": (-1, 1)}
        return lead(**{key: rng.uniform(*span) for key, span in ranges.items()})

    device, times = device_of(seed, band), {"end": 3.0, "output_step": 0.5}
    counted = solve(device, lines=3, depth=4, damped_levels=3, noise=False, target_error=2e-4, **times)
    for noise in (False, True):
        assert_agrees(solve(device, noise=noise, **times), means(counted))
