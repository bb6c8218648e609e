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
        assert self.noise is not None
        samples = np.empty((*self.shape, -(-count // LANES) * LANES))
        for lane in range(0, count, LANES):
            self.noise.draw(generator, self.program.drives)
            self.restart()
            for first in range(0, self.stages, self.stages_per_slice):
                if first and interrupted and interrupted():
                    return None
                self.advance(first, min(first + self.stages_per_slice, self.stages), samples, lane)
        if self.offset is not None:
            samples += self.offset
        return samples[:, :, :count]
