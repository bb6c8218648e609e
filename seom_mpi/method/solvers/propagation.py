"""Propagate dx/dt = 𝓛(t) x by implicit steps (docs/method.md, "Without trajectories").

Each step is `radau`'s collocation, solved by Gauss–Seidel passes that invert 𝓛's diagonal exactly. All
stiffness is on that diagonal, so a step is limited only by what the results show, through the last
coefficient of their polynomial, and by how fast the passes converge. Outputs are read off that polynomial.
"""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.errors import RunError
from seom_mpi.method.compiled import kernel, relaxation
from seom_mpi.method.compiled.lanes import SHIFTS, packed, unpacked
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.observables import readout_of
from seom_mpi.method.solvers.passes import Passes
from seom_mpi.method.solvers.radau import radau_rule
from seom_mpi.method.states.generator import Generator
from seom_mpi.model.waveforms import PiecewiseLinear, Waveform

_CONTRACTION = 0.3  # of the error in one pass; measured to give the fewest passes per unit of time
_MOST_PASSES = 40
_INSIDE = 0.3  # the error inside a step, as a share of the polynomial's last coefficient
ITERATION = 0.3  # share of the tolerance for the unfinished iterations of all steps together
_FLOOR = 1e-11  # where rounding stops the passes, as V's condition is 1e4
_BRIEF = 100_000  # terms: beside so short a pass, a pause after each would cost much
_SHORTEST = 1e-14  # of the run


class Precision(NamedTuple):
    """Each step keeps weights × the error of the columns, and the weighted state's, under `tolerance`."""

    tolerance: float
    weights: np.ndarray  # (columns,)
    longest_step: float = math.inf
    swelling: float = 1.0  # of the state's squared norm, which leaves the results' size as it is


class _Step(NamedTuple):
    roughness: float  # in units of the tolerance; inf if the passes did not converge
    contraction: float
    columns: np.ndarray  # (columns, SHIFTS) at the nodes
    size: float = 0.0


