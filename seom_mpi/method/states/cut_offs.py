"""How many quanta of each vibration are kept (docs/bosons.md, "Method").

A rung keeps so many that the population at the cut-off, its brim, is under a `tail`. The first guess is a
thermal state as far out as the electrons can pull it. From there on, the last rung's brim decides.
"""

import math
from functools import lru_cache

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.layout import Layout
from seom_mpi.model.system import System, Vibration
from seom_mpi.model.vibrations import Quanta, observables_of, resting_places, thermal_quanta

FIRST_TAIL = 0.03
AT_REST, SWINGING, JOLTED = 1.0, 2.0, 3.0  # how far a vibration gets, in half ranges of its resting places
MOST_STATES, MOST_QUANTA = 1024, 120  # of the impurity with its vibrations; and of one vibration
_FEWEST = 2
_UNSEEN = 0.01  # of the tail: a smaller brim needs no further quantum to show that it does no harm
_EMPTY = 1e-5  # of the tail
_RUNAWAY = 24  # quanta, which a state must fill evenly, and three times its thermal ones
_COMPARED = 2  # more quanta show what a cut-off leaves out; one more may change a value little by chance
BRIMS = 3.0  # a value's error, in brims, where no other cut-off tells it


def _most(system: System) -> list[int]:
    given = math.prod(each.quanta + 1 for each in system.vibrations if each.quanta)
    free = sum(not each.quanta for each in system.vibrations)
    share = int((MOST_STATES / system.dimension / given) ** (1 / max(free, 1)) + 1e-9) - 1
    return [each.quanta or min(share, MOST_QUANTA) for each in system.vibrations]


@lru_cache(maxsize=64)
def _tails(vibration: Vibration, swing: float) -> np.ndarray:
    """The probability of at least 0, 1, 2, … quanta in a displaced thermal state. A run starts at 0."""
    (middle, half), mean = resting_places(vibration), thermal_quanta(vibration)
    distance = max(swing * half, abs(middle) * (swing == SWINGING))
    ratio, push = mean / (1 + mean), (distance / (1 + mean)) ** 2
    chances = [0.0, math.exp(-push * (1 + mean)) / (1 + mean)]
    for n in range(MOST_STATES):  # Laguerre's recurrence
        chances.append((((2 * n + 1) * ratio + push) * chances[-1] - n * ratio**2 * chances[-2]) / (n + 1))
    return 1 - np.cumsum(chances)


def tail_at(threshold: float) -> float:
    """A ranked space's error is some tens of times its threshold, and the cut-off's should be no more."""
    return min(10 * threshold, FIRST_TAIL)


def first_quanta(system: System, tail: float = FIRST_TAIL, swing: float = AT_REST) -> Quanta:
    found = []
    for k, (vibration, most) in enumerate(zip(system.vibrations, _most(system), strict=True)):
        if not vibration.quanta and (most < _FEWEST or _tails(vibration, AT_REST)[most] > FIRST_TAIL):
            raise InputError(
                f"vibration.{k}: it needs more than the {max(most, 0)} quanta that fit beside the "
                f"impurity, whose limit is {MOST_STATES:,} states. A hot or soft one is cheaper as a "
                '[[bath]] of shape = "underdamped"'
            )
        needed = int((_tails(vibration, swing) > max(tail, 1e-13)).sum())
        found.append(vibration.quanta or min(max(needed, _FEWEST), most))
    if (states := system.dimension * math.prod(most + 1 for most in found)) > MOST_STATES:
        raise InputError(f"vibration: these quanta give {states:,} states; the limit is {MOST_STATES:,}")
    return tuple(found)


def filling_of(layout: Layout, columns: np.ndarray) -> np.ndarray:
    """The largest brims and mean quanta in (…, columns): shape (2, vibrations)."""
    if not layout.vibrations:
        return np.zeros((2, 0))
    own = np.abs(columns[..., np.array([layout.index["brim"], layout.index["quanta"]])])
    return np.nan_to_num(own.reshape(-1, 2, layout.vibrations).max(axis=0), nan=1.0, posinf=1.0)


