"""The levels of a steady state's ranked space at each threshold (docs/method.md, "Steady states")."""

import itertools
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from seom_mpi.method.planning.banks import MISFIT_SHARE, Banks, heavier_than
from seom_mpi.method.planning.ranked_run import threshold_at
from seom_mpi.method.planning.slopes import sloped_banks
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.bank import HEAVIEST, Bank
from seom_mpi.method.states.levels import Levels, quiet_levels
from seom_mpi.method.states.problem import Problem, Reading
from seom_mpi.model.exponentials import Exponentials

_WEAK_LINE = 0.03  # a weight
_FIT_SECONDS = 2e-4  # times the square of a bath's exponentials
# A problem's quantities climb the same rungs, and share their fits.
_FITS: WeakKeyDictionary[Problem, dict[tuple[float, Reading], tuple[Exponentials, ...]]] = WeakKeyDictionary()
_LEVELS: WeakKeyDictionary[Problem, dict[tuple[float, Reading], tuple[Levels, float]]] = WeakKeyDictionary()


def first_rung(problem: Problem) -> int:
    """The number of the threshold that a ladder starts at, unless one is given."""
    return 7 if problem.system.reachable.sum() <= 4 else 5


def closeness(problem: Problem) -> float:
    """The bias or the difference of temperatures over Γ: the fit and the solver must be that much finer."""
    baths, reservoirs = problem.couplings.baths, problem.couplings.reservoirs
    spread = max(
        np.ptp([bath.mu for bath in reservoirs] or 0), np.ptp([bath.temperature for bath in baths] or 0)
    )
    return (
        float(np.clip(spread / problem.scales.coupling, 1e-3, 1))
        if spread and problem.scales.coupling
        else 1.0
    )


def is_closed(problem: Problem) -> bool:
    """One spinful level converges no sooner in a closed space, unless it vibrates."""
    return len({mode for each in problem.couplings.creators.values() for mode in each.modes}) > 2 or bool(
        problem.quanta
    )


def _deepened(bank: Bank) -> Bank:
    """Several orbitals hold many heavy lines at once, whose effect on results is 2.5 times their weight.

    The power keeps each rung at about twice the size of the last.
    """
    return replace(bank, weights=((2.5 * bank.weights) ** 1.3).clip(1e-300, HEAVIEST))


def fitted(problem: Problem, threshold: float, reading: Reading) -> Sliced[tuple[Banks, tuple[int, ...]]]:
    """Each fit starts from that of the threshold before, solved or not, so that every rank gets the same."""
    known, starts = _FITS.setdefault(problem, {}), tuple[Exponentials, ...]()
    thresholds = map(threshold_at, itertools.count(first_rung(problem)))
    for own in (*itertools.takewhile(lambda each: each > threshold, thresholds), threshold):
        if own == threshold or (own, reading) not in known:
            banks = Banks(problem).resolving(own, reading, starts)
            counts = yield from banks.counts_for(own * closeness(banks.problem))
            known[own, reading] = banks.fits(counts)
        starts = known[own, reading]
    return banks, counts


def _levels_at(problem: Problem, threshold: float, reading: Reading) -> Sliced[tuple[Levels, float]]:
    banks, counts = yield from fitted(problem, threshold, reading)
    sloped = reading == "slopes" and (yield from sloped_banks(banks, counts, MISFIT_SHARE * threshold))
    whole, scales = list(sloped or banks.whole(counts)), problem.scales
    for pair in problem.couplings.creators if scales.coupling > scales.tunnelling else ():
        # However weak a reservoir is beside a bath, its lines are what sets the charge.
        factor = np.clip(
            _WEAK_LINE / whole[pair].weights.max(initial=1e-300), 1, scales.coupling / scales.tunnelling
        )
        whole[pair] = replace(whole[pair], weights=factor * whole[pair].weights)
    kept = [heavier_than(bank, threshold) for bank in whole]
    for pair in problem.couplings.creators if is_closed(problem) else ():
        kept[pair] = _deepened(kept[pair])
    seconds = _FIT_SECONDS * sum(len(fit) ** 2 for fit in banks.fits(counts))
    return quiet_levels(banks.problem, tuple(kept)), seconds


def levels_at(problem: Problem, threshold: float, reading: Reading) -> Sliced[tuple[Levels, float]]:
    """With the modelled seconds of their fits."""
    known = _LEVELS.setdefault(problem, {})
    if (threshold, reading) not in known:
        known[threshold, reading] = yield from _levels_at(problem, threshold, reading)
    return known[threshold, reading]
