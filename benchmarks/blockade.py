"""weakly coupled dots: one core's seconds without Python's start, and a stability diagram on two ranks"""

import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measuring import report, require, run_solver
from seom_mpi import SteadyResult, steady_state
from seom_mpi.method.tiers import bands
from tests.physics.references import FOLDER

LAB = FOLDER / "lab"
ONE_LEVEL, TWO_ORBITALS = 0.3, 3.0  # seconds
MAP_LEVELS, MAP_CURRENT = (-0.9, -2.9), 0.12731  # a point of the map, and RTD's pA there


class Right(NamedTuple):
    """The first reservoir's current in pA, or the first mode's occupation, and how well that is known."""

    observable: str
    value: float
    doubt: float


# The first two are from tests/oracles/thermal.py. The others are from QmeQ's RTD, taken as good to 1%.
CASES = {
    "field_silent": (ONE_LEVEL, [Right("occupation", 0.761385, 1e-6)]),
    "field_refused": (ONE_LEVEL, [Right("occupation", 0.76005, 1e-4)]),
    "cotunnelling": (ONE_LEVEL, [Right("current", 0.04295, 4e-4), Right("occupation", 0.902, 1e-3)]),
    "spin_blockade": (TWO_ORBITALS, [Right("current", 0.10534, 1e-3)]),
    "singlet_triplet": (TWO_ORBITALS, [Right("current", 0.04527, 5e-4)]),
    "triple_dot": (TWO_ORBITALS, [Right("current", 7.06e-5, 7e-7)]),
    "spin_one": (TWO_ORBITALS, [Right("current", 0.001403, 1.4e-5)]),
}


def timed(name: str, **settings: Any) -> tuple[SteadyResult, float]:
    """The least of a few times, since the first solve loads the libraries. Each makes its fits anew."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 10:
        bands.forget()
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            result = steady_state(LAB / f"{name}.toml", **settings)
        times.append(time.process_time() - started)
    return result, min(times)


def known_values() -> None:
    for name, (most, rights) in CASES.items():
        result, seconds = timed(name)
        found = []
        for observable, value, doubt in rights:
            own = getattr(result, observable).at(0)
            require(result.resolved and abs(own.mean - value) <= 2 * own.error + doubt, name)
            found.append(f"{observable} {own.mean:.5g} +/- {own.error:.1g} against {value:g}")
        report(f"{name} ({'; '.join(found)})", seconds, most=most)


def gapped_bands() -> None:
    result, seconds = timed("gap_field")
    # Nothing flips a spin inside a gap, so a refusal is as right as Boltzmann's value.
    up = result.occupation.at(0)
    require(bool(result.refusal) or abs(up.mean - 0.73) <= 2 * up.error + 0.03, "gap_field")
    found = "refused" if result.refusal else f"occupation {up.mean:.4f} +/- {up.error:.1g}"
    report(f"gap_field ({found})", seconds, most=ONE_LEVEL)
    result, seconds = timed("mott_self_energy")
    require(not result.refusal, "mott_self_energy")
    self_energy = result.spectrum.self_energy[:, 0]
    unknown = np.isnan(self_energy)
    require(unknown.mean() < 0.5 and (self_energy[~unknown].imag <= 0).all(), "mott_self_energy")
    report(f"mott_self_energy (Im Σ ≤ 0, and NaN at {unknown.sum()} of {unknown.size} frequencies)", seconds)


def stability_map() -> None:
    process, result = run_solver(LAB / "stability_map.toml", ranks=2, command=("sweep", "--steady"))
    at = tuple(
        np.abs(axis - level).argmin() for axis, level in zip(result.axes.values(), MAP_LEVELS, strict=True)
    )
    own = result.plateau["current"].at((*at, 0))
    require(result.complete and abs(own.mean - MAP_CURRENT) <= 2 * own.error + 0.01 * MAP_CURRENT, "the map")
    met = f"{result.steady.sum()} of {result.steady.size} points meet their target"
    report(f"stability_map, wall seconds with Python's start ({met})", process.seconds, most=240)


def main() -> None:
    known_values()
    gapped_bands()
    stability_map()
