"""Numbered blocks of samples, each with a random stream of its own, so that any rank can run any block."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seom_mpi.ensemble.moments import Moments, pool

Interrupted = Callable[[], bool]
# (generator, first, last, interrupted) -> `Moments.values` of the block's samples first … last − 1,
# or None if it gave up because `interrupted()` came true.
BlockFunction = Callable[[np.random.Generator, int, int, Interrupted], np.ndarray | None]

_POOLED_AT_ONCE = 2**15  # numbers: enough to spread numpy's call overhead, few enough to stay in cache


def block_generator(seed: int, block: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block,))))


@dataclass(frozen=True)
class Stream:
    """The endless sequence of samples of one seed. A sample has the shape (rows, columns)."""

    block_moments: BlockFunction
    block_size: int
    shape: tuple[int, int]
    seed: int

    def blocks(self, start: int, stop: int) -> range:
        """The blocks that samples start … stop − 1 lie in."""
        return range(start // self.block_size, -(-stop // self.block_size)) if stop > start else range(0)

    def moments(self, start: int, stop: int, interrupted: Interrupted) -> Moments:
        """The moments of samples start … stop − 1, or of the first so many if interrupted."""
        parts = [Moments.empty(self.shape)]
        for block in self.blocks(start, stop):
            offset = block * self.block_size
            first, last = max(start - offset, 0), min(stop - offset, self.block_size)
            values = self.block_moments(block_generator(self.seed, block), first, last, interrupted)
            if values is None:
                break
            parts.append(Moments(last - first, values))
            if len(parts) * values.size > _POOLED_AT_ONCE:
                parts = [pool(parts)]
            if interrupted():
                break
        return pool(parts)
