"""noise-free spaces of over 500,000 elements: two ranks against one, and three spinful orbitals"""

import re
from typing import Any

import numpy as np

from benchmarks.measuring import report, require, run_text
from tests.physics.references import FOLDER, case_path

THREE_ORBITALS = """
impurity = { orbitals = 3, U = 4.0, J = 0.5, epsilon = -7.5 }
reservoir = [
    { gamma = 0.5, width = 5.0, temperature = 0.1, orbitals = [1, 0, 0] },
    { gamma = 0.5, width = 5.0, temperature = 0.1, orbitals = [0, 1, 0] },
    { gamma = 0.5, width = 5.0, temperature = 0.1, orbitals = [0, 0, 1] },
]
time = { end = 5.0 }
method = { noise = false }
"""
UNLIKE = "impurity.epsilon=[[-7.6, -7.6], [-7.5, -7.5], [-7.4, -7.4]]"
STARTS = {
    "empty": (),
    "all spins up": ("impurity.initial=up",),
    "all spins up, and unlike levels": ("impurity.initial=up", UNLIKE),
}
TARGET, REPEATS = 3e-3, 2


def difference(one: Any, other: Any) -> float:
    return max(
        float(np.abs(getattr(one, key).mean - getattr(other, key).mean).max())
        for key in ("occupation", "rho", "current")
    )


def error_of(result: Any) -> float:
    return max(float(np.abs(each.error).max()) for each in (result.occupation, result.rho, result.current))


def elements_of(result: Any) -> int:
    (count,) = re.findall(r"([\d,]+) elements", " ".join(result.method.reasons))
    return int(count.replace(",", ""))


def two_against_one(label: str, text: str, *settings: str, command: str = "run") -> None:
    """Whole commands, with Python's start and the coarser spaces of the error estimate."""
    runs = [
        [run_text(text, *settings, ranks=ranks, command=[command]) for ranks in (1, 2)]
        for _ in range(REPEATS)
    ]
    (one, alone), (two, shared) = (
        min(own, key=lambda run: run[0].seconds) for own in zip(*runs, strict=True)
    )
    require(elements_of(alone) > 500_000 and difference(alone, shared) < 1e-9, label)
    print(f"{label}: {elements_of(alone):,} elements; the answers differ by {difference(alone, shared):.0e}")
    for ranks, process in enumerate((one, two), 1):
        print(f"  on {ranks}: {process.seconds:.1f} s, and {process.megabytes:.0f} MB on the largest rank")
    report("  two ranks / one", one.seconds / two.seconds, least=1.7)


def three_orbitals(label: str, *settings: str) -> None:
    process, result = run_text(THREE_ORBITALS, *settings, f"sampling.target_error={TARGET}", ranks=2)
    finer = run_text(
        THREE_ORBITALS, *settings, f"method.threshold={result.method.threshold / 10:.0e}", ranks=2
    )[1]
    miss = difference(result, finer)
    require(not result.warnings and miss <= TARGET, label)
    print(f"three orbitals, {label}: {elements_of(result):,} elements, error {error_of(result):.1e}")
    print(f"  off by {miss:.1e} from {elements_of(finer):,} elements, of error {error_of(finer):.1e}")
    report("  seconds on two ranks", process.seconds, most=600)
    report("  twice the larger rank's MB", 2 * process.megabytes, most=4000)


def main() -> None:
    steady = (FOLDER / "hard" / "steady_kondo.toml").read_text().partition("[observables]")[0]
    transient = case_path("hard/kondo_biased").read_text()
    two_against_one("kondo_biased", transient, "method.noise=false", "method.threshold=1e-8")
    wide = case_path("hard/wide_biased").read_text()
    two_against_one("wide_biased", wide, "method.noise=false", "method.threshold=1e-10")
    two_against_one("steady_kondo", steady, "method.threshold=3e-8", command="steady")
    two_against_one("three unlike orbitals", THREE_ORBITALS, UNLIKE, "method.threshold=1e-6")
    for label, settings in STARTS.items():
        three_orbitals(label, *settings)
