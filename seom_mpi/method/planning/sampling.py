"""Whether a run samples trajectories, and with what step and levels (docs/method.md, "Trajectories")."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.limits import limit_to_pass
from seom_mpi.method.plan import MIN_TRAJECTORIES, Cost, Plan
from seom_mpi.method.planning import advice, targets
from seom_mpi.method.planning.climbing import LEAST_SECONDS, RESOLVING_FACTOR
from seom_mpi.method.planning.costs import TooLarge, Work, no_first_rung, work_of
from seom_mpi.method.planning.pilot import Pilot
from seom_mpi.method.planning.ranked_run import RankedRun, Trial
from seom_mpi.method.planning.step_choice import (
    Step,
    StepChoice,
    Unfaithful,
    coarser_rung,
    first_steps,
    paper_step,
)
from seom_mpi.method.saving import Arrays
from seom_mpi.method.schemes.paper import PaperScheme
from seom_mpi.method.settings import MAX_STEPS
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.footprint import idle_bytes
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.states.space import Space

_DEAR_SECONDS, _DEAR_FACTOR = 20.0, 10.0  # noise = "auto" drops trajectories that pass both


@dataclass(frozen=True, eq=False)
class Sampling:
    """Without a `step`, the run takes no trajectories. The printed scheme has no `space`.

    Where trajectories were asked for and did not fit, a memory limit over `outgrew` is worth another try.
    """

    weights: np.ndarray
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    step: Step | None = None
    work: Work | None = None
    space: Space | None = None
    trajectories: float | None = None
    outgrew: float = math.inf

    @property
    def is_whole(self) -> bool:
        """Whether the threshold leaves the trajectories' mean as it is."""
        return self.step is not None and (self.space is None or self.space.is_whole)

    def applied_to(self, plan: Plan) -> Plan:
        if self.step is None or self.work is None:
            return plan
        work, stepping, correction = self.work, self.step.stepping, self.step.correction
        count = None if self.trajectories is None else math.ceil(min(self.trajectories, 1e18))
        threshold = 0.0 if self.space is None else self.space.cut.threshold
        plan = replace(
            plan,
            sampled=True,
            steps_per_output=stepping.per_output,
            correction=() if correction is None else tuple(correction.ravel().tolist()),
            block_size=work.block_size,
            cost=Cost(int(work.elements), work.operations, int(work.bytes), work.seconds, count),
            averaged=stepping.averaged,
            absorbing=stepping.absorbing,
            threshold=min(threshold, plan.threshold),
            coarser_threshold=threshold if threshold > plan.threshold else None,
        )
        if self.space is None:
            return plan
        levels = self.space.levels
        given = levels.problem.settings.damped_levels
        return replace(
            plan,
            banks=tuple(tuple(bank.numbers().tolist()) for bank in levels.banks),
            noisy_weights=levels.noisy,
            quanta=levels.problem.quanta,
            damped_levels=max(map(len, levels.banks)) if given is None else given,
        )


def is_dear(seconds: float, quiet_seconds: float) -> bool:
    """Whether trajectories take long enough to tell of the cheaper way."""
    return seconds > max(_DEAR_SECONDS, 3 * quiet_seconds)


def paper_work(problem: Problem, steps: int) -> Work:
    elements, terms = PaperScheme(problem).size()
    outputs, sources = problem.settings.outputs, sum(len(each.baths) for each in problem.couplings.channels)
    columns = 4 * len(problem.couplings.baths) + len(problem.system.gates)
    work = Work(
        elements,
        terms,
        elements + terms,
        sources,
        columns,
        problem.layout.columns,
        outputs + 1,
        outputs * steps,
        idle_bytes(problem),
        problem.settings.memory,
    )
    work.require()
    return work


