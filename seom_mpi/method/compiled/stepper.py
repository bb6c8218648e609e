"""Run a program of `kernel`: one trajectory without noise, or LANES of them at a time with it.

    sample[time, column] = Re(readout·x(time))[column] + offset[time, column]

See docs/method.md, "Trajectories".
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from seom_mpi.method.compiled import kernel, lanes
from seom_mpi.method.compiled.kernel import EulerProgram, Noise, Program, Stretch, Workspace
from seom_mpi.method.compiled.lanes import LANES

_SLICE = 1e8  # multiply-adds between two looks at the clock or a signal: about 30 ms
_LONE_COST = 4  # a lone trajectory's multiply-add takes as long as this many in lanes (`planning.costs`)
_SLICED_NOISE = 2**25  # bytes; less is drawn in about a tenth of a second, and so without a pause


class NoiseGenerator(ABC):
    buffers: Noise

    @abstractmethod
    def drawing(self, generator: np.random.Generator, drives: np.ndarray) -> Iterator[None]:
        """Fill the buffers for LANES new trajectories, in slices. `drives` is the program's table."""

    def draw(self, generator: np.random.Generator, drives: np.ndarray) -> None:
        for _ in self.drawing(generator, drives):
            pass


class Stepper:
    """`start` is the state at time 0, of shape (elements,). `shape` is a trajectory's: (times, columns)."""

    def __init__(
        self,
        program: Program | EulerProgram,
        start: np.ndarray,
        columns: int,
        steps: int,
        noise: NoiseGenerator | None,
    ) -> None:
        self.program, self.noise, self.stages = program, noise, steps + 1
        self.shape = steps // program.steps_per_output + 1, columns
        self.offset: np.ndarray | None = None  # (times, columns, 1)
        if isinstance(program, Program):
            sweeps = [program.opens, program.closes, program.drift.upper, program.drift.lower]
            self._kernel, spare = kernel.split_lanes if noise else kernel.split_single, 0
        else:
            sweeps = [program.change]
            self._kernel, spare = kernel.euler_lanes if noise else kernel.euler_single, len(start)
        coefficients = max(len(each.factors) for each in [*sweeps, program.readout])
        rows = len(start), spare, coefficients, columns
        self.work = Workspace(
            *(lanes.zeros(count) if noise else np.zeros(count, dtype=complex) for count in rows)
        )
        self._buffers = noise.buffers if noise else Noise(np.zeros(0, complex), 0, np.zeros(0, complex), 0)
        self._start = start[: np.flatnonzero(start)[-1] + 1]
        operations = (len(start) + sum(len(each.terms) for each in sweeps)) * (LANES if noise else _LONE_COST)
        self.stages_per_slice = max(1, int(_SLICE // operations))

    def restart(self) -> None:
        state, start = self.work.state, self._start
        state.fill(0)
        if self.noise:
            state[: len(start)] = start.view(float).reshape(-1, 2, 1)
        else:
            state[: len(start)] = start

    def advance(self, first: int, last: int, samples: np.ndarray, lane: int = 0) -> None:
        """Run stages first … last − 1. Stage k reads the time k·dt, if that is an output, into `samples`."""
        self._kernel(self.program, self.work, self._buffers, Stretch(first, last, samples, lane))

    def curve(self) -> np.ndarray:
        """The whole of the one trajectory: shape (times, columns)."""
        samples = np.empty((*self.shape, 1))
        self.restart()
        self.advance(0, self.stages, samples)
        return samples[:, :, 0]

    def samples(
        self, generator: np.random.Generator, count: int, interrupted: Callable[[], bool] | None = None
    ) -> np.ndarray | None:
        """`count` trajectories, shape (times, columns, count), or None once `interrupted` says so."""
        batch = self.batch(generator, count)
        while not batch.done:
            if batch.is_inside and interrupted and interrupted():
                return None
            batch.advance()
        return batch.samples

    def batch(
        self, generator: np.random.Generator, count: int, saved: dict[str, np.ndarray] | None = None
    ) -> "Batch":
        return Batch(self, generator, count, saved)


class Batch:
    """`count` trajectories, LANES at a time, in slices between which they can be saved.

    The noise is not saved: with a generator in its first state, it is drawn again. A stepper's workspace
    serves one batch at a time.
    """

    def __init__(
        self,
        stepper: Stepper,
        generator: np.random.Generator,
        count: int,
        saved: dict[str, np.ndarray] | None,
    ) -> None:
        self._stepper, self._generator, self._count = stepper, generator, count
        self._samples = np.zeros((*stepper.shape, -(-count // LANES) * LANES))
        self._lane = self.stage = self._drawn = 0
        self._drawing: Iterator[None] | None = None
        if saved is not None:
            self._lane, self.stage = saved["position"].tolist()
            stepper.work.state[:], stepper.work.spare[:] = saved["state"], saved["spare"]
            # The count may have changed since.
            held = saved["samples"][:, :, : self._samples.shape[2]]
            self._samples[: len(held), :, : held.shape[2]] = held

    @property
    def done(self) -> bool:
        return self._lane >= self._count

    @property
    def is_inside(self) -> bool:
        """Whether some LANES trajectories are under way."""
        return self.stage > 0 or self._drawing is not None

    @property
    def fraction(self) -> float:
        return min((self._lane + LANES * self.stage / self._stepper.stages) / self._samples.shape[2], 1.0)

    @property
    def samples(self) -> np.ndarray:
        """Shape (times, columns, count)."""
        samples, offset = self._samples[:, :, : self._count], self._stepper.offset
        return samples if offset is None else samples + offset

    def advance(self) -> None:
        stepper = self._stepper
        assert stepper.noise is not None
        while self._drawn <= self._lane:
            self._drawing = self._drawing or stepper.noise.drawing(self._generator, stepper.program.drives)
            for _ in self._drawing:
                if stepper.noise.buffers.values.nbytes >= _SLICED_NOISE:
                    return
            self._drawing, self._drawn = None, self._drawn + LANES
        if not self.stage:
            stepper.restart()
        last = min(self.stage + stepper.stages_per_slice, stepper.stages)
        stepper.advance(self.stage, last, self._samples, self._lane)
        self._lane, self.stage = (self._lane, last) if last < stepper.stages else (self._lane + LANES, 0)

    def saved(self) -> dict[str, np.ndarray]:
        """Views, which are valid until the batch advances."""
        work, times = self._stepper.work, self.stage // self._stepper.program.steps_per_output + 1
        samples = self._samples[: None if self._lane else times, :, : self._lane + LANES]
        position = np.array([self._lane, self.stage])
        return {"position": position, "state": work.state, "spare": work.spare, "samples": samples}
