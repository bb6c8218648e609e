"""one core's seconds beside those of an earlier release, without Python's start or compiling"""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import seom_mpi
from benchmarks.measuring import report, require
from tests.physics.references import FOLDER

RELEASE = "a1a2bdd"
HERE = Path(__file__).parents[1]
# The first is from an open space at the threshold 3e-8, and the others from continuous-time Monte Carlo.
ORBITALS = {
    "double_dot": {"current": (143.6, 0.2)},
    "two_orbitals": {"double_occupancy": (0.07502, 3e-4)},
    "three_orbitals": {"occupation": (0.3492, 3e-4), "double_occupancy": (0.0365, 3e-4)},
}
TRANSIENTS = "kondo_biased", "wide_biased", "two_orbitals", "kondo_long"

_TIMED = """
import json, resource, sys, time, warnings
import seom_mpi
warnings.simplefilter("ignore")
function, source, keys, output = json.loads(sys.argv[1])
seom_mpi.solve("fig2_hot", noise=True)
seom_mpi.steady_state("kondo_peak", threshold=1e-3, current_noise=True)
started = time.process_time()
getattr(seom_mpi, function)(source, **keys, output=output)
print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


class Timed(NamedTuple):
    seconds: float
    megabytes: float
    result: Any


@contextmanager
def released() -> Iterator[Path]:
    archive = subprocess.run(
        ["git", "archive", RELEASE, "seom_mpi"], cwd=HERE, check=True, stdout=subprocess.PIPE
    )
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def timed(code: Path, function: str, source: Path, **keys: Any) -> Timed:
    """With the package in the folder `code`. A short solve's time is the least of three."""
    runs: list[Timed] = []
    while len(runs) < 3 and sum(each.seconds for each in runs) < 5:
        with tempfile.TemporaryDirectory() as folder:
            output = str(Path(folder, "result.h5"))
            words = [sys.executable, "-c", _TIMED, json.dumps([function, str(source), keys, output])]
            printed = subprocess.run(words, cwd=code, check=True, stdout=subprocess.PIPE).stdout
            runs.append(Timed(*map(float, printed.split()), seom_mpi.load(output)))
    return min(runs, key=lambda each: each.seconds)


def orbitals() -> None:
    with released() as old:
        for name, rights in ORBITALS.items():
            before, now = (
                timed(code, "steady_state", FOLDER / "lab" / f"{name}.toml") for code in (old, HERE)
            )
            found = []
            for key, (value, doubt) in rights.items():
                own = getattr(now.result, key).at(0)
                require(now.result.resolved and abs(own.mean - value) <= 2 * np.hypot(own.error, doubt), name)
                found.append(f"{key} {own.mean:.5g} +/- {own.error:.2g} against {value:g}")
            print(f"{name}: {'; '.join(found)}; {now.result.method.elements:,} elements")
            report(f"  {before.seconds:.3g} s / {now.seconds:.3g} s", before.seconds / now.seconds, least=8)
            report(f"  MB, from {before.megabytes:.0f}", now.megabytes, most=1000)


def hard_cases() -> None:
    cases: list[tuple[str, str, dict[str, bool]]] = [("solve", name, {"noise": False}) for name in TRANSIENTS]
    cases += [("solve", name, {"noise": True}) for name in TRANSIENTS[:2]]
    cases += [("steady_state", name, {}) for name in ("steady_kondo", "steady_lab_dot")]
    with released() as old:
        for function, name, keys in cases:
            before, now = (
                timed(code, function, FOLDER / "hard" / f"{name}.toml", **keys) for code in (old, HERE)
            )
            currents = before.result.current, now.result.current
            apart = np.abs(currents[0].mean - currents[1].mean)
            require(bool((apart <= 5 * np.hypot(currents[0].error, currents[1].error) + 1e-12).all()), name)
            report(
                f"{name} {keys or ''}: {before.seconds:.3g} s / {now.seconds:.3g} s",
                before.seconds / now.seconds,
                least=1,
            )


def main() -> None:
    orbitals()
    hard_cases()
