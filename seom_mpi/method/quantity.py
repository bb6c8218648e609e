"""What a ladder is climbed for: some named values, and the error that they may have."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.method.saving import Arrays
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.cut_offs import AT_REST
from seom_mpi.method.states.problem import Problem

FALSE_RATE = 3e-7  # of Γ: what the ranked space of a wide band keeps at any threshold
OPTIONAL_SECONDS = 3.0  # for a quantity that is not required
POLISHED = 0.05  # of a default target: worth having, while it is cheap
SETTLED = 0.25  # the change of the slowest relaxation that still counts as converged
SMALLEST_CURRENT = 1e-6  # of Γ; a smaller one has the target of one of that size


class Use(NamedTuple):
    """Of one order in Γ: on how many columns and at how many shifts it is found, and how often."""

    order: int
    columns: int
    shifts: int = 1
    times: int = 1
    whole: int = 0  # the columns of open lines, for which the highest tier is stored too


class Quantity(ABC):
    """A rung is solved in `parts` that are independent of each other."""

    name: str
    words: str  # for a message
    parts: Sequence[int] = (0,)
    required = True  # else it is refined only while that is cheap, and no miss is warned of
    time = 0.0  # that of the drives' values in the steady state that it is measured in
    needs_unique_state = True
    needs_every_mode = False  # of the state's relaxation, and not only the slowest
    has_whole_last_order = True  # in complete tiers
    swing = AT_REST  # of the vibrations, which sets their first cut-offs
    unjudged: tuple[str, ...] = ()  # values that get no error

    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings = problem, problem.settings

    @abstractmethod
    def measure(self, solution: Any, part: int) -> Sliced[Arrays]:
        """From one rung's steady state."""

    def values(self, parts: list[Arrays]) -> Arrays:
        """The named values of a rung. One named X_error is what the solver itself leaves of X's error."""
        return parts[0]

    def columns_seen(self, solution: Any, values: Arrays) -> np.ndarray:
        """Of the layout in complete tiers, to tell how full the vibrations get. `values` are `measure`'s."""
        best: np.ndarray = solution.columns()[0]
        return best

    def widened(self, name: str, errors: np.ndarray, values: Arrays) -> np.ndarray:
        """A change may pass through 0 by chance, so like values share theirs."""
        return errors

    def sizes(self, name: str, values: Arrays) -> np.ndarray:
        """How far each value could move if a slow mode were altogether wrong."""
        return np.abs(values[name])

    @abstractmethod
    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        """The largest error, in units of its target."""

    def uses(self, tiers: int, kept: int, elements: int) -> list[Use]:
        """Of complete tiers, beside the steady state's. ρ has `elements`, of which `kept` turn slowly."""
        return []

    @property
    def for_tiers(self) -> Problem:
        return self.problem

    @property
    def has_default_target(self) -> bool:
        return not (self.settings.target_given or self.settings.relative_error)
