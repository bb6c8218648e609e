"""Balanced noise: a_L, a_R and b with E[b(t) a_X(τ)] = K_X(t − τ) for t > τ, and 0 otherwise.

See docs/method.md, "The noise". With K̂_X the transform of what the bank misses of the kernel,
z white, and F(y) = ifft(y·z, norm="ortho"):

    s = tilt·(|K̂_L|² + |K̂_R|²)^(1/4)        b = F(s)        a_X = conj F(conj K̂_X / s)

The tilt is 1 at the impurity's transition energies and falls away from them. The impurity filters a, but
the current reads b as it is, so far frequencies do less harm in a.

z must be Gaussian. Two lines in a row in one channel see its fourth moment, so a z of fixed modulus
biases the mean by a term in 1/(run length) that no smaller step removes.
"""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled import fourier, lanes
from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.compiled.kernel import STEADY, Noise
from seom_mpi.method.compiled.lanes import LANES, conjugate, load, store
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.states.levels import Levels
from seom_mpi.model.exponentials import Exponentials, signed

SLOPE_STENCIL = np.array([-11, 18, -9, 2]) / 6  # the third-order forward difference
_AHEAD = len(SLOPE_STENCIL) - 1
_TILT_WIDTHS, _LEAST_TILT = 3.0, 0.1
CLOSING = 2  # a noisy level's rows are a_L, a_R, b


class NoiseSource(NamedTuple):
    """One bath's part in one noisy level. Source k has the taps 2k, its b, and 2k + 1, b's change a step."""

    level: int
    bath: int
    first_row: int


def noise_sources(levels: Levels) -> list[NoiseSource]:
    channels = levels.problem.couplings.channels
    return [
        NoiseSource(level, bath, 3 * number)
        for number, level in enumerate(np.flatnonzero(levels.is_noisy).tolist())
        for bath in channels[levels.channel[level]].baths
    ]


def residual(levels: Levels, pair: int, bath: int) -> Exponentials:
    """What the bank of a pair of channels misses of one bath's kernels."""
    couplings = levels.problem.couplings
    exact = couplings.baths[bath].kernels.scaled(couplings.strength(bath, couplings.channels[2 * pair]))
    return Exponentials.join([exact, levels.banks[pair].kernels(bath).scaled(-1)])


def transform_length(steps: int) -> int:
    """Room for the lags up to the last slope's, and for as many negative ones, on which the kernel is 0."""
    return fourier.fast_length(2 * (steps + _AHEAD))[0]


@cache
def gaussian_bytes() -> np.ndarray:
    """256 equally likely values whose first nine moments are a Gaussian's of variance ½.

    The mean is then exact for up to four lines that share a frequency, at one random byte a value.
    """
    values = np.array([NormalDist().inv_cdf((k + 128.5) / 256) for k in range(128)])
    powers, moments = np.array([2, 4, 6, 8])[:, None], np.array([1, 3, 15, 105])
    for _ in range(12):
        slopes = powers * values ** (powers - 1) / len(values)
        values = values + slopes.T @ np.linalg.solve(
            slopes @ slopes.T, moments - (values**powers).mean(axis=1)
        )
    return (np.concatenate([-values, values]) / np.sqrt(2)).astype(np.float32)


def _filters(kernels: np.ndarray, detuning: np.ndarray) -> np.ndarray:
    """What multiplies z in conj a_L, conj a_R and b, for kernels at the lags ½, 1½, … steps."""
    length = len(detuning)
    padded = np.zeros((2, length), dtype=complex)
    padded[:, 1 : 1 + kernels.shape[1]] = kernels
    transforms = np.fft.fft(padded)
    tilt = np.maximum((1 + (detuning / _TILT_WIDTHS) ** 2) ** -0.25, _LEAST_TILT)
    share = tilt * np.sqrt(np.hypot(*np.abs(transforms)))
    return np.vstack([transforms.conj() / np.where(share > 0, share, 1), share]) / np.sqrt(length)


class _Recipe(NamedTuple):
    transform: fourier.Transform
    gaussians: np.ndarray
    filters: np.ndarray  # (sources, 3, length), in the transform's order
    signals: np.ndarray  # (sources, 3): first row, and the drive columns of a's phase and b's
    steps: int
    steps_per_output: int
    slopes: bool
    white: np.ndarray
    series: np.ndarray


