"""one core's seconds on a biased Kondo dot, for its transient, steady current and spectrum, beside QuTiP"""

import json
import multiprocessing
import resource
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from benchmarks.heom import fitted_leads, level_and_repulsion
from benchmarks.measuring import report
from seom_mpi import Model, Reservoir, solve, steady_state
from seom_mpi.inputs import Case, read_case
from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.states.problem import Problem
from tests.oracles import qutip_heom
from tests.physics.references import FOLDER, case_path, hard_reference

CASE = case_path("hard/kondo_biased")  # steady_kondo is the same model
TARGET = 1000
MOST_SECONDS, MOST_BYTES = 600, 12 * 2**30
TRANSIENT_TOLERANCE, CURRENT_TOLERANCE, PEAK_TOLERANCE = 1e-3, 0.01, 0.02
OMEGA = np.linspace(-8, 8, 201)
UNPOLARISED = np.diag([0, 0.5, 0.5, 0])  # a start from which the slow spin need not relax
# Stability limits the step, so a looser tolerance saves nothing. adams, vern7 and dop853 are slower.
INTEGRATOR = {"method": "tsit5", "rtol": 1e-4, "atol": 1e-6}
GREEN_STEP = 0.1
BAND_LEVELS = 2000


class Hierarchy(NamedTuple):
    exponents: int  # of each lead
    depth: int
    horizon: float  # the fit's resolution is 1/horizon


# The best of a scan over all three numbers. The transient's is the closest that fits the limits: 7 exponents
# at depth 4 are no closer, and 7 at depth 5, which are enough, make 4 million matrices.
TRANSIENT = Hierarchy(6, 4, 4.6)
# Settling in time is several times faster than QuTiP's direct steady state, even at a thousand matrices.
TWO_LEAD_CURRENT, TWO_LEAD_SETTLING = Hierarchy(4, 4, 10.0), 4.0
JOINED_CURRENT, JOINED_SETTLING, JOINED_SPAN = Hierarchy(4, 3, 5.0), 5.0, 5.0
SPECTRUM, SPECTRUM_SETTLING, SPECTRUM_SPAN = Hierarchy(7, 4, 15.0), 4.0, 10.0


class Run(NamedTuple):
    seconds: float
    error: float


def timed(action: Callable[[], Any], patience: float = 5.0) -> tuple[float, Any]:
    """CPU seconds and the answer: the best of several runs, if they fit in `patience` seconds."""
    times: list[float] = []
    while sum(times) < patience:
        started = time.process_time()
        answer = action()
        times.append(time.process_time() - started)
    return min(times), answer


def ours(action: Callable[[], Any], error_of: Callable[[Any], float], tolerance: float) -> Run:
    solve("fig2_hot", noise=False)  # loads the compiled code
    seconds, result = timed(action)
    if not (error := error_of(result)) <= tolerance:
        raise SystemExit(f"ours is off by {error:.2g}, past {tolerance:g}, so its time does not count")
    print(f"  ours: {seconds:.3g} s, error {error:.3g}", flush=True)
    return Run(seconds, error)


