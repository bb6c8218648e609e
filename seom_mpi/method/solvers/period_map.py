"""The state that one period of the drives leaves as it is (docs/driven.md, "In the ranked space").

    Φ(x) = P x + period·source

P is a period's implicit steps, as one propagation chose them, each with a fixed count of passes. So it is
linear, and takes the place of the sweeps in the Krylov solver of a steady state.
"""

import numpy as np

from seom_mpi.errors import RunError
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.linear import LinearSolver, Stalled
from seom_mpi.method.solvers.null_vector import NullVector
from seom_mpi.method.solvers.passes import Passes
from seom_mpi.method.solvers.propagation import Precision, Propagation
from seom_mpi.method.states.generator import Generator
from seom_mpi.waits import still

_STEP_WORK = 50_000  # terms: as long as it takes to set a step up
_GROWN = 1e4  # of the state's squared norm, which only a false mode reaches
_STEPS_UNSEEN = 200


class PeriodMap:
    """Once it is tuned, `settled` is the state that two periods have made of `start`."""

    def __init__(self, generator: Generator, precision: Precision, start: np.ndarray) -> None:
        self.generator, self.work, self.settled = generator, 0.0, start
        self._precision, self._passes = precision, Passes(generator)
        self._taken: list[tuple[float, float, int]] = []
        self.shift = 1 / (generator.space.levels.problem.settings.period or 1.0)

    def propagated(self, start: np.ndarray) -> Sliced[Propagation]:
        """Through one period, in steps of its own choice."""
        propagation = Propagation(self.generator, self._precision, start)
        try:
            while not propagation.done and propagation.largest_size < _GROWN * self._precision.swelling:
                yield from propagation.step()
        except RunError:
            raise Stalled from None
        finally:
            self.work += propagation.work + _STEP_WORK * propagation.steps
        if not propagation.done:
            raise Stalled
        return propagation

    def tune(self) -> Sliced[None]:
        for _ in range(2):  # the first has the short steps of switching the coupling on
            propagation = yield from self.propagated(self.settled)
            self.settled, self._taken = propagation.state.copy(), propagation.taken

    def __call__(self, x: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        state = self._passes.system.state
        state[:] = x
        for number, (time, length, passes) in enumerate(self._taken, 1):
            system = self._passes.for_step(time, length)
            self._passes.relax(system, True, passes)
            self._passes.conclude(system)
            state[:] = system.following
            self.work += passes * self.generator.pass_work + _STEP_WORK
            if number % _STEPS_UNSEEN == 0:
                still("following a period")
        return state + (0 if source is None else source / self.shift)


class Cycle(NullVector):
    """`vector` is the state at the start of a period. Once it has settled, `period` has followed it."""

    period: Propagation

    def __init__(self, generator: Generator, relaxation_time: float, precision: Precision) -> None:
        super().__init__(generator, relaxation_time)
        self._map = PeriodMap(generator, precision, self.vector)
        self.solver = LinearSolver(self._map, self._identity)

    def _tune(self) -> Sliced[None]:
        yield from self._map.tune()
        self.vector = self._map.settled

    def improve(self, precision: float, source: np.ndarray | None = None) -> Sliced[None]:
        yield from super().improve(precision, source)
        self.period = yield from self._map.propagated(self.vector)
