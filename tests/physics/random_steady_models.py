"""Seeded random models with one steady state, from Γ/T = 1e-5 to 30. Each kind suits one reference.

| kind | what | Γ/T |
|---|---|---|
| thermal | interacting, in equilibrium, any band | 1e-5 to 0.1 |
| free | no interaction, any bias, temperatures and band | 1e-5 to 30 |
| blockade | interacting and biased, wide bands, levels far apart | 1e-5 to 0.01 |
| coherent | the same, with levels within a few Γ of each other | 1e-5 to 0.01 |
| strong | interacting, any bias and band | 0.1 to 30 |
| cold | one spin deep in the blockade, in equilibrium, any band | 0.1 to 30 |

Γ is the sum of the reservoirs' `gamma`. The largest of Γ, T and the levels' spread is about 1.
"""

from typing import NamedTuple

import numpy as np

from tests.oracles.devices import Device
from tests.oracles.qmeq_rtd import eigenstates
from tests.physics.calibration import rescaled
from tests.physics.random_models import SHAPES, log_uniform, one_of, random_band

_KINDS = ("thermal", "free", "blockade", "strong", "thermal", "free", "blockade", "coherent", "cold")
_GAMMA_OVER_T = {
    "thermal": (1e-5, 0.1),
    "free": (1e-5, 30),
    "blockade": (1e-5, 0.01),
    "coherent": (1e-5, 0.01),
    "strong": (0.1, 30),
    "cold": (0.1, 30),
}
_LARGEST_U = 1e5  # of Γ
_WEAK = 0.02  # the Γ/T up to which two dots may have spins


class SteadyModel(NamedTuple):
    kind: str
    device: Device
    gamma: float
    temperature: float
    repulsion: float


class _Scales(NamedTuple):
    spread: float  # of the levels, and the size of the interaction
    gamma: float
    temperature: float


def kind_of(seed):
    return _KINDS[seed % len(_KINDS)]


def transitions(device):
    """The energies that an added electron may bring."""
    energies, charges, _ = eigenstates(device.hamiltonian())
    return np.subtract.outer(energies, energies)[np.subtract.outer(charges, charges) == 1]


def _scales(rng, kind):
    gamma = log_uniform(rng, *_GAMMA_OVER_T[kind])
    if kind == "strong":
        spread = gamma * log_uniform(rng, 1, 6 if gamma > 1 else 20)
    elif kind == "cold":
        spread = max(gamma * log_uniform(rng, 100, _LARGEST_U), 100)
    else:
        spread = min(log_uniform(rng, 1, 4 if kind == "coherent" else 150), _LARGEST_U * gamma)
    return _Scales(*(each / max(spread, gamma, 1) for each in (spread, gamma, 1)))


def _impurity(rng, kind, scales, symmetric):
    spread, gamma, temperature = scales
    dots = one_of(rng, 1, 1, 1, 2) if kind == "strong" else one_of(rng, 1, 1, 1, 2, 2, 3)
    dots = 1 if kind == "cold" else dots
    if dots == 1:
        spinless = kind == "free" and rng.random() < 0.3
    else:
        spinless = dots == 3 or gamma > _WEAK * temperature or rng.random() < 0.5
    close = kind == "coherent" or (kind in ("thermal", "free") and rng.random() < 0.25)
    repulsion = spread * (kind != "free")
    impurity = {"orbitals": dots, "spinless": spinless} | ({} if spinless else {"U": repulsion})
    center = -repulsion / 2 * (not spinless)
    if dots > 1:
        hopping = gamma * log_uniform(rng, 0.3, 5) if close else spread * log_uniform(rng, 0.03, 0.4)
        impurity |= {"V": repulsion * (1 if spinless else rng.uniform(0.1, 0.5)), "hopping": hopping}
        center -= impurity["V"] * (0.5 if spinless else 1)
    detunings = rng.uniform(-1, 1, (dots, 1)) * (2 * gamma if close else 0.3 * spread)
    levels = center + (detunings + spread * rng.uniform(-0.6, 0.6)) * (not symmetric) / (
        1 + 2 * (kind == "cold")
    )
    if spinless:
        return impurity | {"epsilon": levels.ravel() if dots > 1 else levels.item()}
    if close and dots == 1:  # a spin that precesses about as fast as it relaxes
        impurity["spin_flip"], field = gamma * log_uniform(rng, 0.1, 3), gamma * rng.uniform(-1, 1)
    else:
        field = min(temperature * log_uniform(rng, 0.1, 5), 0.2 * spread) * (rng.random() < 0.7)
    levels = levels + np.array([-field, field])
    return impurity | {"epsilon": levels if dots > 1 else levels[0]}


def _band(rng, kind, gamma, reach, symmetric):
    """Γ is well above 0 from −reach to reach."""
    if kind in ("blockade", "coherent"):
        return {"gamma": gamma, "width": np.inf}
    shape = one_of(rng, *SHAPES)
    # The narrowest that `random_band` gives ends at ±0.5. Lorentzians have no end.
    size = reach * (1 if "lorentzian" in shape else 2)
    return rescaled("", random_band(rng, shape, gamma / size, symmetric, np.inf), size, 1)


def _potentials(rng, kind, scales, count):
    if kind in ("thermal", "cold") or count == 1:
        return np.zeros(count)
    small = scales.temperature * log_uniform(rng, 1e-3, 1)
    large = scales.spread * log_uniform(rng, 0.3 if kind == "coherent" else 0.05, 1.5)
    bias = large if kind == "coherent" else one_of(rng, small, large, large)
    return bias * np.array([0.5, -0.5, rng.uniform(-0.5, 0.5)][:count])


def _reservoirs(rng, kind, scales, impurity, symmetric):
    dots = impurity["orbitals"]
    count = one_of(rng, 1, 2) if kind == "thermal" else one_of(rng, 2, 2, 2, 2, 1 if kind == "strong" else 3)
    shares = np.ones(count) if symmetric else rng.uniform(0.2, 1, count)
    potentials, key = _potentials(rng, kind, scales, count), one_of(rng, "mu", "bias")
    farthest = np.abs(transitions(Device(impurity, []))).max()
    # With this much room no transition lies outside a band, and no state is bound beyond its edge.
    reach = 1.2 * farthest + np.ptp(potentials) + 2 * scales.gamma + scales.temperature
    polarised = not impurity["spinless"] and ("spin_flip" in impurity or rng.random() < 0.3)
    heated = kind == "free" and rng.random() < 0.3
    leads = []
    for index, (share, potential) in enumerate(zip(shares / shares.sum(), potentials, strict=True)):
        lead = _band(rng, kind, scales.gamma * share, reach, symmetric)
        lead |= {"temperature": scales.temperature * (1 + heated * index * rng.random()), key: potential}
        if polarised:
            lead["polarization"] = rng.uniform(-0.8, 0.8)
        if dots > 1:
            stray = one_of(rng, 0, 0, 0.4, 0.4 if kind in ("blockade", "coherent") else 0.4j)
            ends = [1, *[0] * (dots - 2), stray * (index == 0 and not symmetric)]
            lead["orbitals"] = ends[::-1] if index % 2 else ends
        leads.append(lead)
    return leads


def random_steady_model(seed):
    rng, kind = np.random.default_rng(seed), kind_of(seed)
    scales, symmetric = _scales(rng, kind), rng.random() < 0.2
    impurity = _impurity(rng, kind, scales, symmetric)
    device = Device(impurity, _reservoirs(rng, kind, scales, impurity, symmetric))
    return SteadyModel(kind, device, scales.gamma, scales.temperature, scales.spread * (kind != "free"))
