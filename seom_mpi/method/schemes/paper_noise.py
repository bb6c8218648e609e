"""The printed scheme's noise: Gaussian white v, and its memory w(t_k) = dt Σ_{j<k} C(t_k, t_j) v(t_j).

A channel has three rows: the v on the left of ρ (v₁ or v₂), the v on its right (v₃ or v₄), and
w₃ − i·w₁ or w₄ − i·w₂. Each bath has a tap, its own part of that third row.
"""

from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled import fourier, lanes
from seom_mpi.method.compiled.compiling import entry
from seom_mpi.method.compiled.kernel import STEADY, Noise
from seom_mpi.method.compiled.lanes import conjugate, load, store
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.exponentials import signed

LEFT, RIGHT, MEMORY = range(3)


def paper_sources(problem: Problem) -> list[tuple[int, int]]:
    """The (channel, bath) of each tap."""
    return [(c, bath) for c, channel in enumerate(problem.couplings.channels) for bath in channel.baths]


class _Recipe(NamedTuple):
    transform: fourier.Transform
    steps_per_output: int
    scale: float
    ones: np.ndarray
    white: np.ndarray  # a row a step, with the left v as its real part and the right v as its imaginary
    shaped: np.ndarray
    product: np.ndarray
    series: np.ndarray


class PaperNoise:
    def __init__(self, problem: Problem, drives: Drives, steps_per_output: int) -> None:
        couplings, dt, times = problem.couplings, drives.spacing, len(drives.times)
        transform = fourier.transform_for(2 * times)
        length = len(transform.order)
        kernels = [bath.kernels.on_grid(0, dt, times) * (np.arange(times) > 0) for bath in couplings.baths]
        self._sources = []
        for c, b in paper_sources(problem):
            channel, bath = couplings.channels[c], couplings.baths[b]
            own = signed(kernels[b], channel.sign)
            weights = np.array([[-1j], [1]]) * dt * couplings.strength(b, channel) / length
            filters = (weights * np.fft.fft(own, length))[:, transform.order].astype(np.complex64, order="C")
            self._sources.append(
                (filters, 3 * c, drives.phase(bath, -channel.sign), drives.phase(bath, channel.sign))
            )
        buffers = (lanes.zeros(rows, np.float32) for rows in (times, length, length, length))
        self._recipe = _Recipe(transform, steps_per_output, dt**-0.5, np.ones(length, np.complex64), *buffers)
        rows, taps = 3 * len(couplings.channels), len(self._sources)
        outputs = problem.settings.outputs + 1
        self.buffers = Noise(
            lanes.zeros(times * rows, np.float32), times, lanes.zeros(outputs * taps, np.float32), outputs
        )

    def draw(self, generator: np.random.Generator, drives: np.ndarray) -> None:
        self.buffers.values.fill(0)
        for tap, source in enumerate(self._sources):
            generator.standard_normal(dtype=np.float32, out=self._recipe.white)
            _add_source(self._recipe, *source, tap, drives, self.buffers)


@entry
def _add_source(
    recipe: _Recipe,
    filters: np.ndarray,
    row: int,
    early: int,
    late: int,
    tap: int,
    drives: np.ndarray,
    noise: Noise,
) -> None:
    """`early` and `late` are the drive columns of the bias's phase at the times of v and of w."""
    order, times = recipe.transform.order, len(recipe.white)
    for side in (LEFT, RIGHT):
        part = recipe.scale * (0.5 if side == LEFT else -0.5j)
        for i in range(len(order)):
            step = order[i]
            if step >= times:
                store(recipe.shaped, i, 0j)
                continue
            white = load(recipe.white, step) * part
            white = white + conjugate(white)
            target = (row + side) * noise.times + step
            store(noise.values, target, load(noise.values, target) + white)
            store(recipe.shaped, i, white if early == STEADY else white * drives[step, early])
        # The inverse transform at −k is the forward one at k.
        fourier.inverse(recipe.transform, recipe.shaped, recipe.ones, recipe.series)
        for i in range(len(order)):
            term = load(recipe.series, len(order) - order[i] if order[i] else 0) * filters[side, i]
            store(recipe.product, i, term if side == LEFT else term + load(recipe.product, i))
    fourier.inverse(recipe.transform, recipe.product, recipe.ones, recipe.series)
    for step in range(1, times):
        memory = load(recipe.series, step)
        if late != STEADY:
            memory = memory * drives[step, late]
        target = (row + MEMORY) * noise.times + step
        store(noise.values, target, load(noise.values, target) + memory)
        if step % recipe.steps_per_output == 0:
            store(noise.taps, tap * noise.outputs + step // recipe.steps_per_output, memory)
