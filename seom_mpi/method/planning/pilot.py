"""Choose the number of damped levels by what it costs to reach the target error."""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.plan import MIN_TRAJECTORIES
from seom_mpi.method.planning.probes import Probes, Rule
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.states.fit import MAX_MODES

# A run's streams have a spawn key of one number, so none of them is this one, whatever its seed.
_STREAM = np.random.SeedSequence(0, spawn_key=(0, 0))
_LARGEST_PILOT = 128
_NEGLIGIBLE = 0.05  # seconds: a rough fit this cheap is not worth undercutting
_CLOSEST_FIT = 1e-7
# One rank plans while the others wait. Past this time, the variance is scaled from the last pilot's, as
# this power of the misfit: a little under the 2 of first-order theory, as measured on the paper's models.
_PILOT_SECONDS, _VARIANCE_POWER = 2.0, 1.6
_PILOT_SHARE = 1 / 32  # of the trajectories that it predicts


class Choice(NamedTuple):
    seconds: float
    modes: int
    trajectories: float


def _pilot(stepper: Stepper, watched: slice, target: float, enough: float, largest: float) -> float:
    """The trajectories needed. It stops growing at `largest`, or once it predicts over `enough`."""
    generator, batches = np.random.Generator(np.random.SFC64(_STREAM)), []
    while True:
        batch = stepper.samples(generator, LANES)
        assert batch is not None
        batches.append(batch[:, watched])
        with np.errstate(invalid="ignore", over="ignore"):
            needed = float(np.concatenate(batches, axis=2).var(axis=2, ddof=1).max()) / target**2
        if math.isnan(needed):
            return math.inf
        if needed >= enough or len(batches) * LANES >= min(_LARGEST_PILOT, needed * _PILOT_SHARE, largest):
            return needed


def cheapest(probes: Probes, rule: Rule, steps: int) -> Choice:
    """Add levels until even the fewest trajectories allowed would cost more than the best so far."""
    best, needed = Choice(math.inf, 0, math.inf), math.inf
    exact = max((len(bath.spectrum) for bath in probes.problem.couplings.baths), default=0)
    if exact <= MAX_MODES:
        best = min(best, Choice(probes.seconds(exact, rule, steps), exact, 1))
    candidates = range(min(exact, MAX_MODES))
    following = probes.seconds(0, rule, steps, noise=True)
    # The variance hardly depends on the step, so the pilot takes a coarse one.
    pilot_steps = min(steps, probes.coarse)
    for modes in candidates:
        seconds, following = following, probes.seconds(modes + 1, rule, steps, noise=True)
        if seconds * MIN_TRAJECTORIES >= best.seconds:
            break
        if following * MIN_TRAJECTORIES <= _NEGLIGIBLE and modes < min(probes.rough, candidates[-1]):
            continue
        affordable = _PILOT_SECONDS / (seconds * pilot_steps / steps)
        if affordable >= LANES or needed == math.inf:
            hierarchy, target = probes.hierarchy(modes, rule, noise=True), probes.settings.tolerance
            stepper, watched = balanced_stepper(hierarchy, pilot_steps), hierarchy.layout.watched
            needed = _pilot(stepper, watched, target, best.seconds / seconds, affordable)
        else:
            needed *= (probes.misfit(modes) / probes.misfit(modes - 1)) ** _VARIANCE_POWER
        count = max(needed, MIN_TRAJECTORIES)
        best = min(best, Choice(count * seconds, modes, count))
        # What variance is left then comes from a hierarchy that itself diverges.
        if probes.misfit(modes) < _CLOSEST_FIT:
            break
    return best
