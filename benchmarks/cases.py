"""wall seconds of whole commands on two ranks, with default settings"""

import numpy as np

from benchmarks.measuring import deviation, report, run_solver, verified
from seom_mpi import solve
from tests.physics.references import CASES, case_path


def timed(name: str, kind: str, *settings: str, most: float | None = None) -> None:
    process, result = run_solver(case_path(name), *settings, ranks=2)
    verified(result, name, kind, 1e-3 if kind == "mas" else 2e-3)
    details = (
        f"{result.method.damped_levels} levels, standard error {result.error_budget.statistical:.1e}, "
        f"{deviation(result, name, kind):.1e} from {kind}_*, {process.megabytes:.0f} MB"
    )
    report(f"{' '.join([name, *settings])} ({details})", process.seconds, most=most)


def double_dot() -> None:
    process, result = run_solver("double_dot", ranks=2)
    converged = solve("double_dot", noise=False, lines=2, target_error=3e-4)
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
        timed(name, "mas", most=20)
    for name in ("fig2_cold", "fig4"):
        timed(name, "mas", "time.end=100", most=60)
    for name in CASES:
        timed(name, "exact", "method.lines=2")
        timed(name, "exact", "method.lines=2", "method.noise=false")
    double_dot()
