"""cold impurities of several orbitals, with states outside their bands: wall seconds with Python's start"""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import report, require, run_process, run_text

DMFT = Path(__file__).parents[1] / "analysis" / "dmft_bethe.py"
HUND_METAL = "--orbitals 2 --U 1.2 --J 0.3 --temperature 0.05 --accuracy 0.1 --tolerance 3e-3"
# From NRG Ljubljana, in the guide of github.com/TRIQS/nrgljubljana_interface; good to about 1e-3.
NRG_OCCUPATION = 0.24264


def like_orbitals(count: int, impurity: str, band: str) -> str:
    """Each orbital has a reservoir of its own."""
    rows = (f"{{ {band}, orbitals = {[int(k == own) for k in range(count)]} }}" for own in range(count))
    return f"impurity = {{ orbitals = {count}, {impurity} }}\nreservoir = [{', '.join(rows)}]\n"


def against_nrg() -> None:
    band = 'shape = "flat", gamma = 0.2, width = 1.0, temperature = 0.001'
    model = like_orbitals(2, "epsilon = -0.4, U = 1.0, V = 1.0", band)
    process, result = run_text(model, "sampling.target_error=3e-3", command=("steady",))
    own = result.occupation.at(0)
    require(result.resolved and abs(own.mean - NRG_OCCUPATION) <= 2e-3, "the occupation")
    found = f"n = {own.mean:.5f} +/- {own.error:.1g} against {NRG_OCCUPATION}"
    report(f"two orbitals at T = Γ/200, on one core ({found})", process.seconds, most=120)


def kanamori() -> None:
    band = 'shape = "semicircle", gamma = 0.2, width = 1.0, temperature = 0.01'
    model = like_orbitals(3, "epsilon = -1.0, U = 1.0, J = 0.15", band)
    process, result = run_text(model, "sampling.target_error=2e-3", ranks=2, command=("steady",))
    own = result.occupation.at(0)
    report(
        f"three Kanamori orbitals, on two ranks (n = {own.mean:.4f} +/- {own.error:.2g})",
        process.seconds,
        most=120,
    )
    report("  the largest error of an occupation or of ρ", max(own.error, result.rho.error.max()), most=2e-3)


def hund_metal() -> None:
    with tempfile.TemporaryDirectory() as folder:
        process = run_process(sys.executable, str(DMFT), str(Path(folder, "hund.png")), *HUND_METAL.split())
    report("a Hund's metal of two orbitals by DMFT, on one core", process.seconds, most=600)


def main() -> None:
    against_nrg()
    kanamori()
    hund_metal()
