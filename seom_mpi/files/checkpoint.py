"""What a file holds for resuming."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from seom_mpi.ensemble.long_blocks import Begun
from seom_mpi.ensemble.tally import Tally
from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.plan import Plan
from seom_mpi.result import SteadyResult

FORMAT_VERSION = 3  # of every kind of file

State = TypeVar("State", covariant=True)


@dataclass(frozen=True, eq=False)
class Stored(Generic[State]):
    """One calculation: its resolved input and its state."""

    input: dict[str, Any]
    state: State
    stop_reason: str


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The state of a transient, in natural units. `plan` was made for the error `tolerance`.

    Unless it is `sampling`, the tally's mean is the deterministic curve so far, and `planning` holds what
    unfinished planning saved, or planning that a limit cut short.
    `begun` holds the blocks of trajectories that are begun but not in the tally.
    """

    plan: Plan
    tolerance: float
    tally: Tally
    accuracy: Accuracy
    planning: dict[str, np.ndarray] = field(default_factory=dict)
    begun: Begun = field(default_factory=dict)

    @property
    def sampling(self) -> bool:
        return self.plan.final and self.plan.sampled


@dataclass(frozen=True, eq=False)
class SteadyCheckpoint:
    """A steady solve's best result so far. `solver` holds what it needs to go on, also if a limit ended it.

    `tasks` counts the pieces of work that could be done at once.
    """

    result: SteadyResult
    solver: dict[str, np.ndarray] | None
    tasks: int = 0
