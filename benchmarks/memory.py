"""the peak memory of the largest rank against limits.memory, for targets that are out of its reach"""

from benchmarks.large import THREE_ORBITALS, UNLIKE
from benchmarks.measuring import report, require, run_text
from tests.physics.references import FOLDER, case_path

LIMIT = 400  # MB
ENDLESS = "sampling.target_error=1e-11", "limits.core_time=inf", "checkpoint.interval=2"
SHORT = "method.noise=false", "time.end=0.8"


def cases() -> dict[str, tuple[str, str, tuple[str, ...]]]:
    """Each one's command, input and settings."""
    kondo, wide = (case_path(f"hard/{name}").read_text() for name in ("kondo_biased", "wide_biased"))
    steady = (FOLDER / "hard" / "steady_kondo.toml").read_text().partition("[observables]")[0]
    grid = "spectrum.omega={start=-8, stop=8, points=20000}"
    return {
        "kondo_biased": ("run", kondo, ("method.noise=false", "time.end=2")),
        "wide_biased": ("run", wide, SHORT),
        "three unlike orbitals": ("run", THREE_ORBITALS, (*SHORT, UNLIKE, "impurity.initial=up")),
        "the same, at 200 times": ("run", THREE_ORBITALS, (*SHORT, UNLIKE, "time.output_step=0.004")),
        "steady_kondo, the state": ("steady", steady, ()),
        "with the noise and spectra": ("steady", steady, ("observables.current_noise=true", "spectrum=true")),
        "with 20,000 frequencies": ("steady", steady, (grid,)),
    }


def main() -> None:
    for label, (command, text, settings) in cases().items():
        for ranks in (1, 2):
            words = *settings, *ENDLESS, f"limits.memory={LIMIT} MB"
            process, result = run_text(text, *words, ranks=ranks, command=[command])
            require(any("limits.memory" in warning for warning in result.warnings), label)
            report(f"{label}, MB on {ranks}", process.megabytes * 2**20 / 1e6, most=LIMIT)
