"""Taking a run's state forward on a team, by sampling or by one propagation. It touches no file."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.rounds import ROUND_SECONDS, NonFiniteError, sample
from seom_mpi.ensemble.streams import Interrupted, Stream
from seom_mpi.ensemble.tally import Tally
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import RunError
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.method.compiled.statistics import central_moments
from seom_mpi.method.engine import Propagation, sampler
from seom_mpi.method.plan import Plan
from seom_mpi.runs.outlook import Outlook, goal_of, sampling_outlook
from seom_mpi.runs.report import time_text
from seom_mpi.runs.threads import one_thread

# Called on rank 0 about once a second. The state is given as a function, since it may be large.
Observer = Callable[[Outlook, Callable[[], Checkpoint]], None]
# Gives the trajectories (rows, columns, count) whose moments are taken, from those at the output times.
Extension = Callable[[np.ndarray], np.ndarray]


def advance(
    team: Team, case: Case, state: Checkpoint, observe: Observer, extend: Extension = np.asarray
) -> tuple[Checkpoint, str]:
    """Run until the goal or a stop request; return the state and the stop reason. Collective.

    Only rank 0's state has the `propagation`.
    """
    try:
        with one_thread():
            if state.plan.noisy:
                return _sample(team, case, state, observe, extend)
            return _propagate(team, case, state, observe)
    except NonFiniteError as error:
        raise RunError(
            f"the solution overflowed or became NaN from {time_text(case, error.args[0])} on; those values "
            "were left out. Shorten time.end or time.step, or raise method.damped_levels."
        ) from None


def trajectory_stream(case: Case, plan: Plan, extend: Extension = np.asarray) -> Stream:
    engine = sampler(case.system(), case.settings(), plan)

    def block_moments(
        generator: np.random.Generator, first: int, last: int, interrupted: Interrupted
    ) -> np.ndarray | None:
        samples = engine.samples(generator, last, interrupted)
        return None if samples is None else central_moments(extend(samples[:, :, first:]))

    rows, columns, _ = extend(np.zeros((len(case.times), plan.layout.columns, 0))).shape
    return Stream(block_moments, plan.block_size, (rows, columns), case.sampling.seed)


def _sample(
    team: Team, case: Case, state: Checkpoint, observe: Observer, extend: Extension
) -> tuple[Checkpoint, str]:
    stream = team.together(lambda: trajectory_stream(case, state.plan, extend))
    goal = goal_of(case, state.plan)
    started = time.monotonic()

    def observe_tally(tally: Tally) -> None:
        rate = (tally.count - state.tally.count) / (time.monotonic() - started)
        observe(sampling_outlook(goal, tally, rate), lambda: replace(state, tally=tally))

    round_seconds = min(ROUND_SECONDS, case.checkpoint.interval)
    tally, reason = sample(team, stream, goal, state.tally, observe_tally, round_seconds)
    return replace(state, tally=tally), reason


def _propagate(team: Team, case: Case, state: Checkpoint, observe: Observer) -> tuple[Checkpoint, str]:
    def work() -> Tally:
        nonlocal state
        state = _propagate_alone(case, state, observe, team.interrupted)
        return state.tally

    tally = team.on_root(work)
    stopped = team.stop_reason()
    return replace(state, tally=tally), "deterministic" if len(tally.moments.mean) == len(
        case.times
    ) else str(stopped)


def _propagate_alone(
    case: Case, state: Checkpoint, observe: Observer, interrupted: Interrupted
) -> Checkpoint:
    settings, started = case.settings(), time.monotonic()
    # With noise on, the fit is exact, and each trajectory asked for would be this same one.
    count = (settings.noise and settings.trajectories) or 1

    def state_of(curve: np.ndarray, saved: dict[str, np.ndarray]) -> Checkpoint:
        moments = Moments(count, np.stack([curve, *np.zeros((3, *curve.shape))]))
        if (row := moments.first_non_finite_row()) is not None:
            raise NonFiniteError(row)
        history = ((count, 0.0, state.tally.core_seconds + time.monotonic() - started),)
        return replace(
            state, tally=Tally(moments, {case.sampling.seed: count}, 0, history), propagation=saved
        )

    if len(state.tally.moments.mean) == len(case.times):
        return state_of(state.tally.moments.mean, {})
    propagation = Propagation(case.system(), settings, state.plan, state.propagation or None)
    first_fraction = propagation.fraction

    def snapshot() -> Checkpoint:
        return state_of(propagation.curve, {} if propagation.done else propagation.saved())

    while True:
        propagation.advance()
        if propagation.done or interrupted() or not np.isfinite(propagation.curve[-1]).all():
            return snapshot()
        pace = (time.monotonic() - started) / max(propagation.fraction - first_fraction, 1e-12)
        observe(Outlook(propagation.fraction, pace * (1 - propagation.fraction)), snapshot)
