"""A weakly coupled run, for which complete tiers are tried first (docs/method.md, "Long runs").

They give the whole curve if the run is long and its drives only jump. Otherwise the ranked space propagates,
and they give it what it would get wrong: a steady start with slow modes, and how slow those are.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.ladder import Ladder, Rung
from seom_mpi.method.plan import Cost, Plan, Systematics
from seom_mpi.method.planning import advice, estimates, targets
from seom_mpi.method.planning.planner import Planner, SlowState
from seom_mpi.method.planning.ranked_run import no_steady_start
from seom_mpi.method.quantity import SMALLEST_CURRENT, Quantity, Use
from seom_mpi.method.recut import changes_by, recut_ladder
from seom_mpi.method.saving import Arrays
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states import cut_offs
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.tiers.correlations import TieredSolution
from seom_mpi.method.tiers.refinement import EASY_RATE, ByTiers
from seom_mpi.method.tiers.setting import Setting, is_weakly_coupled
from seom_mpi.method.tiers.steady_state import BEST, VARIANTS, slowest_mode
from seom_mpi.method.tiers.transient import memory_errors, stretches_of, transient
from seom_mpi.model.waveforms import JUST_BEFORE

_LONG = 3000.0  # radians of the impurity's energies; a shorter run is soon stepped through
_MOST_STRETCHES = 200


class Start(Quantity):
    """The steady state before time 0."""

    name, words, time = "start", "the steady start", JUST_BEFORE
    unjudged = ("whole",)  # with the vibrations, whose cut-offs differ from rung to rung

    def measure(self, solution: TieredSolution, part: int) -> Sliced[Arrays]:
        yield
        basis, size = solution.setting.basis, self.problem.bare.dimension
        whole = basis.back(solution.expansion.sector.matrix(solution.rho.T, len(basis.identity)))
        blocks = whole.reshape(len(whole), whole.shape[1] // size, size, -1, size)
        return {"rho": np.einsum("vkakb->vab", blocks), "whole": whole}

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        return 3 * float(errors["rho"].max()) / self.settings.tolerance * self.settings.from_steady


class Curve(Quantity):
    name, words, swing = "curve", "the curve", cut_offs.SWINGING

    def __init__(self, problem: Problem, borders: np.ndarray) -> None:
        super().__init__(problem)
        self._borders, self.needs_unique_state = borders, problem.settings.from_steady
        self.time = JUST_BEFORE * self.needs_unique_state

    def measure(self, solution: TieredSolution, part: int) -> Sliced[Arrays]:
        settings = [Setting(self.problem, solution.setting.tiering, time) for time in self._borders[:-1]]
        solution.ratio = max(solution.ratio, *(each.ratio for each in settings))
        curves, errors = yield from transient(
            settings, self._borders, solution if self.needs_unique_state else None
        )
        return {"curve": curves, "curve_error": np.array([errors] * len(VARIANTS))}

    def columns_seen(self, solution: TieredSolution, values: Arrays) -> np.ndarray:
        return values["curve"][BEST]

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        return estimates.widened(errors, self.problem.layout)

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        weights = targets.resolving_weights(self.problem, values["curve"], smallest)
        return targets.worst(errors["curve"], weights) / self.settings.tolerance

    def uses(self, tiers: int, kept: int, elements: int) -> list[Use]:
        groups = (len(self._borders) - 1) * (1 + (elements - kept) // 4)
        carried = len(VARIANTS) * (self.needs_unique_state or len(self._borders) > 2)
        return [
            Use(tiers, len(VARIANTS) + kept // groups, 1, 2 * groups, whole=carried),
            Use(tiers - 1, kept, 1, 8 * groups),
        ]


def _forgets_in_time(problem: Problem, borders: np.ndarray) -> bool:
    """Whether the reservoirs' memory is gone by the first output after each jump, and by the next jump."""
    times = np.linspace(0, problem.settings.end, problem.settings.outputs + 1)
    for first, last in itertools.pairwise(borders):
        soonest = min(times[times > first * (1 + 1e-12)][0], last) - first
        errors = memory_errors(Setting(problem, time=first), np.array([soonest]))
        if targets.worst(errors, targets.column_weights(problem)) > 0.3 * problem.settings.tolerance:
            return False
    return True


def _quantities(problem: Problem) -> list[Quantity]:
    settings, scales = problem.settings, problem.scales
    # The user's limits are those of the ranked space, and so ask for it.
    limits = (
        settings.sampled,
        settings.lines,
        settings.depth,
        settings.threshold,
        settings.damped_levels is not None,
    )
    long, found = scales.radius * settings.end > _LONG, []
    if long and not any(limits) and (borders := stretches_of(problem)) is not None:
        times = [JUST_BEFORE] * settings.from_steady + borders[:-1].tolist()
        weak = len(times) <= _MOST_STRETCHES and all(is_weakly_coupled(problem, time) for time in times)
        found += [Curve(problem, borders)] * (weak and _forgets_in_time(problem, borders))
    return found + [Start(problem)] * (
        (long or settings.from_steady) and is_weakly_coupled(problem, JUST_BEFORE)
    )


