"""Taking a planned run forward on a team, by sampling trajectories. It touches no file."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seom_mpi.ensemble.long_blocks import Begun, Block, LongBlocks, Saved
from seom_mpi.ensemble.rounds import ROUND_SECONDS, sample
from seom_mpi.ensemble.streams import Interrupted, Stream
from seom_mpi.ensemble.tally import Tally
from seom_mpi.ensemble.team import Team
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.jobs.calculation import Watcher
from seom_mpi.jobs.progress import Pace
from seom_mpi.method.compiled.statistics import central_moments
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.engine import sampler, sampler_in_slices
from seom_mpi.method.plan import MIN_TRAJECTORIES, Plan
from seom_mpi.runs.advice import fewer_fluctuations
from seom_mpi.runs.outlook import goal_of, hopeless_warning, sampling_outlook

_LONG_BLOCK_SECONDS = 0.25  # by the plan's cost model, which may be low by a factor of a few
_SECONDS_PER_VALUE = 1e-8  # to read out one column at one time and take its moments
_PILOT_SECONDS = 2.0
_GRACE_SECONDS = 0.75  # a shorter set-up is finished even if time is up, so that short jobs get somewhere

# Gives the trajectories (rows, columns, count) whose moments are taken, from those at the output times.
Extension = Callable[[np.ndarray], np.ndarray]


class Trajectories:
    """The blocks of a plan's trajectories, run whole from `stream`, or in slices from `open_block`."""

    def __init__(
        self, case: Case, plan: Plan, extend: Extension = np.asarray, stepper: Stepper | None = None
    ) -> None:
        self._sampler, self._extend = stepper or sampler(case.system(), case.settings(), plan), extend
        rows, columns, _ = extend(np.zeros((len(case.times), plan.layout.columns, 0))).shape
        self.stream = Stream(self._whole_block, plan.block_size, (rows, columns), case.sampling.seed)

    def open_block(self, generator: np.random.Generator, count: int, saved: Saved | None) -> Block:
        return self._sampler.batch(generator, count, saved)

    def moments(self, samples: np.ndarray) -> np.ndarray:
        return central_moments(self._extend(samples))

    def _whole_block(
        self, generator: np.random.Generator, first: int, last: int, interrupted: Interrupted
    ) -> np.ndarray | None:
        samples = self._sampler.samples(generator, last, interrupted)
        return None if samples is None else self.moments(samples[:, :, first:])


def sampled(
    team: Team, case: Case, state: Checkpoint, watcher: Watcher[Checkpoint], extend: Extension
) -> tuple[Checkpoint, str]:
    """Collective, from rank 0's `state`, until the goal or a stop request."""
    begun = state.begun if team.is_root else {}
    start, long = team.on_root(lambda: (replace(state, begun={}), bool(begun) or _is_long(case, state.plan)))
    goal, first_count = goal_of(case, start), start.tally.count
    stepper = team.together(lambda: _set_up(case, start.plan, team.interrupted))
    if team.table([stepper is None]).any():
        return replace(start, begun=begun), str(team.stop_reason())
    trajectories = team.together(lambda: Trajectories(case, start.plan, extend, stepper))
    pace, cure = Pace(), fewer_fluctuations(case)

    def observe(tally: Tally, begun: Begun | None = None, ahead: float = 0.0, earlier: float = 0.0) -> None:
        outlook = sampling_outlook(
            goal, tally, ahead, *pace.rate(tally.count - first_count + ahead - earlier)
        )
        outlook = replace(outlook, hopeless=hopeless_warning(goal, tally, cure))
        watcher.see(outlook, lambda: replace(start, tally=tally, begun=begun or {}), lasting=True)

    seconds = min(ROUND_SECONDS, case.checkpoint.interval)
    if long:
        blocks = LongBlocks(
            team, trajectories, goal, observe, lambda: watcher.seconds_to_checkpoint() <= 0, seconds
        )
        tally, begun, reason = blocks.sample(start.tally, begun)
    else:
        tally, reason = sample(team, trajectories.stream, goal, start.tally, observe, seconds)
    return replace(start, tally=tally, begun=begun), reason


def _set_up(case: Case, plan: Plan, interrupted: Interrupted) -> Stepper | None:
    """None if it was interrupted."""
    work, grace = sampler_in_slices(case.system(), case.settings(), plan), time.monotonic() + _GRACE_SECONDS
    try:
        while time.monotonic() < grace or not interrupted():
            next(work)
    except StopIteration as stop:
        return stop.value
    return None


def expected_count(case: Case, state: Checkpoint) -> float | None:
    """The plan's own forecast, or else a short pilot's; None if even that would take too long."""
    if state.plan.cost.expected_trajectories is not None:
        return state.plan.cost.expected_trajectories
    if _block_seconds(case, state.plan) > _PILOT_SECONDS:
        return None
    stream, deadline = Trajectories(case, state.plan).stream, time.monotonic() + _PILOT_SECONDS
    moments = stream.moments(0, MIN_TRAJECTORIES, lambda: time.monotonic() > deadline)
    if moments.first_non_finite_row() is not None:
        return np.inf
    return (
        goal_of(case, state).expected_count(Tally(moments, milestone=MIN_TRAJECTORIES))
        if moments.count
        else None
    )


def _is_long(case: Case, plan: Plan) -> bool:
    return _block_seconds(case, plan) > _LONG_BLOCK_SECONDS


def _block_seconds(case: Case, plan: Plan) -> float:
    values = len(case.times) * plan.layout.columns
    return plan.block_size * (plan.cost.seconds_per_trajectory + _SECONDS_PER_VALUE * values)
