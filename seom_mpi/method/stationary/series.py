"""One quantity at ever lower thresholds, and when to stop (docs/method.md, "Steady states").

A series is a function of the results so far alone, so it is the same on any number of ranks.
"""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.method.planning import estimates
from seom_mpi.method.planning.ladder import threshold_at
from seom_mpi.method.planning.saving import Arrays, inside
from seom_mpi.method.states.levels import Cut
from seom_mpi.method.stationary.quantities import Quantity, State
from seom_mpi.method.stationary.work import SOLVED, STALLED, TOO_LARGE

LONGEST = 600.0  # modelled seconds for one quantity
_LOWEST = 1e-12
_NEXT_RUNG = 3.5  # times the cost of the last
_SMALL_SPACE = 500  # elements; a smaller space changes too little in half a decade, and too unevenly
_POLISHED, _POLISHING_SECONDS = 0.05, 2.0  # of a default target: worth having, while it is that cheap
_UNSOLVED = 0.05  # of the last change; the solver keeps to a tenth of that
_OPTIONAL_SECONDS = 3.0
_ZERO_SECONDS = 15.0  # for a current that may well be 0
_SETTLED = 0.25  # the change of the relaxation time that still counts as converged
_UNSETTLED_SECONDS, _UNSETTLED_RUNGS = 10.0, 5  # both must be spent before a slow state is refused
_SLOW = 100.0  # a relaxation time, in units of 1/Γ
_ERRATIC = 0.05, 2e-3  # an error in ρ that is no error bar any more; and the same under slow relaxation


class Rung(NamedTuple):
    """One rung's result."""

    threshold: float
    outcome: int
    elements: int
    seconds: float
    values: Arrays


class Series:
    """`results` holds the finished pieces of all series by their task's name."""

    def __init__(self, quantity: Quantity, limits: Cut, results: dict[str, Arrays]) -> None:
        """`limits` holds the user's threshold, or 0 for none."""
        self.quantity, self.limits, self._results = quantity, limits, results
        self.name = quantity.name + ("" if limits[1:3] == (None, None) else "limited")
        self.rungs: list[Rung] = []
        self.ending: str | None = None
        self._attempt = 0  # the layer that the last rung needed, which the next starts with
        self._number = 7 if quantity.problem.system.modes <= 2 else 5
        if limits.threshold:
            self._number = max(next(k for k in range(1, 99) if threshold_at(k) <= limits.threshold) - 2, 1)

    @property
    def cut(self) -> Cut:
        """The next rung's."""
        return self.limits._replace(threshold=max(threshold_at(self._number), self.limits.threshold))

    @property
    def solved(self) -> list[Rung]:
        return [rung for rung in self.rungs if rung.outcome == SOLVED]

    @property
    def seconds(self) -> float:
        return sum(rung.seconds for rung in self.rungs)

    @property
    def hints(self) -> Arrays:
        """For the next rung, whose state need not be solved far more closely than the last one moved."""
        last = [rung.values for rung in self.solved[-2:]]
        change = self.quantity.shown_change(*last) if len(last) == 2 else 0.0
        return {"attempt": np.array(self._attempt), "precision": np.array(_UNSOLVED * change)}

    def tasks(self) -> dict[str, int]:
        """The names and parts of what the next rung still lacks."""
        while self.ending is None:
            names = [f"{self.name}{part}at{self._number}" for part in range(self.quantity.parts)]
            if missing := {name: part for part, name in enumerate(names) if name not in self._results}:
                return missing
            self._add([self._results[name] for name in names])
        return {}

    def _add(self, parts: list[Arrays]) -> None:
        outcomes, elements, seconds, attempts = np.transpose([part["outcome"] for part in parts])
        outcome = int(outcomes.max())
        values = self.quantity.values([inside(part, "value") for part in parts]) if outcome == SOLVED else {}
        self.rungs.append(
            Rung(self.cut.threshold, outcome, int(elements.max()), float(seconds.sum()), values)
        )
        self.ending, self._attempt = self._ending(), int(attempts.max())
        self._number += 2 if elements.max() < _SMALL_SPACE and not self.limits.threshold else 1

    def errors(self) -> Arrays:
        """Of the last solved rung's values."""
        solved, found = self.solved[-3:], {}
        for name in (name for name in solved[-1].values if not name.endswith("_error")):
            change = estimates.refinement_error([np.atleast_1d(rung.values[name]) for rung in solved])
            found[name] = self.quantity.widened(name, change + solved[-1].values.get(f"{name}_error", 0))
        return found

    def excess(self) -> float:
        return (
            self.quantity.excess(self.solved[-1].values, self.errors()) if len(self.solved) > 2 else math.inf
        )

    @property
    def _is_slow(self) -> bool:
        """Whether relaxation is so much slower than Γ that the space's own error may be what causes it."""
        times = [float(rung.values["relaxation"]) for rung in self.solved[-2:]]
        return max(times, default=math.inf) * self.quantity.problem.scales.coupling > _SLOW

    @property
    def is_settled(self) -> bool:
        """For the state: whether the physics sets its relaxation time, and ρ's error can be believed."""
        if len(self.solved) < 2:
            return False
        errors, populations = self.errors(), self.quantity.problem.layout.index["population"]
        steady = errors["relaxation"][0] <= _SETTLED * self.solved[-1].values["relaxation"]
        return bool(steady and errors["columns"][populations].max() <= _ERRATIC[self._is_slow])

    def _affords(self, seconds: float) -> bool:
        return self.seconds + _NEXT_RUNG * self.rungs[-1].seconds <= seconds

    def _ending(self) -> str | None:
        """Why the series ends here, if it does."""
        top, quantity, settings = self.rungs[-1], self.quantity, self.quantity.settings
        if top.outcome == TOO_LARGE:
            return "memory"
        if [rung.outcome for rung in self.rungs[-2:]] == [STALLED] * 2:
            return "stall"
        if top.threshold == self.limits.threshold:
            return "given"
        excess, unsettled = self.excess(), isinstance(quantity, State) and not self.is_settled
        if top.outcome == SOLVED and not unsettled:
            cheap = self._affords(_POLISHING_SECONDS) and not (
                settings.target_given or settings.relative_error
            )
            if excess <= (_POLISHED if cheap or top.elements < _SMALL_SPACE else 1):
                return "target"
        if not quantity.required and len(self.solved) > 2 and not self._affords(_OPTIONAL_SECONDS):
            return "cheap"
        if (
            unsettled
            and len(self.rungs) >= _UNSETTLED_RUNGS
            and not self._affords(_UNSETTLED_SECONDS)
            and self._is_slow
        ):
            return "time"
        if isinstance(quantity, State) and not unsettled and self._may_be_zero(quantity):
            return "zero"
        if top.threshold <= _LOWEST:
            return "rounding"
        return None if self._affords(LONGEST) else "time"

    def _may_be_zero(self, state: State) -> bool:
        """Whether only a current that can't be told from 0 is left, and has had its share of time."""
        values, errors = self.solved[-1].values, self.errors()
        columns = state.problem.layout.index["current"]
        if (
            state.plain_excess(values, errors) > 1
            or (np.abs(values["columns"][columns]) > 2 * errors["columns"][columns]).any()
        ):
            return False
        return not self._affords(_ZERO_SECONDS)
