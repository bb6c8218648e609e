"""Balanced noise: a_L, a_R and b with E[b(t) a_X(τ)] = K_X(t − τ) for t > τ, and 0 otherwise.

See docs/method.md, "The noise". With K̂_X the transform of what the bank misses of the kernel,
z white, and F(y) = ifft(y·z, norm="ortho"):

    s = tilt·(|K̂_L|² + |K̂_R|²)^(1/4)        b = F(s)        a_X = conj F(conj K̂_X / s)
    tilt = max((1 + (detuning/_TILT_WIDTHS)²)^(−1/4), _LEAST_TILT)

The detuning is the distance from the impurity's nearest transition, in its widths. The impurity filters a,
but the current reads b as it is, so far frequencies do less harm in a.

z must be Gaussian. Two lines in a row in one channel see its fourth moment, so a z of fixed modulus
biases the mean by a term in 1/(run length) that no smaller step removes.
"""

from collections.abc import Iterator
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled import fourier, lanes
from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.compiled.kernel import STEADY, Noise
from seom_mpi.method.compiled.lanes import LANES, conjugate, load, store
from seom_mpi.method.compiled.stepper import NoiseGenerator
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.levels import Levels
from seom_mpi.model.exponentials import Exponentials, signed

SLOPE_STENCIL = np.array([-11, 18, -9, 2]) / 6  # the third-order forward difference
_AHEAD = len(SLOPE_STENCIL) - 1
# They change only the variance. On the paper's Figs. 2 and 3 to t = 3, with no levels, these leave under half
# of that without a tilt. One width does about as well, and ten worse.
_TILT_WIDTHS, _LEAST_TILT = 3.0, 0.1
PARTS, CLOSING = 3, 2  # a noisy level's rows are a_L, a_R, b
_SLICE_POINTS = 2**20  # of the transforms between two pauses, which take about a tenth of a second
_NEWTON_STEPS = 12  # more than the Gaussian's moments need to reach rounding


class NoiseSource(NamedTuple):
    """One bath's part in one noisy level. Source k has the taps 2k, its b, and 2k + 1, b's change a step."""

    level: int
    bath: int
    first_row: int


