"""The work of one implicit step, done by all ranks that hold a share of the generator."""

import numpy as np

from seom_mpi.method.compiled import lanes, relaxation
from seom_mpi.method.compiled.lanes import SHIFTS, packed
from seom_mpi.method.compiled.relaxation import Shifted
from seom_mpi.method.crew import NoRoom
from seom_mpi.method.solvers.radau import radau_rule
from seom_mpi.method.states.generator import Generator
from seom_mpi.method.states.rows import Share


class Passes:
    """`system` has a step's arrays, with its shifts and its state still to be set."""

    def __init__(self, generator: Generator) -> None:
        self._generator, size, rule = generator, len(generator), radau_rule()
        arrays: tuple[np.ndarray, ...] = (
            generator.table(generator.coefficients),
            generator.diagonal,
            generator.kinds,
            generator.ordered(np.exp(-generator.space.costs)) * generator.copies,
            np.zeros(size, dtype=complex),
            lanes.zeros(size, shape=(2 * SHIFTS,)),
            np.zeros(size, dtype=complex),
        )
        try:
            arrays = generator.crew.shared(*arrays)
        except NoRoom:
            self._generator = generator.alone
        coefficients, diagonal, kinds, importance, state, stages, following = arrays
        unset = np.zeros((0, 2 * SHIFTS))
        combinations = packed(np.array([rule.to_nodes[-1], rule.to_series[-1] @ rule.to_nodes]))
        self.system = Shifted(
            coefficients,
            diagonal,
            kinds,
            importance,
            unset,
            unset,
            combinations,
            state,
            stages,
            following,
        )

    def relax(self, system: Shifted, fresh: bool, count: int = 1) -> float:
        """From y = x if `fresh`. Returns the squared norm of the last pass's change in the step's end."""
        return sum(self._generator.crew.each(_relax, self._generator.share, system, fresh, count))

    def conclude(self, system: Shifted) -> float:
        """Write the step's end into `following`. Returns the squared norm of the roughest part."""
        roughness = sum(self._generator.crew.each(_conclude, self._generator.share, system))
        self._generator.symmetrise(system.following)
        return roughness


def _relax(share: Share, system: Shifted, fresh: bool, count: int) -> float:
    if fresh:
        relaxation.begin(system.state, system.stages, *share.even_part(len(system.state)))
    for _ in range(count):
        change = 0.0
        for run in share.runs:
            share.crew.meet()
            change += relaxation.relax(share.rows, system, *run)
    return change


def _conclude(share: Share, system: Shifted) -> float:
    return relaxation.conclude(system, *share.even_part(len(system.state)))
