"""Run a program: one trajectory without noise, or LANES of them at a time with it."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from seom_mpi.method.compiled import kernel, lanes
from seom_mpi.method.compiled.kernel import EulerProgram, Noise, Program, Workspace
from seom_mpi.method.compiled.lanes import LANES

_SLICE = 1e8  # multiply-adds between two looks at the clock or a signal


class NoiseGenerator(Protocol):
    buffers: Noise

    def draw(self, generator: np.random.Generator, drives: np.ndarray) -> None: ...


class Stepper:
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
        self.offset: np.ndarray | None = None  # added to every sample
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
        operations = (len(start) + sum(len(each.terms) for each in sweeps)) * (LANES if noise else 4)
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
        self._kernel(self.program, self.work, self._buffers, first, last, samples, lane)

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
            if batch.stage and interrupted and interrupted():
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
            stepper.noise.draw(self._generator, stepper.program.drives)
            self._drawn += LANES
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
