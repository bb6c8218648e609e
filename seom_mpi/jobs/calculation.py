"""The hooks through which a kind of calculation takes part in a job."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from seom_mpi.ensemble.streams import Interrupted
from seom_mpi.ensemble.team import Team
from seom_mpi.files.checkpoint import Stored
from seom_mpi.inputs import Case
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.progress import Outlook


class Outcome(Protocol):
    """What a job needs of any record."""

    @property
    def complete(self) -> bool: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    @property
    def stop_reason(self) -> str: ...
    def summary(self) -> str: ...


def refusal_of(record: Outcome | None) -> str | None:
    """Why a job that ran to its end has no answer, or only part of one, for the records that can say so."""
    return getattr(record, "refusal", None)


State = TypeVar("State")
Record = TypeVar("Record")


class Watcher(Generic[State]):
    """Whom work in progress reports to, on rank 0. This one only keeps the last outlook."""

    outlook: Outlook | None = None

    def see(self, outlook: Outlook, snapshot: Callable[[], State], lasting: bool = False) -> None:
        """To be called at least once a second. The state comes as a function, since it may be large.

        A `lasting` snapshot stays valid as the work goes on, and is written if that work fails.
        """
        self.outlook = outlook

    def warn(self, warning: str) -> None:
        """Show a warning now. The record must hold it too."""

    def seconds_to_checkpoint(self) -> float:
        """From 0 down, the next snapshot will be written."""
        return math.inf


class WorkLeft(NamedTuple):
    """The expected share of a calculation's work that is still to do, and how many ranks could help.

    `whole` is the modelled seconds of all of the work: NaN while they are unknown, and None with no model.
    """

    share: float
    ranks: float
    whole: float | None = None


class Calculation(ABC, Generic[State, Record]):
    """What is done with one checked input. Any rank can build it, from the case alone.

    All that it has achieved is in a `State`: a value that can be pickled, and that is never changed in place.
    """

    def __init__(self, case: Case) -> None:
        self.case = case

    @abstractmethod
    def start(self) -> State:
        """The state before any work. Raises InputError for what is too large."""

    @abstractmethod
    def resumed(self, stored: State, stored_case: Case) -> State | None:
        """`stored` under this case's limits, or None to start afresh. Raises InputError with the cause."""

    @abstractmethod
    def plan(self, state: State, interrupted: Interrupted, watcher: Watcher[State]) -> State:
        """The work for one process, until it is `planned` or interrupted. It always gets a little further."""

    def plan_alone(self, alone: Team, state: State, watcher: Watcher[State]) -> State:
        """`plan` at a point of a grid, by a rank that is a team of its own."""
        return self.plan(state, lambda: alone.stop_reason() is not None, watcher)

    @abstractmethod
    def planned(self, state: State) -> bool: ...

    @abstractmethod
    def solve(self, team: Team, state: State, watcher: Watcher[State]) -> tuple[State, str]:
        """The work for all ranks, until the goal or a stop request; and the stop reason.

        Collective. Only rank 0 is given the state, and only its returned state counts.
        """

    @abstractmethod
    def work_left(self, state: State) -> WorkLeft: ...

    @abstractmethod
    def record(self, state: State, stop_reason: str) -> Record:
        """The state as its user sees it."""

    def warm_up(self) -> None:
        """What the other ranks can do while rank 0 plans."""

    def why_idle(self) -> str | None:
        """Why more ranks may not help, if the input says so already."""
        return None


class SingleKind(NamedTuple, Generic[State, Record]):
    """A kind of calculation with a file of its own. `holds` words a stored state for a message."""

    calculation: Callable[[Case], Calculation[State, Record]]
    load: Callable[[Path], Stored[State]]
    save: Callable[[Path, Record, Stored[State]], None]
    holds: Callable[[State], str]


class GridKind(NamedTuple, Generic[State, Record]):
    """A kind of calculation on a grid. Its file holds the resolved grid, and what is stored of each point.

    `calculation` gives what builds a point's, which must be picklable. `gather` makes the sweep's record of
    the points' records, None where a point is not started; the failed points' messages; and the stop reason.
    `pool` gives the states to solve from, once all are planned: there a point may learn from the others.
    """

    calculation: Callable[[Sweep], Callable[[Case], Calculation[State, Any]]]
    gather: Callable[[Sweep, list[Any], dict[int, str], str], Record]
    load: Callable[[Path], tuple[dict[str, Any], list[Stored[State | None]]]]
    save: Callable[[Path, Record, dict[str, Any], list[Stored[State | None]]], None]
    pool: Callable[[Sweep, list[State]], list[State]] = lambda sweep, states: states
    planned_words: str = "planned"  # what the progress calls a point that is
