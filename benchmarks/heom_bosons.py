"""one core's time for the populations with bosons, beside the cheapest of QuTiP's HEOM that does as well"""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import qutip

from benchmarks.hard import timed
from benchmarks.heom import INTEGRATORS, TOLERANCE, fitted_leads
from benchmarks.measuring import best_seconds, report, require
from seom_mpi import Bath, Impurity, Model, Reservoir, Result, Vibration, solve
from seom_mpi.inputs import Case
from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.slices import finish
from seom_mpi.method.states import balancing
from seom_mpi.method.states.problem import Problem
from tests.oracles import qutip_bosons

LONGEST = (
    20.0  # seconds: after a run of QuTiP's that takes longer, no larger one with that expansion is tried
)
# In units of 100/cm, with its bath and its picosecond, as in QuTiP's tutorial heom-2-fmo-example.
FMO_LEVELS = [2.0, 3.2, 0.0, 1.1, 2.7, 4.2, 2.3]
FMO_HOPPING = np.zeros((7, 7))
FMO_HOPPING[np.triu_indices(7, 1)] = [
    *(-0.877, 0.055, -0.059, 0.067, -0.137, -0.099, 0.308, 0.082, 0.007, 0.118, 0.043),
    *(-0.535, -0.022, -0.096, 0.06, -0.707, -0.17, -0.633, 0.811, -0.013, 0.397),
]
FMO_BATH, FMO_END = {"reorganization": 0.35, "cutoff": 0.3196}, 18.85


class Setting(NamedTuple):
    size: int
    words: str
    run: Callable[..., np.ndarray]


def _banks(model: Model, end: float) -> Banks:
    case = Case.of(model, end=end, output_step=end / 40)
    return Banks(Problem(case.system(), case.settings()))


