"""baths and vibrations: one core's seconds without Python's start"""

import numpy as np

from benchmarks.hard import timed
from benchmarks.measuring import best_seconds, report, require
from seom_mpi import Bath, Impurity, Jump, Model, Reservoir, solve, steady_state
from seom_mpi.method.tiers import bands
from tests.physics.references import FOLDER

# From a sum over all paths, for the model of OQuPy's tempo_spin_boson_test.py; good to 2e-5.
SPIN_BOSON = np.array([0.78087, -0.09492 + 0.16668j])
# From GTEMPO's examples/mixedbath/andersonholstein, at t = 0.4, 0.8, … 4 and step 0; good to 1e-3.
LEAD_AND_BATH = [0.92538, 0.75502, 0.60169, 0.55200, 0.60934, 0.70124, 0.74097, 0.69358, 0.59693, 0.52539]
# Each case's right values and its most seconds: from the rate equation, and from NRG Ljubljana.
STEADY = {
    "franck_condon": ({"current": 6.1089e-5, "quanta": 1.1332}, 5),
    "holstein": ({"double_occupancy": 0.43840, "quanta": 0.75170}, 120),
}


def transients() -> None:
    spin = Model(
        Impurity(epsilon=0.0, spin_flip=0.5, initial="up"),
        baths=Bath(operator="Sz", reorganization=3.0, cutoff=5.0, temperature=0.2),
        jumps=[Jump(operator="cdag_down * c_up", rate=0.1), Jump(operator="2 * Sz", rate=0.2)],
    )
    level = Model(
        Impurity(spinless=True, epsilon=0.0, initial="full"),
        Reservoir(shape="semicircle", gamma=4.0, width=1.0, temperature=0.1),
        baths=Bath(operator="n", reorganization=0.25, cutoff=5.0),
    )
    for noise in (False, True):
        solve(level, end=0.4, noise=noise)  # loads the compiled code
        seconds, result = timed(spin, end=1.0, output_step=0.1, target_error=5e-5, noise=noise)
        require((off := np.abs(result.rho.mean[-1, 1, 1:3] - SPIN_BOSON).max()) < 1e-4, "the spin")
        report(f"a spin with a bath and jumps, noise {noise} (off by {off:.1e})", seconds, most=1)
        seconds, result = timed(level, end=4.0, output_step=0.4, noise=noise)
        require((off := np.abs(result.occupation.mean[1:, 0] - LEAD_AND_BATH).max()) < 3e-3, "the level")
        report(f"a level with a lead and a bath, noise {noise} (off by {off:.1e})", seconds, most=120)


def steady(name: str) -> None:
    (rights, most), results = STEADY[name], []

    def solve_anew() -> None:
        bands.forget()
        results.append(steady_state(FOLDER / "lab" / f"{name}.toml"))

    seconds, found = best_seconds(solve_anew, 3 if most < 10 else 1), []
    for key, right in rights.items():
        own = getattr(results[0], key).at(0)
        require(results[0].resolved and abs(own.mean / right - 1) < 0.01, name)
        found.append(f"{key} {own.mean:.5g} +/- {own.error:.1g} against {right:g}")
    report(f"{name} ({'; '.join(found)})", seconds, most=most)


def main() -> None:
    transients()
    steady_state("kondo_peak", threshold=1e-3)  # loads the compiled code
    for name in STEADY:
        steady(name)
