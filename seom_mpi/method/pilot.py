"""Choose the number of damped levels by what it costs to reach the target error."""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.method.balanced import balanced_stepper
from seom_mpi.method.fit import MAX_MODES
from seom_mpi.method.hierarchy import Hierarchy
from seom_mpi.method.lanes import LANES
from seom_mpi.method.plan import MIN_TRAJECTORIES
from seom_mpi.method.probes import Probes

# A run's streams have a spawn key of one number, so none of them is this one, whatever its seed.
_STREAM = np.random.SeedSequence(0, spawn_key=(0, 0))
_LARGEST_PILOT = 128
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


def cheapest(probes: Probes, lines: int, depth: int | None, steps_per_output: int, target: float) -> Choice:
    """Add levels until even the fewest trajectories allowed would cost more than the best so far."""
    best = Choice(math.inf, 0, math.inf)
    exact = max((len(bath.spectrum) for bath in probes.problem.couplings.baths), default=0)
    if exact <= MAX_MODES:
        best = min(best, Choice(probes.seconds(exact, lines, depth, steps_per_output), exact, 1))
    for modes in range(min(exact, MAX_MODES)):
        work = probes.work(modes, lines, depth, True, steps_per_output)
        if not work.fits or work.seconds * MIN_TRAJECTORIES >= best.seconds:
            break
        # The variance hardly depends on the step, so the pilot takes a coarse one.
        hierarchy, pilot_steps = (
            probes.hierarchy(modes, lines, depth, True),
            min(steps_per_output, probes.coarse),
        )
        needed = _trajectories_needed(hierarchy, pilot_steps, target, best.seconds / work.seconds)
        best = min(best, Choice(needed * work.seconds, modes, needed))
    return best