def _our_exponents(banks: Banks, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The heaviest of our balanced levels, which are the fewest exponents that we know how to give."""
    with mock.patch.object(balancing, "_FAST", np.inf):
        whole = balancing.ranked_bank(banks.problem, 0, banks.fits(finish(banks.counts_within(1e-6))))
    kernels = whole.only(np.arange(count)).kernels(0)
    return kernels.energies, 2 * kernels.weights[0] / banks.problem.couplings.baths[0].size ** 2


def _cheapest(settings: Iterable[Setting], right: np.ndarray, tolerance: float) -> tuple[float, str]:
    """The search is not counted."""
    slow, missed = set(), (0.0, "")
    for own in sorted(settings, key=lambda each: each.size):
        if (expansion := own.words.partition(",")[0]) in slow:
            continue
        started = time.perf_counter()
        error = np.abs(own.run(rtol=1e-5) - right).max()
        seconds = time.perf_counter() - started
        if error <= tolerance:
            runs = [
                partial(own.run, method=method, rtol=rtol)
                for method, rtol in INTEGRATORS[: 1 + 4 * (seconds < 5)]
            ]
            good = [run for run in runs if np.abs(run() - right).max() <= tolerance]
            times = [seconds, *(best_seconds(run, 3 if seconds < 1 else 1) for run in good)]
            return min(times), f"{own.words}, off by {error:.1e}"
        if seconds > LONGEST:
            slow.add(expansion)
            missed = LONGEST, "AT LEAST, since no quicker run is enough"
    return missed


def _compare(
    name: str,
    model: Model,
    end: float,
    ways: dict[str, Iterable[Setting]],
    least: float,
    tolerance: float = TOLERANCE,
    read: Callable[[Result], np.ndarray] = lambda result: result.occupation.mean,
) -> None:
    keys = {"end": end, "output_step": end / 40, "noise": False}
    right = read(solve(model, **keys, target_error=tolerance / 5))
    ours, result = timed(model, **keys, target_error=tolerance)
    require((off := np.abs(read(result) - right).max()) <= tolerance, name)
    print(f"{name}, to {tolerance:g}: ours {ours:.3g} s, off by {off:.1e}")
    for way, settings in ways.items():
        theirs, words = _cheapest(settings, right, tolerance)
        report(f"  QuTiP with {way}: {theirs:.3g} s ({words}); its time / ours", theirs / ours, least=least)


def _spin_boson(alpha: float) -> None:
    bath = Bath(operator="Sz", reorganization=20 * alpha, cutoff=10.0, temperature=0.0)
    model = Model(Impurity(epsilon=[0.25, -0.25], spin_flip=0.5, initial="up"), baths=bath)
    banks, operator = _banks(model, 20.0), np.diag([0.5, -0.5])
    evolve = partial(
        qutip_bosons.evolve, [[0.25, 0.5], [0.5, -0.25]], np.diag([1.0, 0]), times=np.linspace(0, 20, 41)
    )
    environment = qutip.OhmicEnvironment(0.0, 2 * np.pi * alpha, 10.0, 1.0)

    def with_own_fit(count: int, **keys: Any) -> np.ndarray:
        fit, _ = environment.approximate("espira-I", np.linspace(0, 20, 2001), Nr=count)
        return evolve([(fit, qutip.Qobj(operator))], **keys)

    ways: dict[str, list[Setting]] = {"our exponents": [], "its own fit": []}
    for count, depth in itertools.product(range(2, 11), range(2, 9)):
        given = [qutip_bosons.bath_of(operator, *_our_exponents(banks, count))]
        runs = partial(evolve, given, depth=depth), partial(with_own_fit, count, depth=depth)
        # Its own exponents are complex, and each brings its conjugate.
        for own, run, levels in zip(ways.values(), runs, (count, 2 * count), strict=True):
            own.append(Setting(math.comb(levels + depth, depth), f"{count} exponents, depth {depth}", run))
    _compare(f"spin-boson, α = {alpha}, T = 0", model, 20.0, dict(ways), 10)


def spin_boson() -> None:
    for alpha in (0.1, 0.3):
        _spin_boson(alpha)


def junction() -> None:
    leads = [Reservoir(gamma=0.25, width=5.0, temperature=0.02, mu=mu) for mu in (1.0, -1.0)]
    model = Model(
        Impurity(spinless=True, epsilon=0.7), leads, vibrations=Vibration(omega=1.0, operator="0.7 * n")
    )
    banks, run = _banks(model, 10.0), partial(qutip_bosons.vibrating_junction, 0.7, 1.0, 0.7)
    settings = (
        Setting(
            (quanta + 1) ** 2 * sum(math.comb(4 * count, lines) for lines in range(depth + 1)),
            f"{count} exponents, depth {depth}, {quanta} quanta",
            partial(run, fitted_leads(banks, count), np.linspace(0, 10, 41), quanta=quanta, depth=depth),
        )
        for count, depth, quanta in itertools.product(range(3, 8), range(2, 5), (6, 8, 10, 12))
    )
    # The quanta count against their norm at our first cut-off.
    scaled = (own._replace(run=lambda run=own.run, **keys: run(**keys) / [1, 3]) for own in settings)

    def read(result: Result) -> np.ndarray:
        assert result.quanta is not None
        return np.hstack([result.occupation.mean, result.quanta.mean / 3])

    _compare("a vibrating junction", model, 10.0, {"our exponents": scaled}, 10, read=read)


def _excitons(kelvin: float) -> Iterator[Setting]:
    hamiltonian, sites = np.diag(FMO_LEVELS) + FMO_HOPPING + FMO_HOPPING.T, list(map(np.diag, np.eye(7)))
    environment = qutip.DrudeLorentzEnvironment(0.006949 * kelvin, *FMO_BATH.values())
    for poles, depth in itertools.product(range(3), range(2, 11)):
        baths, terminators = zip(
            *(qutip_bosons.own_expansion(site, environment, poles) for site in sites), strict=True
        )
        run = partial(
            qutip_bosons.evolve,
            hamiltonian,
            sites[0],
            list(baths),
            np.linspace(0, FMO_END, 41),
            depth=depth,
            terminators=terminators,
        )
        yield Setting(math.comb(7 * (poles + 1) + depth, depth), f"{poles} Padé poles, depth {depth}", run)


def excitons() -> None:
    impurity = Impurity(
        orbitals=7, spinless=True, epsilon=FMO_LEVELS, hopping=FMO_HOPPING, initial=["full"] + ["empty"] * 6
    )
    for kelvin, least in ((300, 1), (77, 10)):
        baths = [
            Bath(operator=f"n_{k}", shape="drude", **FMO_BATH, temperature=0.006949 * kelvin)
            for k in range(7)
        ]
        ways = {"its own expansion": _excitons(kelvin)}
        _compare(f"FMO at {kelvin} K", Model(impurity, baths=baths), FMO_END, dict(ways), least, 5e-3)


def main() -> None:
    spin_boson()
    junction()
    excitons()