def choose_sampling(ladder: RankedRun, weights: np.ndarray, known: Arrays) -> Sliced[Sampling]:
    settings = ladder.problem.settings
    if (
        settings.sampled is False
        or not ladder.problem.couplings.baths
        or not np.isfinite(ladder.top.curve).all()
    ):
        return Sampling(weights)
    if settings.scheme == "paper":
        try:
            step = yield from paper_step(ladder.banks)
        except MemoryError:
            raise no_first_rung(0.0, ladder.problem) from None
        plain = targets.plain_weights(ladder.problem, ladder.top.curve)
        work = paper_work(ladder.problem, step.stepping.per_output)
        return Sampling(
            weights if settings.relative_error else plain,
            step=step,
            work=work,
            trajectories=settings.trajectories,
        )
    limit = math.inf if settings.sampled else max(_DEAR_SECONDS, _DEAR_FACTOR * ladder.seconds)
    try:
        if rung := coarser_rung(ladder):
            with suppress(Unfaithful):
                return (yield from _balanced(ladder, rung, weights, known, limit))
        return (yield from _balanced(ladder, ladder.top, weights, known, limit))
    except (InputError, MemoryError) as failure:
        if not (settings.sampled or settings.steps_per_output):
            return Sampling(weights, (advice.sampling_reason(False, math.inf, ladder.seconds),))
        # A step that was given is a study of the trajectories, for which no other answer will do.
        if isinstance(failure, InputError) and (
            settings.steps_per_output or not isinstance(failure, TooLarge)
        ):
            raise
        outgrew = (
            limit_to_pass(failure, settings.memory) if isinstance(failure, MemoryError) else settings.memory
        )
        return Sampling(weights, warnings=(advice.no_trajectories(settings),), outgrew=outgrew)


def _balanced(
    ladder: RankedRun, rung: Trial, weights: np.ndarray, known: Arrays, limit: float
) -> Sliced[Sampling]:
    """At the threshold of `rung`. `limit` is the core-seconds past which trajectories are dropped."""
    problem, settings = ladder.problem, ladder.problem.settings
    pilot, steps, given = Pilot(ladder, rung, known), StepChoice(ladder, rung, known), settings.damped_levels

    def dropped(seconds: float) -> Sampling:
        return Sampling(weights, (advice.sampling_reason(False, seconds, ladder.seconds),))

    least = min(settings.trajectories or math.inf, MIN_TRAJECTORIES)
    space = yield from (pilot.keeping(pilot.first_weight(weights)) if given is None else pilot.given(given))
    if not space.levels.is_noisy.any():
        return Sampling(weights, ("The levels hold the reservoirs exactly, so there is nothing to sample.",))
    work = work_of(space, first_steps(problem))
    work.require()
    if least * work.seconds > limit:
        return dropped(least * work.seconds)
    if settings.steps_per_output:
        step = yield from steps.given(settings.steps_per_output)
    else:
        most = min(first_steps(problem) * limit / (least * work.seconds), MAX_STEPS // settings.outputs)
        if (chosen := (yield from steps.chosen(weights, most))) is None:
            if settings.sampled:
                raise InputError(
                    f"time.end: trajectories that long pass the limit of {MAX_STEPS:,} steps; "
                    "set method.noise = false"
                )
            return dropped(limit)
        step = chosen

    count: float | None = settings.trajectories
    warnings: tuple[str, ...] = ()
    plain = targets.plain_weights(problem, ladder.top.curve)
    # A pilot's forecast chooses the levels, whether to sample, or how far to resolve the currents.
    if given is None or (settings.target_error and (not settings.sampled or (weights != plain).any())):
        space, variances = yield from pilot.cheapest(step.stepping, weights, None if given is None else space)
        needed, plainly = (
            max(float((variances * own**2).max()) / settings.tolerance**2, MIN_TRAJECTORIES)
            for own in (weights, plain)
        )
        seconds = work_of(space, step.stepping.per_output).seconds
        if (
            settings.sampled
            and not settings.relative_error
            and needed * seconds > RESOLVING_FACTOR * max(plainly * seconds, LEAST_SECONDS)
        ):
            weights, needed, warnings = plain, plainly, (advice.unresolved(settings),)
        count = min(needed, count or math.inf) if settings.target_error else count
    work = work_of(space, step.stepping.per_output)
    work.require()
    total = (count or MIN_TRAJECTORIES) * work.seconds
    if total > limit:
        return dropped(total)
    reasons = [advice.sampling_reason(True, total, ladder.seconds)] * (count is not None)
    reasons += [advice.coarser_space(rung.threshold, len(space))] * (rung is not ladder.top)
    reasons += [advice.cheaper_way(settings, ladder.seconds)] * is_dear(total, ladder.seconds)
    return Sampling(weights, tuple(reasons), warnings, step, work, space, count)
