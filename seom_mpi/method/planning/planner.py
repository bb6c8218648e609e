"""Make every choice that the user left open, and estimate every value's systematic error.

The deterministic problem is solved on a ladder of ever larger spaces, until its error meets the target. Where
the user limits the hierarchy, a second ladder without the limits shows what they cost. The top rung's curve
is the answer, unless trajectories follow. Then that rung sets their space and corrects their step, and a
pilot settles how many levels they keep.

Choices rest on counts of operations, never on a clock, so they are the same for any seed and ranks.
"""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.ladder import Ladder, reopened
from seom_mpi.method.plan import LIMITED, Cost, Plan, Systematics
from seom_mpi.method.planning import advice, estimates, format_2, targets
from seom_mpi.method.planning.banks import Banks
from seom_mpi.method.planning.climbing import Recut, ToCompare, ToTarget
from seom_mpi.method.planning.ranked_run import Limits, Propagating, RankedRun, Trial
from seom_mpi.method.planning.sampling import choose_sampling
from seom_mpi.method.quantity import FALSE_RATE
from seom_mpi.method.saving import Arrays, grouped, inside, prefixed
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.propagation import Propagation
from seom_mpi.method.states import cut_offs
from seom_mpi.method.states.footprint import Use, idle_bytes
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.vibrations import Quanta

_MOST_RADIANS = 1e7  # an implicit step covers a few


class SlowState(NamedTuple):
    """The steady state before time 0, where it has a mode so slow that only complete tiers resolve it."""

    rate: float  # a bound, in units of Γ
    rho: np.ndarray | None  # if the run starts from it
    error: float  # of ρ


