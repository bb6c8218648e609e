"""A stream of skewed random numbers that stands in for trajectories."""

from collections.abc import Callable

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.rounds import sample
from seom_mpi.ensemble.streams import Stream, block_generator
from seom_mpi.ensemble.tally import Goal, Tally

SHAPE = (3, 2)
BLOCK_SIZE = 16


def moments_of(samples: np.ndarray) -> Moments:
    """By the definition; the samples run along the first axis."""
    mean = samples.mean(axis=0)
    sums = [((samples - mean) ** power).sum(axis=0) for power in (2, 3, 4)]
    return Moments(len(samples), np.stack([mean, *sums]))


def stream(seed: int = 1, before_block: Callable = lambda interrupted: None) -> Stream:
    """A block is given up if `before_block` returns true."""

    def block_moments(generator, first, last, interrupted):
        if before_block(interrupted):
            return None
        return moments_of(generator.exponential(size=(last, *SHAPE))[first:]).values

    return Stream(block_moments, BLOCK_SIZE, SHAPE, seed)


def goal(count: int | None = None, target_error: float | None = None) -> Goal:
    return Goal(count, target_error, np.ones(SHAPE), minimum=128)


def run(
    team, aim: Goal, source: Stream | None = None, tally: Tally | None = None, observe=lambda tally: None
):
    return sample(team, source or stream(), aim, tally or Tally(Moments.empty(SHAPE)), observe)


def assert_holds_first_samples(tally: Tally, count: int, seed: int = 1) -> None:
    blocks = range(count // BLOCK_SIZE + 1)
    samples = np.concatenate(
        [block_generator(seed, b).exponential(size=(BLOCK_SIZE, *SHAPE)) for b in blocks]
    )
    assert (tally.count, tally.streams) == (count, {seed: count})
    np.testing.assert_allclose(
        tally.moments.values, moments_of(samples[:count]).values, rtol=1e-9, atol=1e-12
    )
