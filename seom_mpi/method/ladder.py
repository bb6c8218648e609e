"""Refine an answer rung by rung, until its error meets the target (docs/method.md, "The ladder").

A ladder is a function of the finished pieces of work alone. So it is the same on any number of ranks, and
resumes from those pieces. What is solved, and what makes a rung finer, is up to its refinements.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seom_mpi.method.limits import allowance, limit_to_pass
from seom_mpi.method.saving import Arrays, flattened, grouped
from seom_mpi.method.slices import Sliced, advance

SOLVED, STALLED, TOO_LARGE = range(3)
MET = "target"
_SLICE_SECONDS = 0.1


@dataclass(frozen=True, eq=False)
class Rung:
    """`seconds` is modelled from counts. `excess` is the error in units of the target, and infinite where the
    error is unknown or can't be believed.
    """

    fineness: Any
    outcome: int
    elements: int
    seconds: float
    values: Arrays = field(default_factory=dict)
    errors: Arrays = field(default_factory=dict)
    excess: float = math.inf
    filling: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))  # of the vibrations


class Work(ABC):
    """One part of a rung. Once `done`, `saved()` holds its result, which has the entry "outcome".

    Its entry "bytes" is the rank's memory; or if too large, the limit over which it is worth another try.
    So it is on more "ranks" than the job had.
    """

    UNFIT: tuple[float, ...] = (TOO_LARGE, 0, 0.0, 0)  # the outcome of a MemoryError

    def __init__(self, status: str, memory: float = 0.0) -> None:
        self.status, self.steps = status, self._within(memory)
        self._result: Arrays | None = None

    @abstractmethod
    def run(self) -> Sliced[Arrays]: ...

    def _within(self, memory: float) -> Sliced[Arrays]:
        try:
            return (yield from self.run())
        except MemoryError as failure:
            result = {
                "outcome": self.UNFIT,
                "bytes": limit_to_pass(failure, memory),
                "ranks": allowance().ranks,
            }
            return {name: np.array(value) for name, value in result.items()}

    def progress(self) -> Arrays:
        """What lets it go on after a stop."""
        return {}

    @property
    def done(self) -> bool:
        return self._result is not None

    def advance(self) -> None:
        self._result = self._result or advance(self.steps, _SLICE_SECONDS)

    def saved(self) -> Arrays:
        return self._result or self.progress()


def lacked_memory(result: Arrays) -> bool:
    return "ranks" in result


def reopened(saved: Arrays, memory: float) -> Arrays:
    """The saved results, but for those that were too large and may fit in this memory and on these ranks."""

    def may_fit(own: Arrays) -> bool:
        has_more = own.get("bytes", 0) < memory or own.get("ranks", math.inf) < allowance().ranks
        return "outcome" in own and own["outcome"][0] == TOO_LARGE and bool(has_more)

    return flattened({task: own for task, own in grouped(saved).items() if not may_fit(own)})


class Refinement(ABC):
    """One way to make an answer better. A rung is solved in `parts` that are independent of each other."""

    parts: Sequence[int] = (0,)

    def __init__(self) -> None:
        self.rungs: list[Rung] = []
        self.ending: str | None = None  # MET, or the obstacle
        self.next_seconds = 0.0  # that the next rung is expected to take
        self.bytes = 0.0  # those of the last rung's `Work`

    @property
    @abstractmethod
    def label(self) -> str:
        """Of the next rung."""

    @abstractmethod
    def work(self, part: int, saved: Arrays) -> Work:
        """On the next rung."""

    @abstractmethod
    def add(self, parts: list[Arrays]) -> None:
        """Make a rung of these results, and choose the next one or an `ending`."""

    def reason_to_end(self) -> str | None:
        """An `ending` that is looked for only where the next rung is still to be solved."""
        return None

    def affords(self, seconds: float) -> bool:
        return self.seconds + self.next_seconds <= seconds

    def take_over(self, other: "Refinement") -> bool:
        """Whether this may get further than another that has ended short of the target."""
        return True

    @property
    def solved(self) -> list[Rung]:
        return [rung for rung in self.rungs if rung.outcome == SOLVED]

    @property
    def seconds(self) -> float:
        return sum(rung.seconds for rung in self.rungs)


class Ladder:
    """It takes its refinements in turn. `results` holds all ladders' work as it was saved, by task."""

    def __init__(self, name: str, refinements: list[Refinement], results: dict[str, Arrays]) -> None:
        self._name, self._results, self._waiting = name, results, refinements[1:]
        self.tried = refinements[:1]
        self.longest = math.inf  # modelled seconds; a rung that is already there counts even past them
        self.work: Work | None = None  # while it climbs
        self._task, self._out_of_time = "", False

    def beside(self, refinements: list[Refinement]) -> "Ladder":
        """Another, whose work is saved with its own. Their labels must differ."""
        return Ladder(self._name, refinements, self._results)

    @property
    def ending(self) -> str | None:
        return "core_time" if self._out_of_time else self.refinement.ending

    @property
    def limit(self) -> str | None:
        """The key of [limits] that has kept it from its target, in any of its refinements."""
        if self.ending == "core_time":
            return "core_time"
        outgrown = any(own.ending == "memory" and own.bytes < math.inf for own in self.tried)
        return "memory" if outgrown and self.ending not in (None, MET) else None

    @property
    def refinement(self) -> Refinement:
        return self.tried[-1]

    @property
    def seconds(self) -> float:
        return sum(each.seconds for each in self.tried)

    @property
    def spare_seconds(self) -> float:
        """That the limits leave it."""
        return 0.0 if self.limit else self.longest - self.seconds

    def tasks(self) -> dict[str, int]:
        """The names and parts of what the next rung still lacks; none once the ladder has ended."""
        while (own := self.refinement).ending != MET and (own.ending is None or self._waiting):
            if own.ending is not None:
                following = self._waiting.pop(0)
                self.tried += [following] * following.take_over(own)
                continue
            names = {f"{self._name}{part}{own.label}": part for part in own.parts}
            parts = [self._results.get(name, {}) for name in names]
            if missing := {
                name: names[name] for name in names if "outcome" not in self._results.get(name, {})
            }:
                if ending := own.reason_to_end():
                    own.ending = ending
                    continue
                answered = any(each.solved for each in self.tried)
                self._out_of_time = answered and self.seconds + own.next_seconds > self.longest
                return {} if self._out_of_time else missing
            own.bytes = max((part["outcome"][0], float(part.get("bytes", 0))) for part in parts)[1]
            own.add(parts)
        return {}

    def begin(self, task: str, part: int) -> Work:
        return self.refinement.work(part, self._results.get(task, {}))

    def climb(self) -> Sliced[None]:
        """To its end, with no other rank's help."""
        while tasks := self.tasks():
            self._task = min(tasks)
            self.work = self.begin(self._task, tasks[self._task])
            self._results[self._task], self.work = (yield from self.work.steps), None

    def saved(self) -> Arrays:
        """All ladders' results, and how far this one's `climb` has got."""
        return flattened(self._results | ({self._task: self.work.progress()} if self.work else {}))

    @property
    def best(self) -> Rung | None:
        """The last solved rung, unless it misses the target and an earlier one has a smaller error."""
        solved = [rung for each in self.tried for rung in each.solved]
        if not solved:
            return None
        best = solved[-1] if solved[-1].excess <= 1 else min(solved[::-1], key=lambda rung: rung.excess)
        errors = dict(best.errors)
        for each in self.tried:
            for name, least in _least_errors(best, each.solved).items():
                errors[name] = np.where(least > errors[name], least, errors[name])
        return replace(best, errors=errors)


def _least_errors(best: Rung, rungs: list[Rung]) -> Arrays:
    """Its own may be small by chance. So they reach half the way to the nearest later one of its refinement's
    `rungs`, or as far as the last of another refinement's demands.
    """
    is_own = best in rungs
    others = [
        each for each in (rungs[rungs.index(best) + 1 :] if is_own else rungs[-1:]) if each.excess < math.inf
    ]
    least = {}
    for name in (name for name in best.errors if others and all(name in each.errors for each in others)):
        apart = np.min([np.abs(best.values[name] - each.values[name]) for each in others], axis=0)
        least[name] = apart / 2 if is_own else apart - 2 * others[0].errors[name]
    return least
