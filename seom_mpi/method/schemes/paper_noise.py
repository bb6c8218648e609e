"""The printed scheme's noise, Gaussian white v, and its memory w (docs/method.md, "The printed scheme").

    E[v(t_j) v(t_k)] = δ_jk / dt        w(t_k) = dt Σ_{j<k} C(t_k, t_j) v(t_j)

A channel has three rows: the v on the left of ρ (v₁ or v₂), the v on its right (v₃ or v₄), and
w₃ − i·w₁ or w₄ − i·w₂. Each bath has a tap, its own part of that third row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled import fourier, lanes
from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.compiled.kernel import STEADY, Noise
from seom_mpi.method.compiled.lanes import conjugate, load, store
from seom_mpi.method.compiled.stepper import NoiseGenerator
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.stepping import on_long_grid
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.exponentials import signed

LEFT, RIGHT, MEMORY = range(3)


def paper_sources(problem: Problem) -> list[tuple[int, int]]:
    """The (channel, bath) of each tap."""
    return [(c, bath) for c, channel in enumerate(problem.couplings.channels) for bath in channel.baths]


class _Recipe(NamedTuple):
    transform: fourier.Transform
    steps_per_output: int
    scale: float  # 1/√dt
    ones: np.ndarray  # (length,)
    white: np.ndarray  # lanes (times,), with the left v as its real part and the right v as its imaginary
    shaped: np.ndarray  # lanes (length,) one v, padded and in the transform's order
    product: np.ndarray  # lanes (length,) the memory's transform
    series: np.ndarray  # lanes (length,) the last transform's result


class _Source(NamedTuple):
    """One bath's part in one channel."""

    filters: np.ndarray  # (sides, length) the kernels' transforms, in the transform's order
    row: int  # the channel's first
    early: int  # the drive column of the bias's phase at the time of v
    late: int  # and at the time of w
    tap: int


class PaperNoise(NoiseGenerator):
    """The filters are worked out as a part of the first draw."""

    def __init__(self, problem: Problem, drives: Drives, steps_per_output: int) -> None:
        couplings, dt, times = problem.couplings, drives.spacing, len(drives.times)
        transform = fourier.transform_for(2 * times)
        length = len(transform.order)
        self._sources = []
        for tap, (c, b) in enumerate(paper_sources(problem)):
            sign, bath = couplings.channels[c].sign, couplings.baths[b]
            filters = np.empty((2, length), dtype=np.complex64)
            self._sources.append(
                _Source(filters, 3 * c, drives.phase(bath, -sign), drives.phase(bath, sign), tap)
            )
        self._unfinished = self._fill_filters(problem, dt)
        buffers = (lanes.zeros(rows, np.float32) for rows in (times, length, length, length))
        self._recipe = _Recipe(transform, steps_per_output, dt**-0.5, np.ones(length, np.complex64), *buffers)
        rows, taps = 3 * len(couplings.channels), len(self._sources)
        outputs = problem.settings.outputs + 1
        self.buffers = Noise(
            lanes.zeros(times * rows, np.float32), times, lanes.zeros(outputs * taps, np.float32), outputs
        )

    def _fill_filters(self, problem: Problem, dt: float) -> Sliced[None]:
        couplings, order, kernels = problem.couplings, self._recipe.transform.order, []
        for bath in couplings.baths:
            kernels.append((yield from on_long_grid(bath.kernels, 0, dt, self.buffers.times)))
            kernels[-1][:, 0] = 0  # Itô's rule: w holds only earlier v
        for source, (c, b) in zip(self._sources, paper_sources(problem), strict=True):
            channel = couplings.channels[c]
            for side, kernel in enumerate(signed(kernels[b], channel.sign)):
                weight = (-1j if side == LEFT else 1) * dt * couplings.strength(b, channel) / len(order)
                source.filters[side] = (weight * np.fft.fft(kernel, len(order)))[order]
                yield

    def drawing(self, generator: np.random.Generator, drives: np.ndarray) -> Iterator[None]:
        for _ in self._unfinished:  # `yield from` would close it when a batch is abandoned
            yield
        for row in self.buffers.values.reshape(-1, self.buffers.times * self.buffers.values[0].size):
            row.fill(0)
            yield
        for source in self._sources:
            generator.standard_normal(dtype=np.float32, out=self._recipe.white)
            for part in (LEFT, RIGHT, MEMORY):
                yield
                _add_part(self._recipe, source, part, drives, self.buffers)


@inner
def _add_white(recipe: _Recipe, source: _Source, side: int, drives: np.ndarray, noise: Noise) -> None:
    """Add one side's v to its row, and its share of the memory's transform to `product`."""
    order, times = recipe.transform.order, len(recipe.white)
    factor = recipe.scale * (0.5 if side == LEFT else -0.5j)
    for i in range(len(order)):
        step = order[i]
        if step >= times:
            store(recipe.shaped, i, 0j)
            continue
        white = load(recipe.white, step) * factor
        white = white + conjugate(white)
        target = (source.row + side) * noise.times + step
        store(noise.values, target, load(noise.values, target) + white)
        store(recipe.shaped, i, white if source.early == STEADY else white * drives[step, source.early])
    # The inverse transform at −k is the forward one at k.
    fourier.inverse(recipe.transform, recipe.shaped, recipe.ones, recipe.series)
    for i in range(len(order)):
        term = load(recipe.series, len(order) - order[i] if order[i] else 0) * source.filters[side, i]
        store(recipe.product, i, term if side == LEFT else term + load(recipe.product, i))


@inner
def _add_memory(recipe: _Recipe, source: _Source, drives: np.ndarray, noise: Noise) -> None:
    fourier.inverse(recipe.transform, recipe.product, recipe.ones, recipe.series)
    for step in range(1, noise.times):
        memory = load(recipe.series, step)
        if source.late != STEADY:
            memory = memory * drives[step, source.late]
        target = (source.row + MEMORY) * noise.times + step
        store(noise.values, target, load(noise.values, target) + memory)
        if step % recipe.steps_per_output == 0:
            store(noise.taps, source.tap * noise.outputs + step // recipe.steps_per_output, memory)


@entry
def _add_part(recipe: _Recipe, source: _Source, part: int, drives: np.ndarray, noise: Noise) -> None:
    if part == MEMORY:
        _add_memory(recipe, source, drives, noise)
    else:
        _add_white(recipe, source, part, drives, noise)
