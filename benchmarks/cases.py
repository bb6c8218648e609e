"""wall seconds of whole commands on two ranks, with default settings"""

import numpy as np

from benchmarks.measuring import deviation, report, run_solver, verified
from seom_mpi import solve
from tests.physics.references import CASES, case_path


def timed(name: str, *settings: str, most: float | None = None) -> None:
    process, result = run_solver(case_path(name), *settings, ranks=2)
    verified(result, name, "exact", 2e-3)
    details = (
        f"{result.method}; {deviation(result, name, 'exact'):.1e} from exact_*; {process.megabytes:.0f} MB"
    )
    report(f"{' '.join([name, *settings])} ({details})", process.seconds, most=most)


def double_dot() -> None:
    process, result = run_solver("double_dot", ranks=2)
    converged = solve("double_dot", noise=False, target_error=1e-3)
    pairs = [(getattr(result, name), getattr(converged, name)) for name in ("occupation", "current")]
    if any((np.abs(own.mean - other.mean) > 5 * own.stderr + 3e-3).any() for own, other in pairs):
        raise SystemExit("double_dot disagrees with its converged noise-free run")
    report(
        f"double_dot ({result.method}; standard error {result.error_budget.statistical:.1e})",
        process.seconds,
        most=300,
    )
    report("double_dot, a rank's peak memory, MB", process.megabytes, most=2048)


def main() -> None:
    for name in CASES:
        timed(name, most=20)
    for name in ("fig2_cold", "fig4"):
        timed(name, "time.end=100", most=60)
    double_dot()
