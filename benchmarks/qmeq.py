"""one core's time for a weakly coupled dot's current to 1%, beside QmeQ's RTD, which gives no error"""

from benchmarks.blockade import CASES, LAB, timed
from benchmarks.measuring import report, require
from seom_mpi.inputs import Case, SteadyCase
from seom_mpi.jobs.sources import read_source
from tests.oracles import qmeq_rtd
from tests.oracles.devices import Device

AGREEMENT = 0.01  # about what RTD's missing third order is worth here


def device_of(case: Case) -> Device:
    """With our own Hamiltonian, which saves QmeQ the time of building it."""
    given = case.resolved()
    impurity = {key: given["impurity"][key] for key in ("orbitals", "spinless")}
    leads = [lead | {"width": float(lead["width"])} for lead in given["reservoir"]]
    return Device(impurity | {"hamiltonian": case.system().hamiltonian}, leads)


def main() -> None:
    if not qmeq_rtd.is_installed():
        print("skipped: QmeQ is missing. Run `make qmeq`, or name a Python that has it in QMEQ_PYTHON.")
        return
    for name, (_, rights) in CASES.items():
        if rights[0].observable != "current":
            continue
        case = read_source(LAB / f"{name}.toml", case_class=SteadyCase)
        (theirs,) = qmeq_rtd.solve_all([device_of(case)], repeats=20)
        result, seconds = timed(name, relative_error=AGREEMENT)
        own, other = result.current.at(0), theirs.current[0] * case.unit_system.current
        require(result.resolved and abs(own.mean - other) <= 2 * own.error + AGREEMENT * abs(other), name)
        print(
            f"{name}: ours {own.mean:.5g} +/- {own.error:.1g} pA in {seconds:.3g} s, "
            f"RTD {other:.5g} pA in {theirs.seconds:.3g} s"
        )
        report("  ours / RTD", seconds / theirs.seconds, most=10)