def theirs(label: str, action: Callable[[], Any], error_of: Callable[[Any], float]) -> Run:
    """In a child, which can be stopped. Its start and its imports are not counted."""
    limit = (resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    with multiprocessing.get_context("spawn").Pool(1, resource.setrlimit, limit) as child:
        try:
            seconds, answer = child.apply_async(timed, (action,)).get(MOST_SECONDS)
        except multiprocessing.TimeoutError:
            print(f"  QuTiP, {label}: no answer in {MOST_SECONDS} s", flush=True)
            return Run(MOST_SECONDS, np.inf)
    error = error_of(answer)
    print(f"  QuTiP, {label}: {seconds:.3g} s, error {error:.3g}", flush=True)
    return Run(seconds, error)


def compare(
    their_run: Run, our_run: Run, tolerance: float, what: str = "QuTiP / ours", least: float = TARGET
) -> None:
    if not their_run.error <= tolerance:
        what += f" is more than this, as QuTiP has not reached {tolerance:g}"
    report(f"  {what}", their_run.seconds / our_run.seconds, least=least)


def described(hierarchy: Hierarchy) -> str:
    return f"{hierarchy.exponents} exponents, depth {hierarchy.depth}"


def given_to_qutip(
    function: Callable[..., Any], model: Model, hierarchy: Hierarchy, initial: np.ndarray, **rest: Any
) -> Callable[[], Any]:
    """The fit is made here, outside of QuTiP's time."""
    case = Case.of(model, end=hierarchy.horizon, output_step=0.2)
    leads = fitted_leads(Banks(Problem(case.system(), case.settings())), hierarchy.exponents)
    impurity = level_and_repulsion(case)
    return partial(function, *impurity, initial, leads, depth=hierarchy.depth, **INTEGRATOR, **rest)


def filling(lead: Reservoir, energies: np.ndarray) -> np.ndarray:
    return expit((lead.mu - energies) / lead.temperature)


def with_leads_joined(model: Model) -> Model:
    """The impurity sees two equal flat bands as one with their mean filling, which needs fewer exponents."""
    left, right = model.reservoirs
    spacing = 2 * left.width / BAND_LEVELS
    energies = spacing * (np.arange(BAND_LEVELS) + 0.5) - left.width
    joined = Reservoir(
        shape="levels",
        energies=energies,
        couplings=np.sqrt((left.gamma + right.gamma) * spacing / (2 * np.pi)),
        occupations=(filling(left, energies) + filling(right, energies)) / 2,
    )
    return Model(model.impurity, joined)


def qutip_spectrum(
    model: Model, hierarchy: Hierarchy, omega: np.ndarray, settling: float, span: float
) -> Callable[[], np.ndarray]:
    grids = {"omega": omega, "settling": settling, "times": np.arange(0, span + GREEN_STEP / 2, GREEN_STEP)}
    return given_to_qutip(qutip_heom.spectrum, with_leads_joined(model), hierarchy, UNPOLARISED, **grids)


def transient() -> None:
    print(f"the transient, to {TRANSIENT_TOLERANCE:g}", flush=True)
    case, exact = read_case(CASE), hard_reference("kondo_biased")

    def error_of(**found: np.ndarray) -> float:
        return max(np.abs(own[:, : exact[key].shape[1]] - exact[key]).max() for key, own in found.items())

    our_run = ours(
        partial(solve, CASE, noise=False),
        lambda result: error_of(**{key: getattr(result, key).mean for key in exact}),
        TRANSIENT_TOLERANCE,
    )
    their_run = theirs(
        described(TRANSIENT),
        given_to_qutip(qutip_heom.evolve, case.model, TRANSIENT, case.system().initial, times=case.times),
        lambda answer: error_of(occupation=answer[0], current=answer[1]),
    )
    compare(their_run, our_run, TRANSIENT_TOLERANCE)


def current() -> None:
    print(f"the steady current, to {CURRENT_TOLERANCE:g} of its size", flush=True)
    model = read_case(CASE).model
    exact = json.loads((FOLDER / "hard" / "steady_kondo.json").read_text())["current"]["value"]

    def error_of(found: float) -> float:
        return abs(found / exact - 1)

    our_run = ours(
        partial(steady_state, CASE, relative_error=CURRENT_TOLERANCE),
        lambda result: error_of(result.current.mean[0]),
        CURRENT_TOLERANCE,
    )
    two_leads = theirs(
        f"two leads, {described(TWO_LEAD_CURRENT)}",
        given_to_qutip(qutip_heom.evolve, model, TWO_LEAD_CURRENT, UNPOLARISED, times=[0, TWO_LEAD_SETTLING]),
        lambda answer: error_of(answer[1][-1, 0]),
    )
    compare(two_leads, our_run, CURRENT_TOLERANCE, "QuTiP with two leads / ours")

    # Proportional bands allow a far smaller hierarchy: the current is Meir and Wingreen's integral of A(ω).
    left, right = model.reservoirs
    omega = np.linspace(-1, 1, 201) * (left.mu + 20 * left.temperature)
    series_coupling = left.gamma * right.gamma / (left.gamma + right.gamma)
    window = 2 * series_coupling * (filling(left, omega) - filling(right, omega))  # for both spins
    joined = theirs(
        f"from the spectrum with the leads joined, {described(JOINED_CURRENT)}",
        qutip_spectrum(model, JOINED_CURRENT, omega, JOINED_SETTLING, JOINED_SPAN),
        lambda heights: error_of(np.trapezoid(window * heights, omega)),
    )
    compare(joined, our_run, CURRENT_TOLERANCE, "QuTiP with the leads joined / ours", least=3)


def spectrum() -> None:
    print(f"A(ω) at {len(OMEGA)} frequencies, to {PEAK_TOLERANCE:g} of its peak", flush=True)
    # QuTiP is not asked for the susceptibilities either.
    find = partial(steady_state, CASE, spectrum={"omega": OMEGA, "susceptibilities": False})
    closer = find(relative_error=PEAK_TOLERANCE / 5).spectrum
    exact = closer.A[:, 0]
    if not (own_error := closer.A_error.max() / exact.max()) <= PEAK_TOLERANCE / 5:
        raise SystemExit(f"the reference is only known to {own_error:.2g} of its peak")
    print(f"  the reference, ours at a lower threshold: estimated error {own_error:.2g}", flush=True)

    def error_of(heights: np.ndarray) -> float:
        return np.abs(heights - exact).max() / exact.max()

    our_run = ours(
        partial(find, relative_error=PEAK_TOLERANCE),
        lambda result: error_of(result.spectrum.A[:, 0]),
        PEAK_TOLERANCE,
    )
    their_run = theirs(
        f"with the leads joined, {described(SPECTRUM)}",
        qutip_spectrum(read_case(CASE).model, SPECTRUM, OMEGA, SPECTRUM_SETTLING, SPECTRUM_SPAN),
        error_of,
    )
    compare(their_run, our_run, PEAK_TOLERANCE, least=30)


def main() -> None:
    transient()
    current()
    spectrum()