class BalancedNoise:
    def __init__(self, levels: Levels, drives: Drives, stepping: Stepping) -> None:
        problem, steps_per_output = levels.problem, stepping.per_output
        settings, couplings = problem.settings, problem.couplings
        sources, steps, dt = noise_sources(levels), settings.outputs * steps_per_output, 2 * drives.spacing
        transform = fourier.transform_for(transform_length(steps))
        length = len(transform.order)
        filters = np.empty((len(sources), 3, length), dtype=np.complex64)
        signals = np.empty((len(sources), 3), dtype=np.int64)
        # Both spins, and a channel's noisy levels, mostly share one residual.
        residuals: dict[tuple, np.ndarray] = {}
        first_with: dict[tuple, int] = {}
        for k, source in enumerate(sources):
            c, bath = levels.channel[source.level], couplings.baths[source.bath]
            channel = couplings.channels[c]
            key = (
                source.bath,
                couplings.strength(source.bath, channel),
                levels.banks[c // 2].numbers().tobytes(),
            )
            if key not in residuals:
                residuals[key] = stepping.at_lags(residual(levels, c // 2, source.bath), dt, steps + _AHEAD)
            if (first := first_with.setdefault((*key, channel.sign), k)) < k:
                filters[k] = filters[first]
            else:
                energies = channel.sign * 2 * np.pi * np.fft.fftfreq(length, dt)
                detuning = problem.scales.detuning(source.bath, energies)
                filters[k] = _filters(signed(residuals[key], channel.sign), detuning)[:, transform.order]
            signals[k] = source.first_row, drives.phase(bath, -channel.sign), drives.phase(bath, channel.sign)
        buffers = (lanes.zeros(length, np.float32) for _ in range(2))
        self._recipe = _Recipe(
            transform,
            gaussian_bytes(),
            filters,
            signals,
            steps,
            steps_per_output,
            settings.energy_currents,
            *buffers,
        )
        rows, taps, outputs = 3 * int(levels.is_noisy.sum()), 2 * len(sources), settings.outputs + 1
        values = lanes.zeros((steps + 1) * rows, np.float32)
        self.buffers = Noise(values, steps + 1, lanes.zeros(outputs * taps, np.float32), outputs)

    def draw(self, generator: np.random.Generator, drives: np.ndarray) -> None:
        """Fill the buffers for LANES new trajectories."""
        words = len(self._recipe.filters) * self._recipe.white.size // 8
        random_bytes = generator.bit_generator.random_raw(words).view(np.uint8)
        _generate(self._recipe, random_bytes, drives, self.buffers)


@inner
def _deposit(recipe: _Recipe, source: int, part: int, drives: np.ndarray, noise: Noise) -> None:
    """Add the series to its level's row, with its bias's phase. Step k opens with a[k − 1]."""
    row, closing = recipe.signals[source, 0], part == CLOSING
    is_first = source == 0 or recipe.signals[source - 1, 0] != row
    phase = recipe.signals[source, 1 + closing]
    for step in range(1, recipe.steps + 1):
        value = load(recipe.series, step) if closing else conjugate(load(recipe.series, step - 1))
        if phase != STEADY:
            value = value * drives[2 * step - 1 + closing, phase]
        target = (row + part) * noise.times + step
        store(noise.values, target, value if is_first else value + load(noise.values, target))


@inner
def _tap(recipe: _Recipe, source: int, noise: Noise) -> None:
    for output in range(recipe.steps // recipe.steps_per_output + 1):
        step, target = output * recipe.steps_per_output, 2 * source * noise.outputs + output
        store(noise.taps, target, load(recipe.series, step))
        if recipe.slopes:
            slope = load(recipe.series, step) * complex(SLOPE_STENCIL[0])
            for ahead in range(1, len(SLOPE_STENCIL)):
                slope = slope + load(recipe.series, step + ahead) * complex(SLOPE_STENCIL[ahead])
            store(noise.taps, target + noise.outputs, slope)


@inner
def _look_up(table: np.ndarray, indices: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(values)):
        for part in range(2):
            for lane in range(LANES):
                values[row, part, lane] = table[indices[np.uint64((2 * row + part) * LANES + lane)]]


@entry
def _generate(recipe: _Recipe, random_bytes: np.ndarray, drives: np.ndarray, noise: Noise) -> None:
    for source in range(len(recipe.filters)):
        _look_up(recipe.gaussians, random_bytes[source * recipe.white.size :], recipe.white)
        for part in range(3):
            fourier.inverse(recipe.transform, recipe.white, recipe.filters[source, part], recipe.series)
            _deposit(recipe, source, part, drives, noise)
        _tap(recipe, source, noise)
