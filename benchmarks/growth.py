"""time and memory with ten times the trajectories or the steps"""

from benchmarks.measuring import report, run_solver


def measure(trajectories: int, steps: int) -> tuple[float, float]:
    settings = "time.end=2.5", f"time.step={2.5 / steps!r}", f"sampling.trajectories={trajectories}"
    process, result = run_solver("fig2_cold", *settings)
    return result.history.core_seconds[-1], process.megabytes


def main() -> None:
    for label, small, large in (
        ("20,000 to 200,000 trajectories", (20_000, 500), (200_000, 500)),
        ("500 to 5,000 steps", (10_000, 500), (10_000, 5_000)),
        ("10,000 to 100,000 steps", (512, 10_000), (512, 100_000)),
    ):
        (seconds, megabytes), (more_seconds, more_megabytes) = measure(*small), measure(*large)
        report(f"{label}: time grows by", more_seconds / seconds)
        print(f"{label}: memory goes from {megabytes:.0f} to {more_megabytes:.0f} MB")
