"""How well `error` describes the true miss, over seeded random models.

    python -m tests.physics.calibration FIRST_SEED COUNT

Each model is solved by default and without noise, and every fourth with lines = 1 too. The truth comes from
the exact solvers or, for an interacting impurity between bands, from a threshold 100 times lower, and 10
times where the space is already large.
"""

import re
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import constants, stats

from seom_mpi.records.observables import estimates_of
from tests.oracles.devices import Device
from tests.physics.checks import solve
from tests.physics.random_models import SYMMETRIES, log_uniform, random_model

_KINDS = ("free", "bands", "free", "bands", "levels")
# Each system's ħ, and its unit of current in charges per unit of time.
UNITS = {
    "natural": (1.0, 1.0),
    "meV-ps": (constants.hbar / (1e-3 * constants.e * 1e-12), 1e-24 / constants.e),
    "eV-fs": (constants.hbar / (constants.e * 1e-15), 1e-24 / constants.e),
}
_ENERGIES = ("epsilon", "U", "V", "hopping", "spin_flip", "gamma", "width", "center", "energies", "values")
_ENERGIES += ("couplings", "temperature", "mu", "bias", "gate", "amplitude")
_LARGE_SPACE = 4000
_ORACLE_ERROR = 3e-7  # of ρ, and of a current in units of the coupling
_CHANCE = 0.01  # that noise alone takes some value of a run past twice its allowance


