"""core-seconds to a standard error of 1e-3 on fig2_cold to t = 5, against the printed scheme"""

import time

from benchmarks.measuring import best_seconds, report, verified
from seom_mpi import Result, solve
from tests.physics.references import case_path

CASE, TARGET = case_path("fig2_cold"), 1e-3


def projected(label: str, **settings: object) -> tuple[float, float, Result]:
    """The cost for n↑ at t = 5, and for every occupation and current, scaled from a run's own errors."""
    solve(CASE, end=5.0, **settings | {"trajectories": 16, "target_error": None})
    started = time.perf_counter()
    result = solve(CASE, end=5.0, **settings)
    seconds = time.perf_counter() - started
    verified(result, "fig2_cold", slack=1e-3 + result.error_budget.step)
    one, every = result.occupation.stderr[-1, 0], result.error_budget.statistical
    print(
        f"{label}: step {result.method.step:.3g} with an error of {result.error_budget.step:.2g}; "
        f"{1e6 * seconds / result.trajectories:.3g} microseconds a trajectory; "
        f"variance {one**2 * result.trajectories:.3g} in n_up(5), "
        f"at most {every**2 * result.trajectories:.3g}"
    )
    costs = seconds * (one / TARGET) ** 2, seconds * (every / TARGET) ** 2
    report("  core-seconds for n_up(5)", costs[0])
    report("  core-seconds for everything", costs[1])
    return *costs, result


def main() -> None:
    printed = projected("paper, its own step", scheme="paper", step=0.005, trajectories=30_000)
    accurate = projected(
        "paper, step chosen for 1e-3", scheme="paper", target_error=TARGET, trajectories=6_000
    )
    plain = projected("balanced, no damped levels", damped_levels=0, trajectories=400_000)
    result = verified(solve(CASE, end=5.0, lines=1), "fig2_cold")
    default = best_seconds(lambda: solve(CASE, end=5.0, lines=1), 15)
    print(f"lines = 1: {result.method}; {result.trajectories} trajectories\n{result.error_budget}")
    report("  core-seconds for everything, with set-up", default)
    report("paper at its own step / no damped levels, n_up(5)", printed[0] / plain[0], least=10_000)
    report("paper at the same accuracy / lines = 1, everything", accurate[1] / default, least=500_000)
    report("paper at its own step / lines = 1, everything", printed[1] / default, least=500_000)
