"""periodic states, transport and pairing: one core without Python's start, and a sweep on two ranks"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from analysis.kondo_conductance import fit_to_nrg, scaled
from benchmarks.measuring import best_seconds, report, require
from seom_mpi import Impurity, Model, Reservoir, load_sweep, steady_state
from seom_mpi.method.tiers import bands
from tests.physics.references import case_path, stated_miss


def stated(name: str, most: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "out.h5")
        seconds = best_seconds(lambda: steady_state(case_path(name), output=path, overwrite=True), 2)
        require((off := max(miss / size for miss, size, _ in stated_miss(name, path))) < 3e-3, name)
    report(f"{name} (off by {off:.1e} of a value)", seconds, most=most)


def seconds_anew(model: Model | str) -> float:
    def solve() -> None:
        bands.forget()
        require(steady_state(model).resolved, "a periodic state")

    return best_seconds(solve, 3)


def fast_drives() -> None:
    for what, gamma, temperature in (("in the blockade", 5e-4, 0.0172), ("at Γ = 2 T", 0.2, 0.1)):
        lead = Reservoir(gamma=gamma, width=np.inf, temperature=temperature)
        static, driven = (
            seconds_anew(Model(Impurity(epsilon=[-1.01, -0.99], U=2.0, gate=gate), lead))
            for gate in (0.0, {"shape": "sine", "amplitude": 10 * gamma, "omega": 100 * gamma})
        )
        report(f"a fast gate {what} over none ({driven:.2g} s and {static:.2g} s)", driven / static)
    report("charge_pump", seconds_anew("charge_pump"))


def kondo_conductance() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder, "out.h5"), time.perf_counter()
        command = [sys.executable, "-m", "seom_mpi", "sweep", "--steady", "kondo_conductance", "-o", path]
        subprocess.run(["mpirun", "-n", "2", *command], check=True, capture_output=True)
        seconds, sweep = time.perf_counter() - started, load_sweep(path)
    require(sweep.steady.all(), "the conductance")
    ratios, mean, error = scaled(sweep)
    for row in zip(ratios, mean, error, fit_to_nrg(ratios), strict=True):
        print("  T/T_K = {:6.3f}: G = {:.4f} +/- {:.4f} of 2e^2/h; the fit to NRG gives {:.4f}".format(*row))
    report("twelve points of the Kondo conductance, on two ranks", seconds, most=60)


def main() -> None:
    for name, most in (("pump", 5), ("counting", 5), ("andreev", 20), ("spin_valve", 3)):
        stated(f"exact/{name}", most)
    fast_drives()
    kondo_conductance()
