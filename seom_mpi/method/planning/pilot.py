"""Choose the number of damped levels by what it costs to reach the target error."""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.plan import MIN_TRAJECTORIES
from seom_mpi.method.planning.probes import Probes, Rule
from seom_mpi.method.schemes.balanced import balanced_stepper
from seom_mpi.method.states.fit import MAX_MODES
from seom_mpi.method.states.hierarchy import Hierarchy

# A run's streams have a spawn key of one number, so none of them is this one, whatever its seed.
_STREAM = np.random.SeedSequence(0, spawn_key=(0, 0))
_LARGEST_PILOT = 128
_NEGLIGIBLE = 0.05  # seconds: a rough fit this cheap is not worth undercutting
_CLOSEST_FIT = 1e-7
_PILOT_SHARE = 1 / 32  # of the trajectories that it predicts


class Choice(NamedTuple):
    seconds: float
    modes: int
    trajectories: float


def _trajectories_needed(hierarchy: Hierarchy, steps_per_output: int, target: float, most: float) -> float:
    """A pilot that starts small, and grows only while it may be the winner: under `most` trajectories."""
    stepper, watched = balanced_stepper(hierarchy, steps_per_output), hierarchy.layout.watched
    generator, batches = np.random.Generator(np.random.SFC64(_STREAM)), []
    while True:
        batch = stepper.samples(generator, LANES)
        assert batch is not None
        batches.append(batch[:, watched])
        with np.errstate(invalid="ignore", over="ignore"):
            needed = float(np.concatenate(batches, axis=2).var(axis=2, ddof=1).max()) / target**2
        if not needed < most:
            return needed if needed >= most else math.inf
        if len(batches) * LANES >= min(_LARGEST_PILOT, needed * _PILOT_SHARE):
            return max(needed, MIN_TRAJECTORIES)


def cheapest(probes: Probes, rule: Rule, steps: int) -> Choice:
    """Add levels until even the fewest trajectories allowed would cost more than the best so far."""
    best = Choice(math.inf, 0, math.inf)
    exact = max((len(bath.spectrum) for bath in probes.problem.couplings.baths), default=0)
    if exact <= MAX_MODES:
        best = min(best, Choice(probes.seconds(exact, rule, steps), exact, 1))
    candidates = range(min(exact, MAX_MODES))
    following = probes.seconds(0, rule, steps, noise=True)
    for modes in candidates:
        seconds, following = following, probes.seconds(modes + 1, rule, steps, noise=True)
        if seconds * MIN_TRAJECTORIES >= best.seconds:
            break
        if following * MIN_TRAJECTORIES <= _NEGLIGIBLE and modes < min(probes.rough, candidates[-1]):
            continue
        # The variance hardly depends on the step, so the pilot takes a coarse one.
        hierarchy, target = probes.hierarchy(modes, rule, noise=True), probes.settings.tolerance
        needed = _trajectories_needed(hierarchy, min(steps, probes.coarse), target, best.seconds / seconds)
        best = min(best, Choice(needed * seconds, modes, needed))
        # What variance is left then comes from a hierarchy that itself diverges.
        if probes.misfit(modes) < _CLOSEST_FIT:
            break
    return best
