"""The work of one implicit step, done by all ranks that hold a share of the generator."""

import numpy as np

from seom_mpi.method.compiled import lanes, relaxation
from seom_mpi.method.compiled.lanes import SHIFTS, packed
from seom_mpi.method.compiled.relaxation import Nodes, Shifted
from seom_mpi.method.crew import NoRoom
from seom_mpi.method.solvers.radau import radau_rule
from seom_mpi.method.states.generator import Generator
from seom_mpi.method.states.rows import Share
from seom_mpi.model.waveforms import Signal, Winding

ROUNDING = 1e-11  # where it stops the passes, as V's condition is 1e4


def at_nodes(drive: Signal, time: float, length: float) -> np.ndarray:
    """Values whose polynomial has the drive's exact integral at every node of a step."""
    rule = radau_rule()
    if isinstance(drive, Winding):  # which never jumps
        return drive.value(time + length * rule.nodes)
    angles = drive.integral(time + length * np.append(0, rule.nodes))
    return rule.differentiate @ (angles[1:] - angles[0]) / length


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
            lanes.zeros(size if generator.varying else 1, shape=(2 * SHIFTS,)),
        )
        try:
            arrays = generator.crew.shared(*arrays)
        except NoRoom:
            self._generator = generator.alone
        coefficients, diagonal, kinds, importance, state, stages, following, values = arrays
        unset = np.zeros((0, 2 * SHIFTS))
        turns = packed(np.vstack([rule.to_nodes.T, rule.from_nodes.T, np.zeros(SHIFTS)]))
        self._nodes = Nodes(unset, values, turns) if generator.varying else None
        parts = [generator.table(each.coefficients) for each in generator.varying]
        self._parts = np.array([coefficients, *parts]).T if parts else unset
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

    def for_step(self, time: float, length: float) -> Shifted:
        """The system of one step, under the drives. It holds until the next call."""
        rule, generator = radau_rule(), self._generator
        shifts = 1 / (length * rule.eigenvalues)
        values = {signal: at_nodes(signal, time, length) for signal in generator.signals}
        if self._nodes:
            factors = [
                np.ones(SHIFTS),
                *(np.prod([values[each] for each in part.signals], axis=0) for part in generator.varying),
            ]
            self._nodes = self._nodes._replace(coefficients=packed(self._parts @ factors))
        if not generator.drives:
            return self.system._replace(shifts=packed(np.array([shifts, shifts])))
        turning = 1j * generator.charges @ [values[drive] for drive in generator.drives]
        mean = turning.mean(axis=1, keepdims=True)
        system = self.system._replace(shifts=packed(np.vstack([shifts - mean, shifts])))
        if np.abs(turning - mean).max() * length < ROUNDING:
            return system
        mixing = rule.from_nodes @ ((turning - mean)[:, :, None] * rule.to_nodes)
        return system._replace(mixing=packed(mixing.swapaxes(1, 2).reshape(-1, SHIFTS)))

    def relax(self, system: Shifted, fresh: bool, count: int = 1) -> float:
        """From y = x if `fresh`. Returns the squared norm of the last pass's change in the step's end."""
        return sum(
            self._generator.crew.each(_relax, self._generator.share, system, self._nodes, fresh, count)
        )

    def conclude(self, system: Shifted) -> float:
        """Write the step's end into `following`. Returns the squared norm of the roughest part."""
        roughness = sum(self._generator.crew.each(_conclude, self._generator.share, system))
        self._generator.symmetrise(system.following)
        return roughness


def _relax(share: Share, system: Shifted, nodes: Nodes | None, fresh: bool, count: int) -> float:
    crew, written = share.crew, [system.stages, *([nodes.values] if nodes else [])]
    if fresh:
        crew.spread(system.state)
        for values in written:
            relaxation.begin(system.state, values, *crew.part_of_node(len(system.state)))
        crew.meet()
    for _ in range(count):
        change = 0.0
        for run, bounds in zip(share.runs, share.waves, strict=True):
            if nodes:
                change += relaxation.relax_at_nodes(share.rows, system, nodes, *run)
            else:
                change += relaxation.relax(share.rows, system, *run)
            crew.meet(bounds, *written)
    return change


def _conclude(share: Share, system: Shifted) -> float:
    """Only the leader's node needs it."""
    crew = share.crew
    return (
        relaxation.conclude(system, *crew.part_of_node(len(system.state)))
        if crew.rank == crew.node_rank
        else 0.0
    )
