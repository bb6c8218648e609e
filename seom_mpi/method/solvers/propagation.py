"""Propagate dx/dt = 𝓛(t) x by implicit steps (docs/method.md, "Without trajectories").

Each step is `radau`'s collocation, solved by Gauss–Seidel passes that invert 𝓛's diagonal exactly. All
stiffness is on that diagonal, so a step is limited only by what the results show, through the last
coefficient of their polynomial, and by how fast the passes converge. Outputs are read off that polynomial.
"""

import math
from typing import NamedTuple

import numpy as np

from seom_mpi.errors import RunError
from seom_mpi.method.compiled import kernel
from seom_mpi.method.compiled.lanes import SHIFTS, unpacked
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.observables import Readings
from seom_mpi.method.solvers.passes import ROUNDING, Passes, at_nodes
from seom_mpi.method.solvers.radau import radau_rule
from seom_mpi.method.states.generator import Generator
from seom_mpi.model.waveforms import SAME_TIME, PiecewiseLinear

_CONTRACTION = 0.3  # of the error in one pass; measured to give the fewest passes per unit of time
_MOST_PASSES = 40
_INSIDE = 0.3  # the error inside a step, as a share of the polynomial's last coefficient
ITERATION = 0.3  # share of the tolerance for the unfinished iterations of all steps together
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
    passes: int
    rows: np.ndarray  # (rows of the `Readings`, SHIFTS) at the nodes
    size: float = 0.0


class Propagation:
    """`curve` and `errors` are (times, columns), and hold the first `reached` outputs.

    It ends after one period, if the problem has one. `integral` is then that of the `Readings` over time, and
    `taken` lists each step's start, length and passes.
    """

    def __init__(self, generator: Generator, precision: Precision, start: np.ndarray | None = None) -> None:
        self._generator, self._precision, self._rule = generator, precision, radau_rule()
        self._problem = problem = generator.space.levels.problem
        self._readings, self._end = Readings(generator), problem.settings.period or problem.settings.end
        weights = np.pad(precision.weights, (0, problem.layout.reservoirs))
        self._weights = np.resize(weights, self._readings.rows)
        self.integral, self.taken = np.zeros(len(weights)), list[tuple[float, float, int]]()
        self._times = np.linspace(0, self._end, problem.settings.outputs + 1)
        self._passes = Passes(generator)
        self._system = self._passes.system
        self._system.state[:] = generator.ordered(generator.space.start()) if start is None else start
        drives = generator.signals
        self._tables = [drive for drive in drives if isinstance(drive, PiecewiseLinear)]
        jumps = [time for drive in self._tables for time in drive.jumps if 0 < time < self._end]
        self._stops = np.unique([*jumps, self._end])
        periods = [4 * drive.feature_time for drive in drives if drive not in self._tables]
        self._longest = min([precision.longest_step, *periods])
        self.curve, self.errors = np.zeros((2, len(self._times), problem.layout.columns))
        self.time, self.reached, self.steps, self.work = 0.0, 1, 0, 0.0
        self.largest_size = 1.0  # the state's squared norm
        self._length, self._contraction = min(0.5 / problem.scales.radius, self._end), _CONTRACTION
        first = self._read(self._readings.of(self._system.state)[None], self._times[:1])
        self.curve[0] = first[0, : problem.layout.columns]
        if start is None:
            self.curve[0, problem.layout.flows] = 0  # nothing flows before the coupling is on

    @property
    def done(self) -> bool:
        return self.reached == len(self._times)

    @property
    def state(self) -> np.ndarray:
        return self._system.state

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
            step = yield from self._attempt(length, expected * (length / wanted) ** 2)
            work += step.passes * self._generator.pass_work
            by_roughness = 0.85 * max(step.roughness, 1e-6) ** (-1 / (SHIFTS - 1))
            by_passes = math.sqrt(_CONTRACTION / max(step.contraction, 1e-4))
            factor = min(max(min(by_roughness, by_passes), 0.25), 4.0)
            if step.roughness <= 1:
                break
            wanted, expected = length * min(factor, 0.7), min(step.contraction, 1.0) * factor**2
            if wanted < _SHORTEST * self._end:
                raise RunError("the solution overflowed, or changes faster than any time step can follow")
        self._record(step, length, stop)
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
        values = at_nodes(drive, self.time, length)
        seen = length * self._rule.integration((knots - self.time) / length) @ values
        # An envelope has no unit, and turns the state as fast as a reservoir does.
        rate = self._problem.scales.radius if drive in self._problem.couplings.envelopes else 1
        if rate * np.abs(seen - (angles[1:] - angles[0])).max() <= self._precision.tolerance:
            return None
        return float(knots[np.argmax(np.abs(bends) * (knots - self.time))])

    def _attempt(self, length: float, expected: float) -> Sliced[_Step]:
        system, precision = self._passes.for_step(self.time, length), self._precision
        size = math.sqrt(max(self.largest_size / precision.swelling, 1))
        enough = max(ITERATION * precision.tolerance * length / self._end, ROUNDING) * size
        changes: list[float] = []
        contraction = expected
        while True:
            changes.append(math.sqrt(self._passes.relax(system, not changes)))
            if len(changes) == 1 or self._generator.pass_work > _BRIEF:
                yield
            if len(changes) >= 3 and changes[-3] > ROUNDING * size:
                contraction = math.sqrt(changes[-1] / changes[-3])
            left = changes[-1] * min(contraction / max(1 - contraction, 0.01), 100.0)
            if len(changes) >= 3 and (left <= enough or changes[-1] <= ROUNDING * size):
                break
            if len(changes) == _MOST_PASSES or not changes[-1] < 1e3 * changes[0] + ROUNDING:
                return _Step(math.inf, 1.0, len(changes), np.zeros(0))
        hidden = self._passes.conclude(system)
        rows = self._rows(system.stages)
        shown = np.abs(rows @ self._rule.to_series[-1] * self._weights).max()
        roughness = _INSIDE * max(shown, math.sqrt(hidden)) / (precision.tolerance * size)
        reached = self._generator.squared_norm(system.following)
        return _Step(roughness, contraction, len(changes), rows, reached)

    def _rows(self, stages: np.ndarray) -> np.ndarray:
        rows = np.zeros((self._readings.rows, 2 * SHIFTS))
        kernel.gather(self._readings.terms, stages, rows)
        return (unpacked(rows) @ self._rule.to_nodes.T).real

    def _record(self, step: _Step, length: float, stop: float) -> None:
        rule, columns = self._rule, self._problem.layout.columns
        if self._problem.settings.period:
            self.integral += length * rule.weights @ self._read(step.rows.T, self.time + length * rule.nodes)
            self.taken.append((self.time, length, step.passes))
        outputs = slice(self.reached, int(np.searchsorted(self._times, stop * (1 + SAME_TIME), side="right")))
        if not len(times := self._times[outputs]):
            return
        values = rule.interpolation((times - self.time) / length) @ step.rows.T
        roughness = (step.rows @ rule.to_series[-1])[None].repeat(len(times), axis=0)
        self.curve[outputs], self.reached = self._read(values, times)[:, :columns], outputs.stop
        self.errors[outputs] = _INSIDE * np.abs(self._readings.summed(roughness, times)[:, :columns])

    def _read(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        values = self._readings.summed(rows, times)
        # The passes keep the trace only as far as they have converged.
        return values / values[:, self._problem.layout.index["population"]].sum(axis=1, keepdims=True)
