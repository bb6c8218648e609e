"""two ranks' rate against one's, and a rank's memory"""

from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.measuring import report, run_solver, verified
from tests.physics.references import case_path

RUNS = {"no damped levels": (0, 300_000), "three damped levels": (3, 8_000)}
REPEATS = 5


def measure(levels: int, count: int, ranks: int) -> tuple[float, float]:
    """Trajectories a second, over sampling, reductions and checkpoints; and a rank's megabytes."""
    settings = "time.end=5", f"method.damped_levels={levels}", f"sampling.trajectories={count * ranks}"
    process, result = run_solver(case_path("fig2_cold"), *settings, ranks=ranks)
    rate = verified(result, "fig2_cold").trajectories * ranks / result.history.core_seconds[-1]
    return rate, process.megabytes


def main() -> None:
    for label, (levels, count) in RUNS.items():
        rows = []
        for _ in range(REPEATS):
            (one, _), (two, megabytes) = measure(levels, count, 1), measure(levels, count, 2)
            with ThreadPoolExecutor() as pool:
                apart = sum(rate for rate, _ in pool.map(measure, [levels] * 2, [count] * 2, [1] * 2))
            rows.append((one, two / one, apart / one, megabytes))
        one, together, apart, megabytes = map(median, zip(*rows, strict=True))
        report(f"{label}: one rank, trajectories a second", one)
        report(f"{label}: two ranks / one", together, least=1.9)
        print(f"  each repeat: {', '.join(format(row[1], '.2f') for row in rows)}")
        report(f"{label}: two separate runs at once / one, the machine's own limit", apart)
        report(f"{label}: a rank's peak memory, MB", megabytes, most=400)