class Planner:
    """Once it has run, `limited` has the memory and the core time over which it would get further."""

    def __init__(self, problem: Problem, saved: Arrays) -> None:
        self.problem, settings = problem, problem.settings
        # With trajectories, a given count of exponentials is no limit: their noise carries the rest.
        limits = Limits(
            settings.lines, settings.depth, settings.damped_levels if settings.sampled is False else None
        )
        fitted, unlimited = limits._replace(exponentials=None), Limits()
        self._wider = dict([("refitted", fitted)] * (fitted != limits))
        self._wider |= dict([("unlimited", unlimited)] * (unlimited != fitted))
        self._known = inside(saved, "known")
        self._results = grouped(reopened(inside(saved, "work"), settings.memory)) | format_2.results_of(saved)
        self._seconds = settings.seconds_for_one_of(1 + len(self._wider))
        self.own = ToTarget(Banks(problem), limits, self._known, self._seconds)
        self._ladder = self._ladder_of("own", self.own)  # the last to be climbed
        self.limited = np.full(2, math.inf)
        self._slow: SlowState | None = None

    def _ladder_of(self, name: str, refinement: RankedRun) -> Ladder:
        ladder = Ladder(name, [refinement], self._results)
        ladder.longest = self._seconds if self.problem.settings.core_time_given else math.inf
        ladder.tasks()  # takes in the saved rungs
        return ladder

    @property
    def _is_steppable(self) -> bool:
        return self.problem.scales.radius * self.problem.settings.end <= _MOST_RADIANS

    def _require_steppable(self) -> None:
        if not self._is_steppable:
            radians = self.problem.scales.radius * self.problem.settings.end
            raise InputError(
                f"time.end: the run spans {radians:.2g} radians of the impurity's energies and couplings, "
                f"past the limit of {_MOST_RADIANS:g}; shorten it, or use `steady`. There is no limit for a "
                "weakly coupled run without trajectories whose drives only jump"
            )

    def _shared_errors(self) -> np.ndarray:
        """What no change between rungs shows: shape (times, columns)."""
        problem, slow, settings = self.problem, self._slow, self.problem.settings
        sizes = np.ones((settings.outputs + 1, problem.layout.columns))
        if slow is None:
            return 0 * sizes
        sizes[:, problem.layout.flows] = problem.scales.coupling
        lived = np.minimum(np.linspace(0, settings.end * problem.scales.coupling, len(sizes)), 1 / slow.rate)
        return sizes * np.minimum(FALSE_RATE * lived + slow.error * (slow.rho is not None), 1)[:, None]

    def _recut_change(self, spare_seconds: float) -> Sliced[np.ndarray]:
        """What other cut-offs, in place of those at their limit, change in the top rung's curve."""
        problem, top = self.problem, self.own.top
        others = cut_offs.to_compare(problem.bare, top.quanta, top.seconds, spare_seconds)
        for quanta in others:
            self._ladder = self._ladder_of("own", recut := Recut(self.own, quanta))
            yield from self._ladder.climb()
            if recut.kept:
                with np.errstate(invalid="ignore"):
                    return estimates.widened(np.abs(recut.top.curve - top.curve), problem.layout)
        return np.full_like(top.curve, np.nan if others else 0)

    def _cut_off_errors(
        self, quanta: Quanta, curve: np.ndarray, change: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, list[str]]:
        """Of the cut-offs that no rung could raise, from their brims and the `change` with others."""
        problem = self.problem
        shares = cut_offs.left_out(problem.bare, quanta, cut_offs.filling_of(problem.layout, curve))
        excesses = np.maximum(shares, targets.worst(change, weights)) / problem.settings.tolerance
        errors = change + shares.sum() * targets.column_sizes(problem, curve)
        return errors, cut_offs.warnings_of(problem.bare, quanta, excesses)

    def saved(self) -> Arrays:
        saved = prefixed("known", self._known) | prefixed("work", self._ladder.saved())
        return saved | ({LIMITED: self.limited} if np.isfinite(self.limited).any() else {})

    @property
    def work(self) -> Propagating | None:
        return self._ladder.work if isinstance(self._ladder.work, Propagating) else None

    @property
    def propagation(self) -> Propagation | None:
        return self.work.propagation if self.work else None

    @property
    def fraction(self) -> float:
        """Of the present space's propagation."""
        return 0.0 if self.propagation is None else self.propagation.time / self.problem.settings.end

    @property
    def status(self) -> str:
        if self._ladder.ending:
            return "the trajectories' step and levels"
        space = self.work.status if self.work else "a larger space"
        return space + ", for the error of the limits given" * (self._ladder.refinement is not self.own)

    @property
    def curve(self) -> np.ndarray | None:
        if self.own.kept:
            return self.own.top.curve
        first = self.propagation
        return None if first is None else first.curve[: first.reached]

    @property
    def accuracy(self) -> Accuracy:
        """Of the best rung so far. Under the user's limits, the error is known only at the end."""
        weights = np.tile(targets.column_weights(self.problem), (self.problem.settings.outputs + 1, 1))
        known = self.own.kept and not self._wider
        return Accuracy(self.own.errors() if known else np.full_like(weights, np.nan), weights)

    def plan_so_far(self) -> Plan:
        """The deterministic plan of the best rung, which may not be finished."""
        settings, layout = self.problem.settings, self.problem.layout
        trying = self.work and self.work.trying
        rung = self.own.top if self.own.kept else trying or Trial(0.0, 0.0, False, ())
        memory = int(Use(idle_bytes(self.problem)).bytes(rung.held, rung.terms))
        levels = max(map(len, rung.banks), default=0)
        return Plan(
            scheme=settings.scheme,
            steps_per_output=settings.steps_per_output or max(1, round(rung.steps / settings.outputs)),
            correction=(),
            damped_levels=levels
            if settings.damped_levels is None or settings.sampled is None
            else settings.damped_levels,
            fits=(),
            lines=settings.lines,
            depth=settings.depth,
            sampled=False,
            block_size=1,
            layout=layout,
            cost=Cost(rung.elements, float(rung.terms * rung.steps), memory, self.own.seconds, 1),
            systematics=Systematics(None, None, None),
            warnings=(),
            final=False,
            threshold=rung.threshold,
        )

    def run(self) -> Sliced[tuple[Plan, Accuracy]]:
        problem, settings, own = self.problem, self.problem.settings, self.own
        yield from self._ladder.climb()
        climb = own.verdict(self._ladder.ending, self._ladder.limit)
        spare_seconds = self._ladder.spare_seconds
        warnings, limits = list(climb.warnings), [(climb.limit, own.bytes)]
        plain = targets.plain_weights(problem, own.top.curve)
        misses, widest = {}, cast(RankedRun, own)
        for name, fewer in self._wider.items():
            self._ladder = self._ladder_of(name, wider := ToCompare(widest, fewer, climb.weights))
            yield from self._ladder.climb()
            if obstacle := self._ladder.limit:
                warnings.append(advice.rough_comparison(wider, obstacle))
                limits.append((obstacle, wider.bytes))
            if wider.kept:
                misses[name], widest = np.abs(wider.top.curve - widest.top.curve), wider
            else:
                misses[name] = np.full_like(plain, np.nan)
        recut = yield from self._recut_change(spare_seconds)
        sampling = yield from choose_sampling(own, climb.weights, self._known)
        self.limited[0] = min([sampling.outgrew, *(outgrew for key, outgrew in limits if key == "memory")])
        self.limited[1] = settings.core_time if "core_time" in dict(limits) else math.inf

        zero = np.zeros_like(plain)
        step = own.top.step_errors if sampling.step is None else sampling.step.errors
        # The widest ladder's error is all that parts it from the truth, whatever the errors of those below.
        space = own.truncation_errors() * (not sampling.is_whole) if widest is own else widest.errors()
        if sampling.step is not None and (widest is not own or not sampling.is_whole):
            # The noise moves the cut a little, which adds an error of its own, about as large as the cut's.
            space = np.hypot(space, own.truncation_errors())
        by_cut_offs, doubts = self._cut_off_errors(own.top.quanta, own.top.curve, recut, climb.weights)
        space, warnings = space + self._shared_errors() + by_cut_offs, warnings + doubts
        fit, limit = misses.get("refitted", zero), misses.get("unlimited", zero)
        largest = [targets.worst(each, np.minimum(plain, 1)) for each in (step, fit, space + limit)]
        reasons = [
            advice.space_reason(own, targets.worst(own.errors(), plain)),
            *cut_offs.in_words(own.top.quanta),
            *sampling.reasons,
        ]
        if sampling.step is not None and (error := targets.worst(step, plain)) > 2 * settings.tolerance:
            warnings.append(advice.step_warning(settings, error))
        if (error := targets.worst(fit, plain)) > 2 * settings.tolerance:
            warnings.append(advice.fit_warning(settings, error))
        if settings.tolerance < (error := targets.worst(limit, plain)) < math.inf:
            sentence = advice.limit_sentence(settings, error)
            if settings.lines_given or settings.depth or settings.scheme == "paper":
                reasons.append(f"{sentence[0].upper()}{sentence[1:]}.")
            else:
                warnings.append(sentence)
        systematic = step + space + fit + limit
        if not np.isfinite(systematic).all():
            systematic = np.where(np.isfinite(systematic), systematic, np.nan)
            warnings.append(advice.UNKNOWN)
        plan = replace(
            sampling.applied_to(self.plan_so_far()),
            systematics=Systematics(*(each if math.isfinite(each) else None for each in largest)),
            warnings=tuple(dict.fromkeys((*warnings, *sampling.warnings))),
            reasons=tuple(reasons),
            unresolved=climb.unresolved or (sampling.step is not None and bool(sampling.warnings)),
            final=True,
        )
        return plan, Accuracy(systematic, sampling.weights)