class Propagation:
    """`curve` and `errors` are (times, columns), and hold the first `reached` outputs."""

    def __init__(self, generator: Generator, precision: Precision, start: np.ndarray | None = None) -> None:
        self._generator, self._precision, self._rule = generator, precision, radau_rule()
        self._problem = problem = generator.space.levels.problem
        self._readout, self._end = readout_of(generator), problem.settings.end
        self._times = np.linspace(0, self._end, problem.settings.outputs + 1)
        self._passes = Passes(generator)
        self._system = self._passes.system
        self._system.state[:] = generator.ordered(generator.space.start()) if start is None else start
        self._tables = [drive for drive in generator.drives if isinstance(drive, PiecewiseLinear)]
        jumps = [time for drive in self._tables for time in drive.jumps if 0 < time < self._end]
        self._stops = np.unique([*jumps, self._end])
        periods = [4 * drive.feature_time for drive in generator.drives if drive not in self._tables]
        self._longest = min([precision.longest_step, *periods])
        self.curve, self.errors = np.zeros((2, len(self._times), problem.layout.columns))
        self.time, self.reached, self.steps, self.work = 0.0, 1, 0, 0.0
        self.largest_size = 1.0  # the state's squared norm
        self._length, self._contraction = min(0.5 / problem.scales.radius, self._end), _CONTRACTION
        constant = packed(np.repeat(self._system.state[:, None], SHIFTS, axis=1))
        self._store(slice(1), self._columns(constant).T[-1:])
        if start is None:
            self.curve[0, problem.layout.flows] = 0  # nothing flows before the coupling is on

    @property
    def done(self) -> bool:
        return self.reached == len(self._times)

    @property
    def ranks(self) -> int:
        return self._generator.crew.size

    def saved(self) -> dict[str, np.ndarray]:
        numbers = [self.time, self.steps, self.work, self.largest_size, self._length, self._contraction]
        arrays = {"state": self._generator.unordered(self._system.state), "numbers": numbers}
        arrays |= {"numbering": self._generator.space.numbering}
        arrays |= {"curve": self.curve[: self.reached], "errors": self.errors[: self.reached]}
        return {name: np.array(values) for name, values in arrays.items()}

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        """`saved` must be from the same space."""
        self._system.state[:], self.reached = self._generator.ordered(saved["state"]), len(saved["curve"])
        self.curve[: self.reached], self.errors[: self.reached] = saved["curve"], saved["errors"]
        self.time, steps, self.work, self.largest_size, self._length, self._contraction = saved[
            "numbers"
        ].tolist()
        self.steps = int(steps)

    def step(self) -> Sliced[None]:
        """Take one step, shortened as often as it has to be. Nothing changes until it is accepted."""
        wanted, expected, work = self._length, self._contraction, 0.0
        while True:
            length, stop = self._fitted(wanted)
            step, passes = yield from self._attempt(length, expected * (length / wanted) ** 2)
            work += passes * self._generator.pass_work
            by_roughness = 0.85 * max(step.roughness, 1e-6) ** (-1 / (SHIFTS - 1))
            by_passes = math.sqrt(_CONTRACTION / max(step.contraction, 1e-4))
            factor = min(max(min(by_roughness, by_passes), 0.25), 4.0)
            if step.roughness <= 1:
                break
            wanted, expected = length * min(factor, 0.7), min(step.contraction, 1.0) * factor**2
            if wanted < _SHORTEST * self._end:
                raise RunError("the solution overflowed, or changes faster than any time step can follow")
        self._record(step.columns, length, stop)
        self._system.state[:] = self._system.following
        # A step that a jump cut short says little against the longer one that was wanted.
        self._length = max(length * factor, wanted if factor >= 1 else 0)
        self._contraction = min(step.contraction * (self._length / length) ** 2, 0.6)
        self.time, self.steps, self.work = stop, self.steps + 1, self.work + work
        self.largest_size = max(self.largest_size, step.size)

    def _fitted(self, wanted: float) -> tuple[float, float]:
        """A step's length and end: it crosses no jump, nor a feature of a drive that its nodes would miss."""
        stop = float(self._stops[np.searchsorted(self._stops, self.time, side="right")])
        parts = math.ceil((stop - self.time) / min(wanted, self._longest) - 1e-9)
        stop = stop if parts <= 1 else self.time + (stop - self.time) / parts
        for drive in self._tables:
            while (kink := self._missed_kink(drive, stop)) is not None:
                stop = kink
        return stop - self.time, stop

    def _missed_kink(self, drive: PiecewiseLinear, stop: float) -> float | None:
        knots, bends = drive.kinks_between(self.time, stop)
        if not len(knots):
            return None
        length, angles = stop - self.time, drive.integral(np.append(self.time, knots))
        seen = length * self._rule.integration((knots - self.time) / length) @ self._at_nodes(drive, length)
        if np.abs(seen - (angles[1:] - angles[0])).max() <= self._precision.tolerance:
            return None
        return float(knots[np.argmax(np.abs(bends) * (knots - self.time))])

    def _at_nodes(self, drive: Waveform, length: float) -> np.ndarray:
        """Values whose polynomial has the drive's exact integral at every node."""
        angles = drive.integral(self.time + length * np.append(0, self._rule.nodes))
        return self._rule.differentiate @ (angles[1:] - angles[0]) / length

    def _shifted(self, length: float) -> relaxation.Shifted:
        rule, generator = self._rule, self._generator
        shifts = 1 / (length * rule.eigenvalues)
        if not generator.drives:
            return self._system._replace(shifts=packed(np.array([shifts, shifts])))
        turning = 1j * generator.charges @ [self._at_nodes(drive, length) for drive in generator.drives]
        mean = turning.mean(axis=1, keepdims=True)
        system = self._system._replace(shifts=packed(np.vstack([shifts - mean, shifts])))
        if np.abs(turning - mean).max() * length < _FLOOR:
            return system
        mixing = rule.from_nodes @ ((turning - mean)[:, :, None] * rule.to_nodes)
        return system._replace(mixing=packed(mixing.swapaxes(1, 2).reshape(-1, SHIFTS)))

    def _attempt(self, length: float, expected: float) -> Sliced[tuple[_Step, int]]:
        system, precision = self._shifted(length), self._precision
        size = math.sqrt(max(self.largest_size / precision.swelling, 1))
        enough = max(ITERATION * precision.tolerance * length / self._end, _FLOOR) * size
        changes: list[float] = []
        contraction = expected
        while True:
            changes.append(math.sqrt(self._passes.relax(system, not changes)))
            if len(changes) == 1 or self._generator.pass_work > _BRIEF:
                yield
            if len(changes) >= 3 and changes[-3] > _FLOOR * size:
                contraction = math.sqrt(changes[-1] / changes[-3])
            left = changes[-1] * min(contraction / max(1 - contraction, 0.01), 100.0)
            if len(changes) >= 3 and (left <= enough or changes[-1] <= _FLOOR * size):
                break
            if len(changes) == _MOST_PASSES or not changes[-1] < 1e3 * changes[0] + _FLOOR:
                return _Step(math.inf, 1.0, np.zeros(0)), len(changes)
        hidden = self._passes.conclude(system)
        columns = self._columns(system.stages)
        shown = np.abs(columns @ self._rule.to_series[-1] * precision.weights).max()
        roughness = _INSIDE * max(shown, math.sqrt(hidden)) / (precision.tolerance * size)
        reached = self._generator.squared_norm(system.following)
        return _Step(roughness, contraction, columns, reached), len(changes)

    def _columns(self, stages: np.ndarray) -> np.ndarray:
        columns = np.zeros((self._problem.layout.columns, 2 * SHIFTS))
        kernel.gather(self._readout, stages, columns)
        return (unpacked(columns) @ self._rule.to_nodes.T).real

    def _record(self, columns: np.ndarray, length: float, stop: float) -> None:
        rows = slice(self.reached, int(np.searchsorted(self._times, stop, side="right")))
        if rows.stop <= rows.start:
            return
        self._store(rows, self._rule.interpolation((self._times[rows] - self.time) / length) @ columns.T)
        self.errors[rows], self.reached = _INSIDE * np.abs(columns @ self._rule.to_series[-1]), rows.stop

    def _store(self, rows: slice, values: np.ndarray) -> None:
        layout, leads, times = self._problem.layout, self._problem.system.leads, self._times[rows]
        # The passes keep the trace only as far as they have converged.
        values /= values[:, layout.index["population"]].sum(axis=1, keepdims=True)
        for lead in range(len(leads) if layout.energy_currents else 0):
            bias = leads[lead].bias.split(self._end)[1].value(times)
            values[:, layout.index["energy_current"][lead]] += bias * values[:, layout.index["current"][lead]]
        self.curve[rows] = values
