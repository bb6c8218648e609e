"""A part of one steady quantity, in the ranked space of one threshold (docs/method.md, "Steady states")."""

from dataclasses import replace

import numpy as np

from seom_mpi.method.ladder import SOLVED, STALLED, Work
from seom_mpi.method.planning import costs, targets
from seom_mpi.method.planning.ranked_run import swelling_of
from seom_mpi.method.saving import Arrays, inside, prefixed
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.linear import FEWEST_VECTORS, Stalled
from seom_mpi.method.solvers.null_vector import NullVector, held, with_rho
from seom_mpi.method.solvers.period_map import Cycle
from seom_mpi.method.solvers.propagation import Precision
from seom_mpi.method.states.bank import Bank
from seom_mpi.method.states.cut_offs import filling_in
from seom_mpi.method.states.finding import state_space
from seom_mpi.method.states.generator import Generator, generator_on
from seom_mpi.method.states.levels import Cut, Layer
from seom_mpi.method.states.space import Space
from seom_mpi.method.steady_ladders.quantities import SteadyQuantity
from seom_mpi.method.steady_ladders.ranked_levels import closeness, is_closed, levels_at
from seom_mpi.method.steady_ladders.ranked_state import RankedCycle, RankedSolution
from seom_mpi.method.steady_ladders.traps import Traps

# The layer's rate in Γ and its shape, at first and after each stall. False growing modes slow the solver long
# before they spoil its answer. The first spares the fast lines, whose weight a strong layer would change.
# A closed space seldom has such modes, and starts with no layer, or with a vibration a mild one.
_LAYERS = (4.0, Layer(5.0, 1.5)), (4.0, Layer(7.0, 3.0)), (12.0, Layer(8.0, 3.0))
_MILD = 0.6


def _for_many_lines(bank: Bank) -> Bank:
    """A higher cumulant sees fast lines cross beside any others, and counts each further line many times."""
    return replace(bank, weights=bank.weights ** np.where(bank.fast, 0.5, 0.7))


class RankedWork(Work):
    """Its result holds under "value" what was measured, and under "outcome" how it ended, the
    elements, the modelled seconds, and which of the layer's strengths it took.
    """

    def __init__(
        self, quantity: SteadyQuantity, part: int, cut: Cut, traps: Traps | None, saved: Arrays
    ) -> None:
        self._quantity, self._part, self._cut, self._saved = quantity, part, cut, saved
        self._traps = traps
        self._state: NullVector | None = None
        self._attempt, self._precision = int(saved["attempt"]), float(saved["precision"])
        self._relaxation_time = float(saved["relaxation"])
        super().__init__(f"{quantity.words} at the threshold {cut.threshold:g}", quantity.settings.memory)

    def progress(self) -> Arrays:
        state = inside(self._saved, "state") if self._state is None else self._state.saved()
        return {"attempt": np.array(self._attempt)} | prefixed("state", state)

    def _space(self) -> Sliced[tuple[Space, float]]:
        """With the modelled seconds of its fits."""
        problem, reading = self._quantity.problem, self._quantity.reading
        levels, seconds = yield from levels_at(problem, self._cut.threshold, reading)
        # Under counting, two fast lines that cross count at the first order of the lighter one's weight.
        free = 2 if reading == "leads" and not self._quantity.counts_many_lines else 1
        cut = self._cut._replace(free=free, closed=is_closed(problem))
        if self._quantity.counts_many_lines:
            levels = replace(levels, banks=tuple(map(_for_many_lines, levels.banks)))
        if cut.quanta:
            levels = replace(levels, problem=levels.problem.cut_at(cut.quanta))
        return (yield from state_space(levels, cut, vectors=FEWEST_VECTORS)), seconds

    def _state_on(self, generator: Generator) -> NullVector:
        problem = generator.space.levels.problem
        if not (period := problem.settings.period):
            return NullVector(generator, self._relaxation_time)
        # What a period's steps leave adds up over all the periods that the state remembers.
        tolerance = min(self._cut.threshold, 0.1 * problem.settings.tolerance)
        tolerance = max(tolerance * min(period * problem.scales.coupling, 1), 1e-11)
        swelling = swelling_of(generator.space.levels.distinct)
        precision = Precision(tolerance, targets.column_weights(problem), swelling=swelling)
        return Cycle(generator, self._relaxation_time, precision)

    def _measure(self, state: NullVector, solution: RankedSolution, precision: float) -> Sliced[Arrays]:
        values = {"relaxation": np.array(state.relaxation_time)}
        if self._cut.quanta:
            values["filling"] = filling_in(state.problem.bare, self._cut.quanta, state.rho())
        if self._traps:
            balanced, rate = self._traps.balanced(state.rho()), self._quantity.problem.scales.coupling
            before = self._quantity.quick_values(solution)
            yield from state.improve(precision, rate * with_rho(state.generator, balanced))
            after, values["held"] = self._quantity.quick_values(solution), np.abs(balanced.trace())
            values |= {f"{name}_held_error": np.abs(after[name] - before[name]) for name in after}
        return values | (yield from self._quantity.measure(solution, self._part))

    def run(self) -> Sliced[Arrays]:
        space, seconds = yield from self._space()
        elements = space.unfolded_size
        self.status += f", {elements:,} elements"
        threshold, coupling = self._cut.threshold, self._quantity.problem.scales.coupling
        while self._attempt < len(_LAYERS):
            rate, layer = _LAYERS[self._attempt]
            if space.cut.closed and not self._attempt:
                rate = _MILD * bool(self._cut.quanta)
            absorbing = rate * coupling
            space = replace(space, cut=space.cut._replace(layer=layer))
            generator = yield from generator_on(space, absorbing)
            generator = held(generator, self._traps.entries, coupling) if self._traps else generator
            state = self._state_on(generator)
            # A vibration slows the solver too.
            state.solver.patient = self._attempt == len(_LAYERS) - 1 or bool(self._cut.quanta)
            solution = (RankedCycle if isinstance(state, Cycle) else RankedSolution)(
                state, absorbing, self._quantity.krylov_tolerance(elements)
            )
            precision = max(threshold * closeness(space.levels.problem), self._precision)
            settling = state.settle(precision, inside(self._saved, "state"))
            next(settling)
            self._state = state
            try:
                yield from settling
                values = yield from self._measure(state, solution, precision)
            except Stalled:
                values = None
            seconds += costs.rung_seconds(
                space.term_count + solution.terms, state.solver.sweeps.work + solution.work
            )
            if values is not None:
                outcome = np.array([SOLVED, elements, seconds, self._attempt])
                return {"outcome": outcome, "bytes": np.array(solution.bytes)} | prefixed("value", values)
            del generator, state, solution, settling  # before the next ones take their memory
            self._attempt, self._saved, self._state = self._attempt + 1, {}, None
        return {"outcome": np.array([STALLED, elements, seconds, 0])}
