"""two ranks' rate against one's, and a rank's memory"""

from benchmarks.measuring import report, run_solver, verified
from tests.physics.references import case_path

RUNS = {"no damped levels": (0, 600_000), "three damped levels": (3, 12_000)}


def main() -> None:
    for label, (levels, count) in RUNS.items():
        settings = "time.end=5", f"method.damped_levels={levels}", f"sampling.trajectories={count}"
        rates, megabytes = {1: 0.0, 2: 0.0}, 0.0
        for ranks in (1, 2) * 3:
            process, result = run_solver(case_path("fig2_cold"), *settings, ranks=ranks)
            # The file's core-seconds cover sampling, reductions and checkpoints, and not Python's start.
            rate = verified(result, "fig2_cold").trajectories * ranks / result.history.core_seconds[-1]
            rates[ranks], megabytes = max(rates[ranks], rate), max(megabytes, process.megabytes)
        report(f"{label}: one rank, trajectories a second", rates[1])
        report(f"{label}: two ranks / one", rates[2] / rates[1], least=1.9)
        report(f"{label}: a rank's peak memory, MB", megabytes, most=400)
