"""The solver's tasks, shared among the ranks in rounds. Rank 0 holds the solver, and hands them out.

A task stays with the rank that began it. Its state travels only when it is done, or for a checkpoint. Once a
single task is left, the idle ranks are rank 0's crew, until it is done. A task that is too large for one rank
waits until the others are done, and is then the single one.
"""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from seom_mpi.ensemble.team import Team
from seom_mpi.method.crew import core_clock
from seom_mpi.method.ladder import lacked_memory

if TYPE_CHECKING:
    from seom_mpi.method.ladder import Work
    from seom_mpi.method.steady_ladders.solver import SteadySolver

Arrays = dict[str, np.ndarray]

ROUND_SECONDS = 0.3  # short, since a rank that ends its task waits for the round to end
# Of the processor, for which a first round waits for a task's end, also past a time limit. Part of a task may
# save nothing, and a chain of short jobs must get somewhere.
GRACE_SECONDS = 3.0


class _Hand(NamedTuple):
    """`saved` is the solver's state, for a rank that has a task to begin."""

    tasks: list[str]
    saved: Arrays | None
    lone: bool  # whether rank 0 has the only task


class _Turn(NamedTuple):
    finished: dict[str, Arrays]
    statuses: dict[str, str]  # of the tasks that the rank is in the middle of
    seconds: float
    outgrown: list[str]  # tasks that may fit on a crew


class Sharing:
    """One rank's part. `solver` is rank 0's, and None elsewhere. The public methods are collective."""

    def __init__(
        self, build: Callable[[Arrays], "SteadySolver"], solver: "SteadySolver | None", seconds: float
    ) -> None:
        self._build, self._solver, self.core_seconds = build, solver, seconds
        self._works: dict[str, Work] = {}
        self._owners: dict[str, int] = {}
        self._unhelped: set[str] = set()  # tasks that this rank has worked on without a crew
        self._outgrown: set[str] = set()
        self._fresh, self.status = True, ""

    @property
    def solver(self) -> "SteadySolver":
        assert self._solver is not None
        return self._solver

    def round(self, team: Team, wanted: Callable[["SteadySolver"], list[str]]) -> bool:
        """Whether any `wanted` task is left after it. Every rank with a task gets further."""
        hands = team.together(lambda: self._hands(team.size, wanted(self.solver)) if team.is_root else [])
        hand = team.dealt(hands)
        together = team.helping_root if hand.lone else team.together
        turns = team.gathered(together(lambda: self._take_turn(hand, team)))
        return team.on_root(lambda: self._accept(turns, wanted))

    def collect(self, team: Team) -> None:
        """Give the solver the state of the unfinished tasks, which their ranks keep too."""
        own = team.together(lambda: {task: _copied(work.saved()) for task, work in self._works.items()})
        states = team.gathered(own)
        team.on_root(lambda: self._enter(states))

    def _hands(self, ranks: int, needed: list[str]) -> list[_Hand]:
        begun_first = sorted(needed, key=lambda task: task not in self._owners)
        needed = [task for task in needed if task not in self._outgrown] or begun_first[:1]
        owners = {task: rank for task, rank in self._owners.items() if rank < ranks}
        hands = [[task for task in needed if owners.get(task) == rank] for rank in range(ranks)]
        for task in needed:
            if task not in owners:
                min(hands, key=len).append(task)
        saved = (
            self.solver.saved() if any(task not in owners for hand in hands[1:] for task in hand) else None
        )
        lone = len(needed) == len(hands[0]) == 1
        return [
            _Hand(tasks, saved if rank and any(task not in owners for task in tasks) else None, lone)
            for rank, tasks in enumerate(hands)
        ]

    def _take_turn(self, hand: _Hand, team: Team) -> _Turn:
        finished: dict[str, Arrays] = {}
        outgrown: list[str] = []
        started, clock = time.monotonic(), core_clock()
        grace_end = time.process_time() + GRACE_SECONDS * self._fresh
        self._fresh = False

        def over() -> bool:
            if not finished and not team.stop.signal and time.process_time() < grace_end:
                return False
            return time.monotonic() - started >= ROUND_SECONDS or team.interrupted()

        self._works = {task: work for task, work in self._works.items() if task in hand.tasks}
        solver = self._solver if hand.saved is None else self._build(hand.saved)
        for task in hand.tasks:
            if task not in self._works:
                assert solver is not None
                self._works[task] = solver.begin(task)
            work = self._works[task]
            if team.size > 1 and not hand.lone:
                self._unhelped.add(task)
            while not work.done:
                work.advance()
                if over():
                    break
            if work.done:
                finished[task] = self._works.pop(task).saved()
                if task in self._unhelped and lacked_memory(finished[task]):
                    outgrown.append(task)
                    del finished[task]
                self._unhelped.discard(task)
            if over():
                break
        statuses = {task: work.status for task, work in self._works.items()}
        return _Turn(finished, statuses, core_clock() - clock, outgrown)

    def _accept(self, turns: list[_Turn], wanted: Callable[["SteadySolver"], list[str]]) -> bool:
        self._enter([turn.finished for turn in turns])
        self._owners = {task: rank for rank, turn in enumerate(turns) for task in turn.statuses}
        self._outgrown.update(task for turn in turns for task in turn.outgrown)
        self.core_seconds += sum(turn.seconds for turn in turns)
        needed = wanted(self.solver)
        if going := [status for turn in turns for status in turn.statuses.values()]:
            self.status = going[0] + f"; and {len(needed) - 1} more" * (len(needed) > 1)
        return bool(needed)

    def _enter(self, states: list[dict[str, Arrays]]) -> None:
        for each in states:
            for task, arrays in each.items():
                self.solver.accept(task, arrays)


def _copied(arrays: Arrays) -> Arrays:
    """The work goes on in its own arrays, while a state must never change."""
    return {name: np.array(array) for name, array in arrays.items()}