def rescaled(key, value, energy, time):
    if isinstance(value, dict):
        return {name: rescaled(name, each, energy, time) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [rescaled(key, each, energy, time) for each in value]
    factors = dict.fromkeys(_ENERGIES, energy) | {"start": time, "duration": time, "omega": 1 / time}
    return value * factors[key] if key in factors else value


class Trial:
    """One seed's model. It is solved in units of its own, and judged in those where its energies are 1."""

    def __init__(self, seed):
        rng, self.seed, self.kind = np.random.default_rng(seed), seed, _KINDS[seed % 5]
        self.symmetry = SYMMETRIES[seed // 2 % 3] if seed % 2 else None
        self.energy_currents = rng.random() < 0.15
        self.device, self.end, self.coupling = random_model(
            rng,
            interacting=self.kind != "free",
            discrete=self.kind == "levels",
            symmetry=self.symmetry,
            widest=30.0 if self.energy_currents else np.inf,
        )
        self.outputs = int(rng.choice([4, 10, 25]))
        self.units = str(rng.choice(["natural", *UNITS]))
        self.energy = 1.0 if self.units == "natural" else log_uniform(rng, 0.05, 2)
        c = self.device.annihilators()
        self.operators = {"pair": 3 * c[0].T @ c[-1]}

    def solve(self, **settings):
        """The result, and each observable's estimate."""
        hbar, ampere = UNITS[self.units]
        time = hbar / self.energy
        keys = rescaled("", [self.device.impurity, self.device.reservoirs], self.energy, time)
        settings |= {"operators": self.operators, "energy_currents": self.energy_currents}
        end = self.end * time
        result = solve(Device(*keys), self.units, end=end, output_step=end / self.outputs, **settings)
        factors = dict.fromkeys(("current", "spin_current"), time * ampere)
        factors |= dict.fromkeys(("energy_current", "heat_current"), time / self.energy)
        return result, {
            name: estimate.map(lambda values, name=name: values * factors.get(name, 1))
            for name, estimate in estimates_of(result).items()
        }

    def truth(self, quiet):
        """Each observable's values and their own error. `quiet` is the method of the run without noise."""
        if self.kind == "bands":
            elements = int(re.search(r"([\d,]+) elements", quiet.reasons[0])[1].replace(",", ""))
            lower = quiet.threshold / (100 if elements < _LARGE_SPACE else 10)
            found = self.solve(noise=False, threshold=max(lower, 1e-13))[1]
            return {name: (each.mean, each.error) for name, each in found.items()}
        device = self.device
        if self.kind == "levels" or device.is_plain:
            exact = rough = self._exact(device.with_wide_bands if device.is_plain else device.in_fock_space)
        else:
            step = min(0.04, 0.03 / self.coupling)
            exact, rough = (
                self._exact(replace(device, reach=reach, step=longest).without_interaction)
                for reach, longest in ((80.0, step), (50.0, 1.7 * step))
            )
        sizes = {name: self.coupling if "current" in name else 1 for name in exact}
        return {
            name: (values, np.abs(values - rough[name]).max() + _ORACLE_ERROR * sizes[name])
            for name, values in exact.items()
        }

    def _exact(self, solver):
        exact = solver(np.linspace(0, self.end, self.outputs + 1))
        pairs = exact.pop("one_body")
        exact["operators/pair"] = 3 * pairs[:, 0, -1]
        if self.kind == "free" and self.device.spins == 2:  # by Wick's theorem
            up, down = (np.arange(spin, len(pairs[0]), 2) for spin in (0, 1))
            doubles = pairs[:, up, up] * pairs[:, down, down] - np.abs(pairs[:, up, down]) ** 2
            exact["double_occupancy"] = doubles.real
        return exact


class Score(NamedTuple):
    """`worst` is the largest miss in units of `error`, and `allowed` the same with allowance for noise."""

    seed: int
    method: str
    worst: float
    allowed: float
    caution: float  # the largest error over the largest miss
    warned: bool
    sampled: bool


def score(trial, method, result, estimates, truth):
    rows = [
        np.broadcast_arrays(np.abs(each.mean - truth[name][0]), each.error, each.stderr, truth[name][1])
        for name, each in estimates.items()
        if name in truth
    ]
    miss, error, stderr, doubt = (np.concatenate([row[k].ravel() for row in rows]) for k in range(4))
    # Among this many noisy values, the largest miss may reach this many standard errors.
    sigmas = stats.norm.isf(_CHANCE / 2 / max(np.count_nonzero(stderr), 1))
    squares = error**2 + doubt**2 + 1e-26
    return Score(
        trial.seed,
        method,
        worst=np.nan_to_num(miss / np.sqrt(squares), nan=np.inf).max(),
        allowed=np.nan_to_num(miss / np.sqrt(squares + (sigmas**2 / 4 - 1) * stderr**2), nan=np.inf).max(),
        caution=error.max() / miss.max(),
        warned=bool(result.warnings),
        sampled=result.method.sampled,
    )


def methods_of(seed):
    methods = {"default": {}, "without noise": {"noise": False}}
    return methods | ({"lines = 1": {"lines": 1}} if seed % 8 < 2 else {})


def scores_of(seed):
    trial = Trial(seed)
    runs = {method: trial.solve(**settings) for method, settings in methods_of(seed).items()}
    truth = trial.truth(runs["without noise"][0].method)
    return [score(trial, method, *run, truth) for method, run in runs.items()]


class Figures(NamedTuple):
    models: int
    sampled: int
    warned: int
    covered: float  # the share of models in which every value lies within 2 `error`
    silent_misses: list  # the seeds with a value off by over 5 `error`, and no warning
    worst: float
    caution: float  # of the median model


def figures_of(scores):
    """For each method."""
    figures = {}
    for method in dict.fromkeys(each.method for each in scores):
        own = [each for each in scores if each.method == method]
        figures[method] = Figures(
            len(own),
            sum(each.sampled for each in own),
            sum(each.warned for each in own),
            round(float(np.mean([each.allowed <= 2 for each in own])), 3),
            [each.seed for each in own if each.worst > 5 and not each.warned],
            round(float(max(each.worst for each in own)), 1),
            round(float(np.median([each.caution for each in own])), 1),
        )
    return figures


def calibrate(seeds):
    figures = figures_of([each for seed in seeds for each in scores_of(seed)])
    for method, own in figures.items():
        print(f"{method}: {own}")
    return figures


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    calibrate(range(first, first + count))
