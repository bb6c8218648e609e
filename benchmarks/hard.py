"""one core's seconds on strongly correlated, wide-band and lab-scale transients, planning included"""

from functools import partial

import numpy as np

from benchmarks.measuring import best_seconds, report, run_solver
from seom_mpi import Impurity, Model, Reservoir, Result, solve
from tests.physics.references import case_path, hard_reference

SLACK = 1.3e-3  # the target, and the references' own error
# The most seconds without noise and with it.
TARGETS = {
    "kondo_biased": (3, 20),
    "wide_biased": (5, None),
    "two_orbitals": (20, None),
    "kondo_long": (30, None),
}
FAULTS = {"lab_dot": 5, "large_numbers": 10, "off_resonance": None, "wide_band": None}


def miss_of(result: Result, name: str) -> float:
    """The largest distance from the reference. A time counts only within 5 standard errors + SLACK."""
    misses = []
    for key, exact in hard_reference(name).items():
        own = getattr(result, key).at(np.s_[:, : exact.shape[1]])
        misses.append(np.abs(own.mean - exact).max())
        if (np.abs(own.mean - exact) > 5 * own.stderr + SLACK).any():
            raise SystemExit(f"{name} is off by {misses[-1]:.2g}")
    return float(max(misses))


def timed(model: object, **settings: object) -> tuple[float, Result]:
    results: list[Result] = []
    run = partial(solve, model, **settings)
    seconds = best_seconds(lambda: results.append(run()), 1)
    return min(seconds, best_seconds(run, 2)) if seconds < 3 else seconds, results[0]


def references() -> None:
    for name, limits in TARGETS.items():
        times = []
        for noise, most in zip((False, True), limits, strict=True):
            seconds, result = timed(case_path(f"hard/{name}"), noise=noise)
            times.append(seconds)
            report(f"{name} ({result.method}; off by {miss_of(result, name):.1e})", seconds, most=most)
        report("  with trajectories / without", times[1] / times[0], most=20)
    biased = case_path("hard/kondo_biased")
    report("kondo_biased with trajectories and lines = 1", timed(biased, lines=1, noise=True)[0], most=9)
    report("kondo_biased without noise, MB", run_solver(biased, "method.noise=false")[0].megabytes, most=300)
    report("kondo_long to t = 200", timed(case_path("hard/kondo_long"), end=200.0, noise=False)[0])
    for name, most in FAULTS.items():
        seconds, result = timed(case_path(f"faults/{name}"), lines="auto", noise=False)
        report(
            f"{name} (current {result.current.mean[-1, 0]:.5g} +/- {result.current.error[-1, 0]:.1g})",
            seconds,
            most=most,
        )


def biased_dot(width: float, repulsion: float) -> Model:
    leads = [Reservoir(gamma=0.5, width=width, temperature=0.1, mu=mu) for mu in (0.5, -0.5)]
    return Model(Impurity(epsilon=-1.0, U=repulsion, initial="up"), leads)


def stiffness() -> None:
    for noise in (False, True):
        for repulsion in (0.0, 4.0):
            times = [
                timed(biased_dot(width, repulsion), end=5.0, noise=noise)[0]
                for width in (10, 1e3, 1e4, np.inf)
            ]
            print(f"noise {noise}, U = {repulsion:g}, widths 10, 1e3, 1e4, inf: {np.round(times, 2)} s")
            report("  the slowest / the fastest", max(times) / min(times), most=3)
        times = [
            timed(biased_dot(10.0, repulsion), end=5.0, noise=noise)[0] for repulsion in (4, 1e3, np.inf)
        ]
        print(f"noise {noise}, U = 4, 1e3, inf: {np.round(times, 2)} s")


def main() -> None:
    solve("fig2_hot")  # loads the compiled code
    references()
    stiffness()