class WeakFirst(Planner):
    """It is a plain `Planner` wherever the tiers have nothing to say."""

    def __init__(self, problem: Problem, saved: Arrays) -> None:
        super().__init__(problem, saved)
        self._in_tiers = {
            each.name: Ladder(each.name, [ByTiers(each)], self._results) for each in _quantities(problem)
        }
        for ladder in self._in_tiers.values():
            ladder.longest = problem.settings.core_time
        self._shown: Rung | None = None  # the tiers' curve, until the ranked space has a better one
        if "curve" not in self._in_tiers:
            self._require_steppable()

    @property
    def status(self) -> str:
        return next((each.work.status for each in self._in_tiers.values() if each.work), super().status)

    @property
    def curve(self) -> np.ndarray | None:
        return super().curve if self._shown is None else self._shown.values["curve"]

    @property
    def accuracy(self) -> Accuracy:
        if self._shown is None:
            return super().accuracy
        return Accuracy(
            self._shown.errors["curve"], targets.resolving_weights(self.problem, self._shown.values["curve"])
        )

    def plan_so_far(self) -> Plan:
        plan, rung = super().plan_so_far(), self._shown
        if rung is None:
            return plan
        cost = Cost(rung.elements, 0.0, int(self._in_tiers["curve"].refinement.bytes), rung.seconds, 1)
        return replace(plan, steps_per_output=1, damped_levels=0, threshold=0.0, cost=cost)

    def _climbed(self, ladder: Ladder) -> Sliced[ByTiers]:
        yield from ladder.climb()
        assert isinstance(ladder.refinement, ByTiers)
        return ladder.refinement

    def _require_unique(self, tiers: ByTiers, rung: Rung | None) -> None:
        if self.problem.settings.from_steady and rung and rung.excess == math.inf and not tiers.leaves_hope:
            raise no_steady_start(slowest_mode(self.problem, True, JUST_BEFORE))

    def _tiered(self, rung: Rung) -> Sliced[tuple[Plan, Accuracy]]:
        curve, ladder = rung.values["curve"], self._in_tiers["curve"]
        change, weights = np.zeros_like(curve), targets.resolving_weights(self.problem, curve)
        if recut := recut_ladder(ladder):
            yield from recut.climb()
            change = changes_by(recut, rung)["curve"]
        by_cut_offs, doubts = self._cut_off_errors(rung.fineness.quanta, curve, change, weights)
        self._shown = replace(rung, errors=rung.errors | {"curve": rung.errors["curve"] + by_cut_offs})
        settings = self.problem.settings
        plain = targets.plain_weights(self.problem, curve)
        error, warnings = targets.worst(rung.errors["curve"], plain), []
        if limit := ladder.limit:
            self.limited[int(limit != "memory")] = (
                ladder.refinement.bytes if limit == "memory" else settings.core_time
            )
        if error > settings.tolerance or (limit and rung.excess > 1):
            warnings.append(advice.tiers_fall_short(settings, error, limit))
        elif rung.excess > 1:
            warnings.append(advice.unresolved(settings))
        plan = replace(
            self.plan_so_far(),
            systematics=Systematics(
                0.0, 0.0, targets.worst(self._shown.errors["curve"], np.minimum(plain, 1))
            ),
            reasons=(
                advice.tiers_reason(rung.fineness.tiers, error),
                *cut_offs.in_words(rung.fineness.quanta),
            ),
            warnings=(*warnings, *doubts),
            unresolved=bool(warnings),
            final=True,
        )
        return plan, self.accuracy

    def run(self) -> Sliced[tuple[Plan, Accuracy]]:
        tiered = None
        if "curve" in self._in_tiers:
            tiers = yield from self._climbed(self._in_tiers["curve"])
            self._require_unique(tiers, tiered := self._in_tiers["curve"].best)
            if tiered and tiered.excess == math.inf:
                tiered = None
            if tiered and (tiered.excess <= 1 or not tiers.leaves_hope or not self._is_steppable):
                return (yield from self._tiered(tiered))
            self._require_steppable()
        if "start" in self._in_tiers:
            tiers = yield from self._climbed(self._in_tiers["start"])
            self._require_unique(tiers, start := self._in_tiers["start"].best)
            # False rates heat a vibration too.
            if start and (tiers.rate_bound < EASY_RATE or (start.fineness.quanta and start.excess <= 1)):
                rho = (
                    start.values.get("whole", start.values["rho"])
                    if self.problem.settings.from_steady and start.excess < math.inf
                    else None
                )
                self._slow = SlowState(tiers.rate_bound, rho, float(start.errors["rho"].max()))
                self.own.steady_rho, self.own.steady_quanta = rho, start.fineness.quanta
        plan, accuracy = yield from super().run()
        excess = targets.worst(accuracy.systematic, accuracy.weights) / self.problem.settings.tolerance
        if tiered and plan.unresolved and tiered.excess < excess:
            return (yield from self._tiered(tiered))
        return plan, accuracy
