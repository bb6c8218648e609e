"""How many blocks a round holds and which rank runs them, from the ranks' measured rates."""

import numpy as np

_IDLE_RECOVERY = 1.005  # a round; so a rank that was too slow for any block is tried again in time
_MAX_GROWTH = 3  # a round against all before it: early rates are rough


class Shares:
    """Rates are in blocks a second."""

    def __init__(self, ranks: int) -> None:
        self._rates = np.ones(ranks)
        self._blocks_done = 0

    def measure(self, blocks: np.ndarray, seconds: np.ndarray) -> None:
        """Learn from the blocks that each rank ran in a round, and the time that it took."""
        worked = blocks > 0
        if not worked.any():
            return
        measured = blocks / np.maximum(seconds, 1e-9)
        if self._blocks_done:
            recovered = np.minimum(self._rates * _IDLE_RECOVERY, self._rates.max())
            self._rates = np.where(worked, (self._rates + measured) / 2, recovered)
        else:
            # A first block may include compiling, which says nothing of its rank.
            self._rates[:] = measured.max()
        self._blocks_done += int(blocks.sum())

    def split(self, wanted: int, seconds: float) -> np.ndarray:
        """Each rank's blocks: `wanted` in all, or as many as take about `seconds` or one block's time."""
        horizon = max(seconds, 1 / float(np.median(self._rates)))
        fitting = int(np.rint(horizon * self._rates).sum())
        total = min(wanted, fitting, max(len(self._rates), _MAX_GROWTH * self._blocks_done))
        blocks = np.floor(total * self._rates / self._rates.sum()).astype(np.int64)
        while (left := total - int(blocks.sum())) > 0:
            # The rest go to the ranks that would finish them first; a fast one may take several.
            finish = (blocks + 1) / self._rates
            soonest = np.argsort(finish, kind="stable")[:left]
            blocks[soonest[finish[soonest] <= ((blocks + 2) / self._rates).min()]] += 1
        return blocks
