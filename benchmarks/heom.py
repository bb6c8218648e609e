"""one core's time to 1e-3 of exact_*, set-up included, beside QuTiP's HEOM"""

import itertools
import math
import time
from functools import partial

import numpy as np

from benchmarks.measuring import best_seconds, deviation, report, verified
from seom_mpi import solve
from seom_mpi.inputs import Case, read_case
from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.states.problem import Problem
from tests.oracles import qutip_heom
from tests.physics.references import case_path, reference

TOLERANCE = 1e-3
TARGETS = {
    "fig2_cold": (100, 10),
    "fig3": (100, 10),
    "fig2_hot": (2, 1),
    "fig4": (2, 1),
    "fig5_strong": (2, 1),
    "fig5_weak": (2, 1),
}
INTEGRATORS = [
    ("tsit5", 1e-3),
    ("tsit5", 1e-4),
    ("adams", 1e-3),
    ("adams", 1e-4),
    ("dop853", 1e-3),
    ("tsit5", 1e-6),
]
PADE = {"fig2_cold": [(10, 2)], "fig3": [(10, 2)], "fig2_hot": [(1, 2), (2, 2), (2, 3), (3, 2), (3, 3)]}


def exact_columns(name: str, case: Case) -> np.ndarray:
    return np.hstack(list(reference(name, "exact", case.times).values()))


def level_and_repulsion(case: Case) -> tuple[list[float], float]:
    _, up, down, double = case.system().hamiltonian.diagonal().real
    return [up, down], double - up - down


def run_qutip(
    name: str, case: Case, leads: list, depth: int, method: str, rtol: float
) -> tuple[float, float]:
    """Seconds, and the largest error."""
    evolve = partial(qutip_heom.evolve, *level_and_repulsion(case), case.system().initial, leads, case.times)
    evolve = partial(evolve, depth=depth, rtol=rtol, atol=rtol / 100, method=method)
    started = time.perf_counter()
    error = np.abs(np.hstack(evolve()) - exact_columns(name, case)).max()
    seconds = time.perf_counter() - started
    return min(seconds, best_seconds(evolve, 3)) if seconds < 1 else seconds, float(error)


def fitted_leads(banks: Banks, modes: int) -> list:
    baths = banks.problem.couplings.baths
    fits = banks.fits((modes,) * len(baths))
    leads = []
    for index in range(len(banks.problem.system.leads)):
        ((bath, fit),) = [(b, f) for b, f in zip(baths, fits, strict=True) if b.shares[index, 0]]
        leads.append(qutip_heom.Exponents(fit.energies, *fit.weights * bath.shares[index, 0]))
    return leads


def cheapest_qutip(name: str, case: Case) -> float:
    """QuTiP with our exponents, handed to it for free, at the smallest hierarchy that is good enough.

    Our own engine screens the hierarchies, since the same one gives the same answer in both codes.
    """
    banks = Banks(Problem(case.system(), case.settings()))
    baths = len(banks.problem.couplings.baths)

    def operators(setting: tuple[int, int]) -> int:
        return sum(math.comb(4 * baths * setting[0], lines) for lines in range(setting[1] + 1))

    for modes, depth in sorted(itertools.product(range(1, 8), range(2, 6)), key=operators):
        same = {"damped_levels": modes, "lines": depth, "depth": depth, "target_error": 1e-4}
        if deviation(solve(case_path(name), noise=False, **same), name, "exact") > 1.1 * TOLERANCE:
            continue
        runs = []
        for integrator in INTEGRATORS:
            runs.append((*run_qutip(name, case, fitted_leads(banks, modes), depth, *integrator), integrator))
        if passed := [run for run in runs if run[1] <= TOLERANCE]:
            seconds, error, integrator = min(passed)
            print(
                f"  QuTiP, {modes} exponents, depth {depth}, {integrator}: {seconds:.3g} s, error {error:.2g}"
            )
            return seconds
    raise SystemExit(f"QuTiP did not reach {TOLERANCE:g} on {name}")


def with_pade(name: str, case: Case) -> None:
    for poles, depth in PADE.get(name, []):
        leads = []
        for lead in case.system().leads:
            ((gamma, width, center),) = lead.band.peaks
            exponents = qutip_heom.pade(gamma, width, lead.temperature, lead.mu, center, poles=poles)
            leads.append(exponents.shifted(lead.bias.value(np.zeros(1))[0]))
        seconds, error = run_qutip(name, case, leads, depth, "tsit5", 1e-4)
        print(f"  QuTiP, {poles} Padé poles, depth {depth}: {seconds:.3g} s, error {error:.2g}", flush=True)


def ours(name: str, noise: bool) -> float:
    """To QuTiP's tolerance. Finding the space and the step, and the error estimates, are part of the time."""
    run = partial(solve, case_path(name), noise=noise, target_error=TOLERANCE)
    result = verified(run(), name, "exact")
    seconds = best_seconds(run, 5)
    print(f"  ours, {result.method}: {seconds:.3g} s, error {deviation(result, name, 'exact'):.2g}")
    return seconds


def main() -> None:
    for name, (quiet, noisy) in TARGETS.items():
        print(name, flush=True)
        case = read_case(case_path(name))
        theirs = cheapest_qutip(name, case)
        with_pade(name, case)
        report("  QuTiP / ours without noise", theirs / ours(name, False), least=quiet)
        report(
            "  QuTiP / ours with noise, to a standard error of 1e-3", theirs / ours(name, True), least=noisy
        )
