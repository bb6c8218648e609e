"""Seeded random models, small enough to be solved by the hundred. Their energies are about 1."""

from typing import NamedTuple

import numpy as np

from tests.oracles.devices import Device

SYMMETRIES = ("particle-hole", "spin", "left-right")
SHAPES = ("lorentzian", "lorentzian", "lorentzians", "flat", "semicircle", "gaussian", "table")


class RandomModel(NamedTuple):
    device: Device
    end: float
    coupling: float


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def one_of(rng, *options):
    return options[rng.integers(len(options))]


def _drive(rng, end):
    amplitude, start, duration = rng.uniform(-1.5, 1.5), *rng.uniform(0.1, 0.5, 2) * end
    timings = {
        "sine": {"omega": min(rng.uniform(0.5, 3), 30 / end), "phase": rng.uniform(0, 6)},
        "step": {"start": start},
        "ramp": {"start": start, "duration": duration},
        "pulse": {"start": start, "duration": duration},
    }
    shape = one_of(rng, *timings)
    return {"shape": shape, "amplitude": amplitude} | timings[shape]


def _reversed(bias):
    return bias | {"amplitude": -bias["amplitude"]} if isinstance(bias, dict) else -bias


def random_band(rng, shape, gamma, even, widest):
    """If `even`, it is the same at ±ω."""
    width, center = rng.uniform(1.5, 4), rng.uniform(-1, 1) * (not even)
    if shape == "table":
        values = gamma * rng.uniform(0.1, 1.3, 5)
        energies = center + width * np.array([-1, -0.4, 0, 0.4, 1])
        return {"shape": shape, "energies": energies, "values": (values + even * values[::-1]) / (1 + even)}
    if shape == "lorentzians":
        other = (gamma, width / 3, -1.0) if even else (gamma * rng.uniform(0.3, 1), 1.0, -1.0)
        gammas, widths, centers = zip((gamma, width / 3, center + 1), other, strict=True)
        return {"shape": shape, "gamma": gammas, "width": widths, "center": centers}
    if shape == "lorentzian" and widest:
        width = one_of(rng, width, log_uniform(rng, 5, min(widest, 1e4)), widest)
    return {"shape": shape, "gamma": gamma, "width": width / (1 + (shape == "gaussian")), "center": center}


def _levels(rng, count, gamma, even):
    energies, couplings = rng.uniform(-1.5, 1.5, count), np.sqrt(gamma / 6) * rng.uniform(0.5, 1.2, count)
    if even:
        energies, couplings = (energies - energies[::-1]) / 2, (couplings + couplings[::-1]) / 2
    return {"shape": "levels", "energies": energies, "couplings": couplings}


def _impurity(rng, orbitals, spinless, interacting, symmetry):
    strength = rng.uniform(0.5, 5) * interacting
    impurity = {"orbitals": orbitals, "spinless": spinless, "U": strength * (not spinless)}
    shift = impurity["U"] / 2
    if orbitals == 2:
        impurity |= {"V": strength / 2, "hopping": rng.uniform(0.2, 1) * one_of(rng, 1, np.exp(0.8j))}
        shift += impurity["V"] * (0.5 if spinless else 1)
    # The farthest levels conduct only by their tails.
    levels = rng.uniform(-1, 1, (orbitals, 1)) * one_of(rng, 1, 1, 1, 4)
    names = ("empty", "full", "mixed") if spinless else ("empty", "double", "mixed", "up")
    initial = [one_of(rng, *names[: 3 if symmetry == "spin" else 4]) for _ in range(orbitals)]
    if symmetry == "particle-hole":
        levels, initial = 0 * levels, [one_of(rng, "mixed", names[-1])] * orbitals
    elif symmetry == "left-right":
        levels, initial = 0 * levels + levels[0], initial[:1] * orbitals
    field = rng.uniform(0, 0.4) * (symmetry != "spin") * rng.integers(2)
    impurity |= {"epsilon": levels - shift + ([0] if spinless else [field, -field]), "initial": initial}
    if spinless:
        del impurity["U"]
        impurity["epsilon"] = impurity["epsilon"].ravel() if orbitals == 2 else impurity["epsilon"].item()
    elif orbitals == 1:
        impurity["epsilon"] = impurity["epsilon"][0]
        if symmetry != "spin" and rng.random() < 0.3:
            impurity["spin_flip"] = rng.uniform(0.05, 0.4)
    return impurity


def random_model(rng, *, interacting, discrete, symmetry=None, widest=np.inf):
    """`discrete` reservoirs have few enough levels for exact diagonalisation. `widest` is a band's width."""
    coupling, even = log_uniform(rng, 1e-3, 3.0), symmetry == "particle-hole"
    orbitals = one_of(rng, 1, 1, 2)
    spinless = symmetry != "spin" and rng.random() < (0.75 if orbitals == 2 else 0.3 * (not interacting))
    if orbitals == 2 and not spinless and not discrete:
        orbitals = 1 + (coupling < 0.1)
    impurity = _impurity(rng, orbitals, spinless, interacting, symmetry)
    driven, shape = rng.random() < 0.3, one_of(rng, *SHAPES)
    plain = shape == "lorentzian" and not driven and not discrete
    long = plain and orbitals == 1 and rng.random() < 0.5
    end = min(rng.uniform(1, 5) / coupling + 1, rng.uniform(0.5, 1) * (400 if long else 30 / orbitals))
    # The exact solvers are slow for many bodies, and for driven tails.
    end = min(end, 12.0 if discrete else 6.0 if driven and "lorentzian" in shape else end)
    count = 2 if symmetry == "left-right" else one_of(rng, 1, 2, 2)

    def lead(index):
        gamma = coupling / count * rng.uniform(0.6, 1.4)
        if discrete:
            band = _levels(rng, max((5 if spinless else 3 // orbitals) // count, 1), gamma, even)
        else:
            own = shape if "lorentzian" in shape or not index else one_of(rng, *SHAPES[3:])
            band = random_band(rng, own, gamma, even, widest if plain and not long else None)
        keys = {"temperature": one_of(rng, 0.0, *[log_uniform(rng, 0.01, 1.5)] * 3)}
        if not even:
            keys[one_of(rng, "mu", "bias")] = rng.uniform(-1, 1) * one_of(rng, 1, 1, 0.05)
        if symmetry is None and not spinless and rng.random() < 0.2:
            keys["polarization"] = rng.uniform(-0.8, 0.8)
        if orbitals == 2:
            keys["orbitals"] = np.roll([1, 0 if symmetry else one_of(rng, 0, 0.5j)], index)
        return band | keys

    leads = [lead(index) for index in range(count)]
    if symmetry == "left-right" or (even and count == 2 and rng.random() < 0.6):
        bias = _drive(rng, end) if driven else rng.uniform(0, 1) * one_of(rng, 1, 0.05, 0)
        mirrored = {key: leads[1][key] for key in ("orbitals",) if orbitals == 2}
        leads = [leads[0] | {"bias": bias}, leads[0] | mirrored | {"bias": _reversed(bias)}]
    elif driven and not even and rng.random() < 0.5:
        impurity["gate"] = [_drive(rng, end), 0.0][:orbitals] if orbitals == 2 else _drive(rng, end)
    elif driven and not even:
        leads[0]["bias"] = _drive(rng, end)
    return RandomModel(Device(impurity, leads), float(end), coupling)