def filling_in(system: System, quanta: Quanta, rho: np.ndarray) -> np.ndarray:
    """The same of one state."""
    operators = observables_of(system, quanta)
    return np.abs([[np.vdot(each, rho) for each in operators[name]] for name in ("brim", "quanta")])


def raised(system: System, quanta: Quanta, filling: np.ndarray, tail: float, least: int = 0) -> Quanta:
    """From a rung's cut-offs and filling. Each rises by `least`, and by one unless its brim is tiny."""
    found = []
    for now, first, most, brim, mean in zip(
        quanta, first_quanta(system), _most(system), *filling, strict=True
    ):
        if brim < _EMPTY * tail and now > 3 * first and not least:  # a coarse rung had heated it falsely
            found.append(2 * now // 3)
            continue
        # A thermal state's populations fall by mean/(1 + mean), and a displaced one's faster.
        steps = math.log(max(brim / tail, 1)) / math.log(1 + 1 / np.clip(mean, 0.2, now / 4 + 1))
        found.append(
            min(now + max(min(math.ceil(steps), now // 2 + 2), int(brim > _UNSEEN * tail), least), most)
        )
    return tuple(found)


def state_costs(dimension: int, quanta: Quanta, warmth: tuple[float, ...]) -> np.ndarray:
    """−log of each basis state's share in thermal states of these mean quanta. The likely ones are free."""
    costs = np.zeros(1)
    for most, mean in zip(quanta, warmth, strict=False):
        own = np.maximum(np.arange(most + 1) - 1 - mean, 0) * math.log(1 + 1 / max(mean, 0.2))
        costs = np.add.outer(own, costs).ravel()
    return costs.repeat(dimension // len(costs))


def _at_limit(system: System, quanta: Quanta) -> np.ndarray:
    return np.equal(quanta, _most(system))


def is_final(system: System, quanta: Quanta) -> bool:
    return bool(_at_limit(system, quanta).all())


def to_compare(system: System, quanta: Quanta, seconds: float, spare: float) -> list[Quanta]:
    """Other cut-offs for those at their limit, to be tried in turn. A lower one overstates the error.

    A rung took `seconds`, and one with higher cut-offs may take `spare`.
    """
    if not (at_limit := _at_limit(system, quanta)).any():
        return []
    higher, lower = quanta + _COMPARED * at_limit, np.maximum(quanta - 1 * at_limit, 1)
    states, growth = system.dimension * np.prod(higher + 1), np.prod(higher / quanta) ** 3
    others = [higher] * bool(states <= MOST_STATES and growth * seconds < spare) + [lower]
    return [own for each in others if (own := tuple(each.tolist())) != quanta]


def runaway(system: System, quanta: Quanta, filling: np.ndarray) -> int | None:
    """A vibration whose steady state fills any cut-off."""
    for k, (first, now, most) in enumerate(zip(first_quanta(system), quanta, _most(system), strict=True)):
        high = not system.vibrations[k].quanta and now >= max(_RUNAWAY, min(3 * first, most))
        if high and filling[0, k] * (now + 1) > 0.5:
            return k
    return None


def left_out(system: System, quanta: Quanta, filling: np.ndarray) -> np.ndarray:
    """For each vibration, the share of a value that the states past a cut-off at its limit may carry."""
    shares: np.ndarray = np.minimum(BRIMS * filling[0] * _at_limit(system, quanta), 1.0)
    return shares


def warnings_of(system: System, quanta: Quanta, excesses: np.ndarray) -> list[str]:
    """`excesses` are the cut-offs' errors, in units of the target."""
    return [
        f"the cut-off of vibration {k} at {quanta[k]} quanta leaves an error of "
        + (f"{excess:.2g} times the target; " if math.isfinite(excess) else "unknown size; ")
        + (
            'quanta = "auto" removes it.'
            if system.vibrations[k].quanta
            else "no more fit. Give it more damping."
        )
        for k, (excess, at_limit) in enumerate(zip(excesses, _at_limit(system, quanta), strict=True))
        if at_limit and not excess <= 1
    ]


def in_words(quanta: Quanta) -> list[str]:
    counts = " and ".join(map(str, quanta))
    return [f"The vibration{'s are' if len(quanta) > 1 else ' is'} cut after {counts} quanta."] * bool(quanta)
