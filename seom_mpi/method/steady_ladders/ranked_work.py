"""A part of one steady quantity, in the ranked space of one threshold (docs/method.md, "Steady states")."""

from dataclasses import replace

import numpy as np

from seom_mpi.method.ladder import SOLVED, STALLED, Work
from seom_mpi.method.planning import costs
from seom_mpi.method.planning.banks import Banks, heavier_than
from seom_mpi.method.saving import Arrays, inside, prefixed
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.linear import FEWEST_VECTORS, Stalled
from seom_mpi.method.solvers.null_vector import NullVector
from seom_mpi.method.states.finding import state_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut, Layer, quiet_levels
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.states.space import Space
from seom_mpi.method.steady_ladders.quantities import SteadyQuantity
from seom_mpi.method.steady_ladders.ranked_state import RankedSolution

# The layer's rate in Γ and its shape, at first and after each stall. False growing modes slow the solver long
# before they spoil its answer. The first spares the fast lines, whose weight a strong layer would change.
_LAYERS = (4.0, Layer(5.0, 1.5)), (4.0, Layer(7.0, 3.0)), (12.0, Layer(8.0, 3.0))
_FIT_SECONDS = 2e-4  # times the square of a bath's exponentials


class RankedWork(Work):
    """Its result holds under "value" what was measured, and under "outcome" how it ended, the
    elements, the modelled seconds, and which of the layer's strengths it took.
    """

    def __init__(self, quantity: SteadyQuantity, part: int, cut: Cut, saved: Arrays) -> None:
        self._quantity, self._part, self._cut, self._saved = quantity, part, cut, saved
        self._state: NullVector | None = None
        self._attempt, self._precision = int(saved["attempt"]), float(saved["precision"])
        super().__init__(f"{quantity.words} at the threshold {cut.threshold:g}", quantity.settings.memory)

    def progress(self) -> Arrays:
        state = inside(self._saved, "state") if self._state is None else self._state.saved()
        return {"attempt": np.array(self._attempt)} | prefixed("state", state)

    def _space(self) -> Sliced[tuple[Space, float]]:
        """With the modelled seconds that it took."""
        threshold = self._cut.threshold
        banks = Banks(self._quantity.problem).resolving(threshold, self._quantity.reading)
        problem = banks.problem
        counts = yield from banks.counts_for(threshold * closeness(problem))
        levels = quiet_levels(problem, tuple(heavier_than(bank, threshold) for bank in banks.whole(counts)))
        # Two fast lines that cross count at the first order of the lighter one's weight.
        cut = self._cut._replace(free=2 if problem.reading == "sides" else 1)
        space = yield from state_space(levels, cut, vectors=FEWEST_VECTORS)
        return space, _FIT_SECONDS * sum(count**2 for count in counts)

    def run(self) -> Sliced[Arrays]:
        space, seconds = yield from self._space()
        elements = space.unfolded_size
        self.status += f", {elements:,} elements"
        threshold, coupling = self._cut.threshold, self._quantity.problem.scales.coupling
        while self._attempt < len(_LAYERS):
            rate, layer = _LAYERS[self._attempt]
            space, absorbing = replace(space, cut=space.cut._replace(layer=layer)), rate * coupling
            state = NullVector((yield from generator_on(space, absorbing)))
            state.solver.patient = self._attempt == len(_LAYERS) - 1
            solution = RankedSolution(state, absorbing, self._quantity.krylov_tolerance(elements))
            precision = max(threshold * closeness(space.levels.problem), self._precision)
            settling = state.settle(precision, inside(self._saved, "state"))
            next(settling)
            self._state = state
            try:
                yield from settling
                values = yield from self._quantity.measure(solution, self._part)
            except Stalled:
                values = None
            seconds += costs.rung_seconds(space.term_count + solution.terms, state.step.work + solution.work)
            if values is not None:
                values["relaxation"] = np.array(state.relaxation_time)
                outcome = np.array([SOLVED, elements, seconds, self._attempt])
                return {"outcome": outcome, "bytes": np.array(solution.bytes)} | prefixed("value", values)
            del state, solution, settling  # before the next ones take their memory
            self._attempt, self._saved, self._state = self._attempt + 1, {}, None
        return {"outcome": np.array([STALLED, elements, seconds, 0])}


def closeness(problem: Problem) -> float:
    """The bias or the difference of temperatures over Γ: the fit and the solver must be that much finer."""
    baths = problem.couplings.baths
    spread = max(np.ptp([bath.mu for bath in baths]), np.ptp([bath.temperature for bath in baths]))
    return float(np.clip(spread / problem.scales.coupling, 1e-3, 1)) if spread else 1.0
