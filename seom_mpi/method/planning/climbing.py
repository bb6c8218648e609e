"""When a ladder has climbed far enough (docs/method.md, "The ladder")."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seom_mpi.method.ladder import MET, Work
from seom_mpi.method.planning import advice, costs, estimates, targets
from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.planning.ranked_run import Limits, Propagating, RankedRun
from seom_mpi.method.recut import label_of
from seom_mpi.method.saving import Arrays
from seom_mpi.method.settings import DEFAULT_TARGET
from seom_mpi.model.vibrations import Quanta

# Choices of how long a user should wait.
RESOLVING_FACTOR = 30.0  # resolving a small current may cost this many times the plain target
LEAST_SECONDS = 0.3  # anything cheaper counts as this much
_COMPARING_SHARE, _COMPARING_SECONDS = 0.3, 3.0  # of a difference is error enough; and may always be spent
_TRAJECTORIES_A_RUNG = 20  # as many take about as long as the ladder up to their space
# Smaller spaces move unevenly, and cost nothing. Without this margin, the calibration saw a miss of 5 errors.
_SMALL_SPACE, _SMALL_MARGIN = 300, 0.1  # elements; and of the target


class Climb(NamedTuple):
    """`weights` are those of the target that was aimed at in the end. A `limit` cut it short."""

    weights: np.ndarray
    warnings: tuple[str, ...]
    unresolved: bool
    limit: str | None = None


class ToTarget(RankedRun):
    """First to the plain target, and then, within its allowance, until the currents are resolved."""

    def __init__(self, banks: Banks, limits: Limits, known: Arrays, seconds: float) -> None:
        """`seconds` is its share of the limit on the time."""
        super().__init__(banks, limits, banks.problem.settings.threshold)
        self._known, self._seconds = known, seconds

    def work(self, part: int, saved: Arrays) -> Work:
        # Under a higher limit a ladder climbs on, and what was known of its last top rung is then wrong.
        for name in self._known.keys() - {"plain"}:
            del self._known[name]
        return super().work(part, saved)

    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        problem, curve = self.problem, self.top.curve
        return targets.plain_weights(problem, curve), targets.resolving_weights(problem, curve)

    def _excess(self, weights: np.ndarray) -> float:
        """The error in units of the target."""
        if len(self.kept) < 3 and not self.finished:
            return np.inf
        return targets.worst(self.errors(), weights) / self.problem.settings.tolerance

    def _meets(self, weights: np.ndarray) -> bool:
        # With trajectories, the cut's error counts twice, in quadrature.
        margin = 1.0 if self.problem.settings.sampled is False else math.sqrt(0.5)
        return self._excess(weights) <= (_SMALL_MARGIN if self.top.elements < _SMALL_SPACE else margin)

    def _flows(self) -> bool:
        """Whether some current differs from 0 by more than its error, where it is to be resolved."""
        rows = targets.late_rows(self.problem) if targets.is_driven(self.problem) else slice(None)
        place = rows, self.problem.layout.index["current"]
        return bool((np.abs(self.top.curve[place]) > 2 * self.errors()[place]).any())

    def reason_to_end(self) -> str | None:
        if not self.kept or (self.lowest and not self.finished):
            return None
        settings, (plain, resolving) = self.problem.settings, self._weights()
        if self.finished:  # but a whole space may be stepped once more, more finely
            return None if sum(each.exact for each in self.kept) == 1 and self._excess(resolving) > 1 else MET
        if self._meets(resolving):
            return MET
        if self._meets(plain):
            spent = max(float(self._known.setdefault("plain", np.array(self.seconds))), LEAST_SECONDS)
            if not self.affords(RESOLVING_FACTOR * spent) and not (settings.relative_error and self._flows()):
                return MET
        return self._obstacle(self._excess(plain))

    def _obstacle(self, excess: float) -> str | None:
        settings = self.problem.settings
        # At best the error falls in proportion to the work. Time that was given is there to be used.
        hopeless = self.seconds > 30 and len(self.kept) >= 3 and self.seconds * excess > 20 * self._seconds
        if (hopeless and not settings.core_time_given) or not self.affords(self._seconds):
            return "core_time"
        if settings.sampled and settings.trajectories and excess * settings.tolerance <= DEFAULT_TARGET:
            sampling = self.top.seconds * settings.trajectories / _TRAJECTORIES_A_RUNG
            return None if self.affords(max(LEAST_SECONDS, sampling)) or sampling >= self.seconds else "count"
        return None

    def verdict(self, ending: str | None, limit: str | None) -> Climb:
        if not self.kept:
            raise costs.no_first_rung(self.course.threshold(self.lowest), self.problem)
        settings, (plain, resolving) = self.problem.settings, self._weights()
        excess = self._excess(plain)
        if ending == "divergence" or (ending and ending != MET and excess > 1):
            warning = advice.missed_target(self, excess * settings.tolerance, ending)
            return Climb(plain, (warning,), True, limit)
        short = (advice.stopped_short(self, limit),) if limit else ()
        if (resolving != plain).any() and self._excess(resolving * (resolving != plain)) > 1:
            return Climb(plain, (advice.unresolved(settings), *short), True, limit)
        # With the target met, a limit matters only if it stood in the way of a given threshold.
        return Climb(resolving, short, False, limit) if settings.threshold else Climb(resolving, (), False)


class ToCompare(RankedRun):
    """Until the difference from `other`'s curve is known well enough, or that has cost more than `other`."""

    def __init__(self, other: RankedRun, limits: Limits, weights: np.ndarray) -> None:
        super().__init__(other.banks, limits)
        self._other, self._weights = other, weights
        self.steady_rho, self.steady_quanta = other.steady_rho, other.steady_quanta

    def reason_to_end(self) -> str | None:
        problem, tolerance, other = self.problem, self.problem.settings.tolerance, self._other
        if len(self.kept) >= 3:
            with np.errstate(invalid="ignore"):
                difference = estimates.widened(np.abs(self.top.curve - other.top.curve), problem.layout)
            # A difference under the plain target may be no more than this ladder's own error.
            large = difference * targets.plain_weights(problem, other.top.curve) > tolerance
            allowed = np.fmax(tolerance / self._weights, _COMPARING_SHARE * difference * large)
            if (self.errors() <= allowed).all():
                return MET
        budget = max(_COMPARING_SECONDS, 2 * other.seconds) * (1 if len(self.kept) > 1 else 10)
        return MET if self.finished or not self.affords(budget) else None


class Recut(RankedRun):
    """`other`'s top rung once more, with other cut-offs on the vibrations."""

    def __init__(self, other: RankedRun, quanta: Quanta) -> None:
        super().__init__(other.banks, other.limits)
        self._trial, self.course = replace(other.top, quanta=quanta), replace(other.course, incurable=True)
        self.steady_rho, self.steady_quanta = other.steady_rho, other.steady_quanta

    @property
    def label(self) -> str:
        return label_of((self._trial.threshold, self._trial.quanta))

    def work(self, part: int, saved: Arrays) -> Work:
        work = Propagating(self, saved)
        work.trying = self._trial
        return work

    def add(self, parts: list[Arrays]) -> None:
        super().add(parts)
        self.ending = self.ending or MET
