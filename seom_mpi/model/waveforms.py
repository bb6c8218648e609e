"""Functions of time that drive a reservoir's bias or coupling, or a term of the Hamiltonian."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

JUST_BEFORE = -1e-300  # time 0
SAME_TIME = 1e-12  # a share of a time that rounding may change


@dataclass(frozen=True)
class PiecewiseLinear:
    """Straight lines through (times, values), held constant outside them.

    `times` never decreases. A time that stands twice is a jump, and the later value holds at it.
    `feature_time` is the length of the shortest feature that a time step must resolve.
    With a `period`, the knots are those of a drive that repeats, for as long as it is needed.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    feature_time: float = math.inf
    period: float = math.inf

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times, the values, and the area up to each time."""
        times, values = np.array(self.times), np.array(self.values)
        return times, values, np.append(0.0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))

    @property
    def jumps(self) -> np.ndarray:
        times, values, _ = self._arrays
        return times[1:][(np.diff(times) == 0) & (np.diff(values) != 0)]

    @cached_property
    def _bends(self) -> np.ndarray:
        times, values, _ = self._arrays
        lengths = np.diff(times)
        slopes = np.divide(np.diff(values), lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        return np.diff(slopes, prepend=0, append=0)

    def kinks_between(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        """The knots strictly between two times, and the slope's change at each."""
        times = self._arrays[0]
        inside = slice(np.searchsorted(times, start, side="right"), np.searchsorted(times, stop))
        return times[inside], self._bends[inside]

    def value(self, t: np.ndarray) -> np.ndarray:
        return self._locate(t)[2]

    def integral(self, t: np.ndarray) -> np.ndarray:
        """The exact integral from 0 to t, so that no step can skip a feature."""
        _, values, areas = self._arrays
        knot, elapsed, value = self._locate(np.append(t, 0.0))
        primitive = areas[knot] + elapsed * (values[knot] + value) / 2
        return primitive[:-1] - primitive[-1]

    def bounds(self, end: float) -> tuple[float, float]:
        """The lowest and the highest value from time 0 to `end`, and in a whole period."""
        if len(self.times) == 1:
            return self.values[0], self.values[0]
        end = end if self.period == math.inf else max(end, self.period)
        inside = [value for time, value in zip(self.times, self.values, strict=True) if 0 < time <= end]
        inside += self.value(np.array([0.0, min(end, max(self.times[-1], 0))])).tolist()
        return min(inside), max(inside)

    def split(self, end: float, with_past: bool = False) -> tuple[float, "Waveform"]:
        """The value at time 0, and what is added to it until `end`; `with_past`, also just before 0."""
        if len(self.times) == 1:
            return float(self.values[0]), constant(0.0)
        start, (low, high) = float(self.value(np.zeros(1))[0]), self.bounds(end)
        if low == high and not (with_past and value_before(self) != start):
            return start, constant(0.0)
        return start, replace(self, values=tuple(value - start for value in self.values))

    def scaled(self, factor: float) -> "Waveform":
        return replace(self, values=tuple(factor * value for value in self.values))

    def raised(self, height: float) -> "Waveform":
        return replace(self, values=tuple(height + value for value in self.values))

    def _locate(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each t: the knot before it, the time since that knot, and the value."""
        times, values, _ = self._arrays
        knot = np.maximum(np.searchsorted(times, t, side="right") - 1, 0)
        following = np.minimum(knot + 1, len(times) - 1)
        elapsed, length = t - times[knot], times[following] - times[knot]
        share = np.clip(np.divide(elapsed, length, out=np.zeros_like(elapsed), where=length > 0), 0, 1)
        return knot, elapsed, values[knot] + share * (values[following] - values[knot])


@dataclass(frozen=True)
class Sine:
    """offset + amplitude·sin(omega·t + phase)."""

    amplitude: float
    omega: float
    offset: float = 0.0
    phase: float = 0.0

    @property
    def feature_time(self) -> float:
        return 1 / abs(self.omega) if self.omega and self.amplitude else math.inf

    def value(self, t: np.ndarray) -> np.ndarray:
        return self.offset + self.amplitude * np.sin(self.omega * t + self.phase)

    def integral(self, t: np.ndarray) -> np.ndarray:
        half_angle = self.omega * t / 2
        mean_sine = np.sinc(half_angle / np.pi) * np.sin(half_angle + self.phase)
        return t * (self.offset + self.amplitude * mean_sine)

    def bounds(self, end: float) -> tuple[float, float]:
        return self.offset - abs(self.amplitude), self.offset + abs(self.amplitude)

    def split(self, end: float, with_past: bool = False) -> tuple[float, "Waveform"]:
        """A constant, and what is added to it."""
        if self.feature_time == math.inf:
            return float(self.value(np.zeros(1))[0]), constant(0.0)
        return self.offset, replace(self, offset=0.0)

    def scaled(self, factor: float) -> "Waveform":
        return replace(self, amplitude=factor * self.amplitude, offset=factor * self.offset)

    def raised(self, height: float) -> "Waveform":
        return replace(self, offset=height + self.offset)


Waveform = PiecewiseLinear | Sine


@dataclass(frozen=True)
class Winding:
    """cos(2∫potential − lag): with a lag of 0 or π/2, a part of a biased superconductor's phase factor."""

    potential: Waveform
    lag: float = 0.0

    @property
    def feature_time(self) -> float:
        return 0.5 / (max(map(abs, self.potential.bounds(math.inf))) or 1e-300)

    def value(self, t: np.ndarray) -> np.ndarray:
        return np.cos(2 * self.potential.integral(t) - self.lag)


Signal = Waveform | Winding


def constant(value: float) -> PiecewiseLinear:
    return PiecewiseLinear((0.0,), (value,))


def value_before(drive: Signal) -> float:
    return float(drive.value(np.array([JUST_BEFORE]))[0])


def value_up_to(drive: Signal, t: np.ndarray) -> np.ndarray:
    """At a jump, and within rounding after it, the earlier value."""
    return drive.value(t * (1 - 10 * SAME_TIME) + JUST_BEFORE)


def means_around(drive: Waveform, t: np.ndarray, length: float) -> np.ndarray:
    return (drive.integral(t + length / 2) - drive.integral(t - length / 2)) / length


def alike(one: Waveform, other: Waveform) -> bool:
    """Whether two drives are the same but for the rounding that `split` leaves."""
    if isinstance(one, PiecewiseLinear) and isinstance(other, PiecewiseLinear) and one.times == other.times:
        return bool(np.abs(np.subtract(one.values, other.values)).max() <= 1e-12 * np.abs(one.values).max())
    return one == other
