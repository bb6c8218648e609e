"""The processes of a run. `Team` is one process alone; `MpiTeam` overrides what takes messages."""

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.stopping import REASONS, StopRequest
from seom_mpi.errors import InputError, RunError
from seom_mpi.waits import Stopped

Value = TypeVar("Value")
Filler = Callable[[], bool]  # does a little work, and returns False if there was none
SHARED_ENDINGS = (InputError, RunError, Stopped)  # all ranks raise these together


class Team:
    """Every rank must call the same methods in the same order, except `interrupted` and `must_give_up`.

    `remark` is what the user should know of why the process works alone, and `warnings` why rank 0 had to.
    """

    rank = 0
    size = 1

    def __init__(self, stop: StopRequest, remark: str | None = None) -> None:
        self.stop = stop
        self.remark = remark
        self.warnings: list[str] = []
        self._working = False

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def together(self, work: Callable[[], Value], meanwhile: Filler | None = None) -> Value:
        """Each rank's own `work()`. If it fails on one, all raise the same InputError, RunError or Stopped.

        A rank that is done calls `meanwhile` over and over until all are.
        """
        value: Any = None
        failure: BaseException | None = None
        outer, self._working = self._working, True
        try:
            value = work()
        except SHARED_ENDINGS as error:
            failure = error
        except Exception as error:
            failure = RunError(self._describe(error))
            failure.__cause__ = error
        finally:
            self._working = outer
        failure = self._first_failure(failure, meanwhile)
        if failure is not None:
            raise failure
        return value

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Rank 0's `work()`, on every rank. The others sleep meanwhile."""
        return self._broadcast(self.together(work if self.is_root else lambda: None))

    def helping_root(self, work: Callable[[], Value]) -> Value:
        """As `together`, but once they are done, the other ranks are rank 0's crew."""
        return self.together(work)

    def stop_reason(self) -> str | None:
        """Why any rank wants to stop; a signal goes before a time limit."""
        reasons = (*REASONS, None)
        return reasons[self._minimum(reasons.index(self.stop.reason))]

    def interrupted(self) -> bool:
        """Whether any rank is known to have failed or to want to stop. Never waits."""
        return self.stop.reason is not None

    def must_give_up(self) -> bool:
        """Whether any rank is known to have had a signal, and all would hear of an exception from here.

        A time limit does not count: a chain of short jobs must get through a step that can't be saved.
        """
        return self._working and self._signalled()

    def table(self, row: Sequence[float]) -> np.ndarray:
        """Every rank's row: shape (ranks, len(row))."""
        return np.array([row], dtype=float)

    def dealt(self, hands: Sequence[Value]) -> Value:
        """Each rank's own entry of rank 0's `hands`."""
        return hands[0]

    def gathered(self, value: Value) -> list[Value]:
        """On rank 0, every rank's value; on the others, none."""
        return [value]

    def pooled(self, moments: Moments) -> Moments:
        """The moments of all ranks' samples together."""
        return moments

    def close(self) -> None:
        """Release what the team holds; one process holds nothing."""

    def _signalled(self) -> bool:
        return self.stop.signal is not None

    def _minimum(self, number: int) -> int:
        return number

    def _broadcast(self, value: Any) -> Any:
        return value

    def _first_failure(self, failure: BaseException | None, meanwhile: Filler | None) -> BaseException | None:
        return failure

    def _describe(self, error: Exception) -> str:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        who = f"rank {self.rank}" if self.size > 1 else "the run"
        return (
            f"{who} failed with {type(error).__name__}: {error} ({Path(frame.filename).name}:{frame.lineno})"
        )