def noise_sources(levels: Levels) -> list[NoiseSource]:
    channels = levels.problem.couplings.channels
    return [
        NoiseSource(level, bath, PARTS * number)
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
    for _ in range(_NEWTON_STEPS):
        slopes = powers * values ** (powers - 1) / len(values)
        values = values + slopes.T @ np.linalg.solve(
            slopes @ slopes.T, moments - (values**powers).mean(axis=1)
        )
    return (np.concatenate([-values, values]) / np.sqrt(2)).astype(np.float32)


def _filters(kernels: np.ndarray, detuning: np.ndarray, order: np.ndarray, out: np.ndarray) -> Sliced[None]:
    """Write what multiplies z in conj a_L, conj a_R and b into `out`, (PARTS, length), in the `order` given.

    `kernels` is (2, lags), at ½, 1½, … steps, and `detuning` is (length,).
    """
    length, transforms = len(detuning), []
    for kernel in kernels:
        transforms.append(np.fft.fft(np.append(0, kernel), length))
        yield
    tilt = np.maximum((1 + (detuning / _TILT_WIDTHS) ** 2) ** -0.25, _LEAST_TILT)
    share = tilt * np.sqrt(np.hypot(*map(np.abs, transforms)))
    out[CLOSING] = (share / np.sqrt(length))[order]
    for side, transform in enumerate(transforms):
        yield
        out[side] = (transform.conj() / np.where(share > 0, share, 1) / np.sqrt(length))[order]


class _Recipe(NamedTuple):
    transform: fourier.Transform
    gaussians: np.ndarray  # (256,)
    filters: np.ndarray  # (sources, PARTS, length), in the transform's order
    first_rows: np.ndarray  # (sources,)
    phases: np.ndarray  # (sources, 2) the drive columns of a's phase and of b's
    steps: int
    steps_per_output: int
    slopes: bool  # whether the odd taps are wanted
    white: np.ndarray  # lanes (length,) z
    series: np.ndarray  # lanes (length,) F's result


class BalancedNoise(NoiseGenerator):
    """The filters are worked out as a part of the first draw."""

    def __init__(self, levels: Levels, drives: Drives, stepping: Stepping) -> None:
        settings, couplings = levels.problem.settings, levels.problem.couplings
        sources, steps = noise_sources(levels), settings.outputs * stepping.per_output
        transform = fourier.transform_for(transform_length(steps))
        length, phases = len(transform.order), []
        for source in sources:
            bath, sign = couplings.baths[source.bath], couplings.channels[levels.channel[source.level]].sign
            phases.append((drives.phase(bath, -sign), drives.phase(bath, sign)))
        self._recipe = _Recipe(
            transform=transform,
            gaussians=gaussian_bytes(),
            filters=np.empty((len(sources), PARTS, length), dtype=np.complex64),
            first_rows=np.array([source.first_row for source in sources], dtype=np.int64),
            phases=np.array(phases, dtype=np.int64),
            steps=steps,
            steps_per_output=stepping.per_output,
            slopes=settings.energy_currents,
            white=lanes.zeros(length, np.float32),
            series=lanes.zeros(length, np.float32),
        )
        self._unfinished = self._fill_filters(levels, stepping, 2 * drives.spacing)
        rows, taps, outputs = PARTS * int(levels.is_noisy.sum()), 2 * len(sources), settings.outputs + 1
        values = lanes.zeros((steps + 1) * rows, np.float32)
        self.buffers = Noise(values, steps + 1, lanes.zeros(outputs * taps, np.float32), outputs)

    def _fill_filters(self, levels: Levels, stepping: Stepping, dt: float) -> Sliced[None]:
        problem, filters, order = levels.problem, self._recipe.filters, self._recipe.transform.order
        # Both spins, and a channel's noisy levels, mostly share one residual.
        residuals: dict[tuple, np.ndarray] = {}
        first_with: dict[tuple, int] = {}
        for k, source in enumerate(noise_sources(levels)):
            c = levels.channel[source.level]
            channel, bank = problem.couplings.channels[c], levels.banks[c // 2]
            key = source.bath, problem.couplings.strength(source.bath, channel), bank.numbers().tobytes()
            if key not in residuals:
                missed = residual(levels, c // 2, source.bath)
                residuals[key] = yield from stepping.at_lags(missed, dt, self._recipe.steps + _AHEAD)
            if (first := first_with.setdefault((*key, channel.sign), k)) < k:
                filters[k] = filters[first]
            else:
                energies = channel.sign * 2 * np.pi * np.fft.fftfreq(len(order), dt)
                detuning = problem.scales.detuning(source.bath, energies)
                yield from _filters(signed(residuals[key], channel.sign), detuning, order, filters[k])
            yield

    def drawing(self, generator: np.random.Generator, drives: np.ndarray) -> Iterator[None]:
        for _ in self._unfinished:  # `yield from` would close it when a batch is abandoned
            yield
        sources, _, length = self._recipe.filters.shape
        # A slice holds whole sources or, for a long run, a single transform.
        together = max(1, _SLICE_POINTS // (PARTS * length) * PARTS)
        for first in range(0, PARTS * sources, together):
            last, fresh = min(first + together, PARTS * sources), first % PARTS == 0
            words = fresh * max(1, (last - first) // PARTS) * self._recipe.white.size // 8
            random_bytes = generator.bit_generator.random_raw(words).view(np.uint8)
            yield
            _generate(self._recipe, random_bytes, drives, self.buffers, (first, last))


@inner
def _deposit(recipe: _Recipe, source: int, part: int, drives: np.ndarray, noise: Noise) -> None:
    """Add the series to its level's row, with its bias's phase. Step k opens with a[k − 1]."""
    row, closing = recipe.first_rows[source], part == CLOSING
    is_first = source == 0 or recipe.first_rows[source - 1] != row
    phase = recipe.phases[source, 1 if closing else 0]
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
def _generate(
    recipe: _Recipe, random_bytes: np.ndarray, drives: np.ndarray, noise: Noise, span: tuple[int, int]
) -> None:
    """The transforms within `span`, of which number PARTS·source + part gives that part of that source."""
    for number in range(span[0], span[1]):
        source, part = divmod(number, PARTS)
        if part == 0:
            _look_up(recipe.gaussians, random_bytes, recipe.white)
            random_bytes = random_bytes[recipe.white.size :]
        fourier.inverse(recipe.transform, recipe.white, recipe.filters[source, part], recipe.series)
        _deposit(recipe, source, part, drives, noise)
        if part == CLOSING:
            _tap(recipe, source, noise)
