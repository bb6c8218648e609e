"""one large space on 1, 2 and 4 ranks that each count as a node: the largest rank's memory, and the time"""

from benchmarks.large import THREE_ORBITALS, UNLIKE, difference, elements_of
from benchmarks.measuring import report, require, run_text
from tests.physics.references import FOLDER

APART = {"MPIR_CVAR_NOLOCAL": "1"}  # MPICH then shares no memory, and sends everything over its network


def on_nodes(label: str, command: str, text: str, *settings: str) -> None:
    (one, alone), *others = (
        run_text(text, *settings, ranks=ranks, command=[command], **APART) for ranks in (1, 2, 4)
    )
    print(f"{label}: {elements_of(alone):,} elements; on 1: {one.seconds:.1f} s, {one.megabytes:.0f} MB")
    for ranks, (process, result) in zip((2, 4), others, strict=True):
        require(difference(alone, result) < 1e-9, label)
        print(f"  on {ranks}: {process.seconds:.1f} s, {process.megabytes:.0f} MB")
        report("    memory / that on one", process.megabytes / one.megabytes, most=1)


def main() -> None:
    steady = (FOLDER / "hard" / "steady_kondo.toml").read_text().partition("[observables]")[0]
    on_nodes("three unlike orbitals", "run", THREE_ORBITALS, UNLIKE, "method.threshold=3e-7")
    on_nodes("steady_kondo, the state", "steady", steady, "method.threshold=1e-7")
