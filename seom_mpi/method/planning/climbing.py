"""When a ladder has climbed far enough (docs/method.md, "The ladder")."""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.method.planning import advice, costs, estimates, targets
from seom_mpi.method.planning.ladder import Ladder
from seom_mpi.method.saving import Arrays
from seom_mpi.method.settings import DEFAULT_TARGET
from seom_mpi.method.slices import Sliced

# Choices of how long a user should wait.
RESOLVING_FACTOR = 30.0  # resolving a small current may cost this many times the plain target
LEAST_SECONDS = 0.3  # anything cheaper counts as this much
_COMPARING_SHARE, _COMPARING_SECONDS = 0.3, 3.0  # of a difference is error enough; and may always be spent
# Typical ratios of costs.
_NEXT_RUNG = 2.5  # times the last
_TRAJECTORIES_A_RUNG = 20  # as many take about as long as the ladder up to their space
_LIMITS = "memory", "time"  # the obstacles that the user can lift
# Smaller spaces move unevenly, and cost nothing. Without this margin, the calibration saw a miss of 5 errors.
_SMALL_SPACE, _SMALL_MARGIN = 300, 0.1  # elements; and of the target


class Climb(NamedTuple):
    """`weights` are those of the target that was aimed at in the end. A `limit` cut it short."""

    weights: np.ndarray
    warnings: tuple[str, ...]
    unresolved: bool
    limit: str | None = None


def _excess(ladder: Ladder, weights: np.ndarray) -> float:
    """The error in units of the target."""
    if len(ladder.rungs) < 3 and not ladder.finished:
        return np.inf
    return targets.worst(ladder.errors(), weights) / ladder.problem.settings.tolerance


def _meets(ladder: Ladder, weights: np.ndarray) -> bool:
    # With trajectories, the cut's error counts twice, in quadrature.
    margin = 1.0 if ladder.problem.settings.sampled is False else math.sqrt(0.5)
    return _excess(ladder, weights) <= (_SMALL_MARGIN if ladder.top.elements < _SMALL_SPACE else margin)


def _affords(ladder: Ladder, seconds: float) -> bool:
    return ladder.seconds + _NEXT_RUNG * ladder.top.seconds <= seconds


def _obstacle(ladder: Ladder, excess: float, seconds: float) -> str | None:
    settings = ladder.problem.settings
    # At best the error falls in proportion to the work. Time that was given is there to be used.
    hopeless = ladder.seconds > 30 and len(ladder.rungs) >= 3 and ladder.seconds * excess > 20 * seconds
    if (hopeless and not settings.core_time_given) or not _affords(ladder, seconds):
        return "time"
    if settings.sampled and settings.trajectories and excess * settings.tolerance <= DEFAULT_TARGET:
        sampling = ladder.top.seconds * settings.trajectories / _TRAJECTORIES_A_RUNG
        return (
            None if _affords(ladder, max(LEAST_SECONDS, sampling)) or sampling >= ladder.seconds else "count"
        )
    return None


def climb_to_target(ladder: Ladder, known: Arrays, seconds: float) -> Sliced[Climb]:
    """First to the plain target, and then, within its allowance, until the currents are resolved.

    `seconds` is its share of the limit on the time.
    """
    problem, settings, obstacle = ladder.problem, ladder.problem.settings, None
    if not ladder.rungs:
        yield from ladder.climb()
    if not ladder.rungs:
        raise costs.no_first_rung(ladder.next_threshold, problem)
    while True:
        plain, resolving = (
            weigh(problem, ladder.top.curve) for weigh in (targets.plain_weights, targets.resolving_weights)
        )
        if ladder.finished:
            if _excess(ladder, resolving) <= 1 or not ladder.sharpen():
                break
        elif not settings.threshold:
            if _meets(ladder, resolving):
                break
            if _meets(ladder, plain):
                allowance = RESOLVING_FACTOR * max(
                    float(known.setdefault("plain", np.array(ladder.seconds))), LEAST_SECONDS
                )
                if not _affords(ladder, allowance) and not (settings.relative_error and _flows(ladder)):
                    break
            if obstacle := _obstacle(ladder, _excess(ladder, plain), seconds):
                break
        elif settings.core_time_given and not _affords(ladder, seconds):
            obstacle = "time"
            break
        # Under a higher limit a ladder climbs on, and what was known of its last top rung is then wrong.
        for name in known.keys() - {"plain"}:
            del known[name]
        yield from ladder.climb()

    obstacle, excess = obstacle or ladder.progress.stuck, _excess(ladder, plain)
    limit = obstacle if obstacle in _LIMITS else None
    if obstacle == "divergence" or (obstacle and excess > 1):
        return Climb(
            plain, (advice.missed_target(ladder, excess * settings.tolerance, obstacle),), True, limit
        )
    short = (advice.stopped_short(ladder, limit),) if limit else ()
    if (resolving != plain).any() and _excess(ladder, resolving * (resolving != plain)) > 1:
        return Climb(plain, (unresolved_warning(ladder), *short), True, limit)
    # With the target met, a limit matters only if it stood in the way of a given threshold.
    return Climb(resolving, short, False, limit) if settings.threshold else Climb(resolving, (), False)


def unresolved_warning(ladder: Ladder) -> str:
    asked = ladder.problem.settings.relative_error
    return advice.UNRESOLVED_ANYWAY if asked else advice.UNRESOLVED


def _flows(ladder: Ladder) -> bool:
    """Whether some current differs from 0 by more than its error, where it is to be resolved."""
    problem = ladder.problem
    place = (
        targets.late_rows(problem) if targets.is_driven(problem) else slice(None),
        problem.layout.index["current"],
    )
    return bool((np.abs(ladder.top.curve[place]) > 2 * ladder.errors()[place]).any())


def climb_to_compare(
    ladder: Ladder, other: Ladder, weights: np.ndarray, seconds: float
) -> Sliced[str | None]:
    """Until the difference from `other`'s curve is known well enough, or that has cost more than `other`.

    Returns the limit that cut it short, if one did.
    """
    problem, tolerance = ladder.problem, ladder.problem.settings.tolerance
    while True:
        if ladder.rungs:
            if len(ladder.rungs) >= 3:
                with np.errstate(invalid="ignore"):
                    difference = estimates.widened(np.abs(ladder.top.curve - other.top.curve), problem.layout)
                # A difference under the plain target may be no more than this ladder's own error.
                large = difference * targets.plain_weights(problem, other.top.curve) > tolerance
                allowed = np.fmax(tolerance / weights, _COMPARING_SHARE * difference * large)
                if (ladder.errors() <= allowed).all():
                    return None
            budget = max(_COMPARING_SECONDS, 2 * other.seconds)
            if not _affords(ladder, budget if len(ladder.rungs) > 1 else 10 * budget):
                return None
        if ladder.finished:
            return "memory" if ladder.progress.stuck == "memory" else None
        if ladder.rungs and problem.settings.core_time_given and not _affords(ladder, seconds):
            return "time"
        yield from ladder.climb()
