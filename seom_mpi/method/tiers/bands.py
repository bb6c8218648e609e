"""A bath as the tiers need it: its exact transform, and fits of it that hold on the real axis.

A false rate is a real part that the transform should not have. The first order takes that part from the band
itself, so it has none. A fit's false rate starts at the second order, and falls with its misfit.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.channels import Bath
from seom_mpi.method.states.fit import MAX_EXPONENTIALS, Fitter, Samples
from seom_mpi.method.states.problem import Problem
from seom_mpi.model.bands import Continuum, Levels, Lorentzians
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.quadrature import fermi

CLOSEST = 3e-12  # a misfit; the quadrature is no better
_WIDE = 1e9  # ranges: a width that stands for an infinite one
_FAR = 1e4  # ranges, past which a band is only its constant tail
_UNDER_AXIS, _STRAIGHT = (
    1e-8,
    1e-4,
)  # of the resolution: where the quadrature is read; and a difference's step
_MANY = 300  # points, for which a smooth band's closest fit is sooner made and read than its quadrature
_SLOPE = 0.3  # of the contour, as it leaves the energies that the impurity listens at
_SPACING = 0.3  # of the samples, against the distance to the nearest singularity
_MOST_SAMPLES = 900


class _Shape(NamedTuple):
    """All that a fit depends on, so that leads and a sweep's points share it. Energies count from `mu`."""

    band: Continuum
    mu: float
    temperature: float
    resolution: float  # of the Fermi edge
    range: float  # of the transitions
    listened: tuple[float, ...]  # the transitions, where the band has edges or kinks
    whole: bool  # whether the band's far parts matter as much


def _contour(shape: _Shape, farthest: float) -> np.ndarray:
    """Along the real axis, but for edges and kinks that no transition is near."""
    singular = np.append(shape.band.singularities - shape.mu, 1j * math.pi * shape.temperature)
    listened, blur = np.array([0.0, *shape.listened]), shape.resolution
    floor = 0.01 * blur if shape.temperature >= blur else blur
    spacing = _SPACING
    while True:
        points = []
        for direction in (1, -1):
            energy = 0.0
            while abs(energy) < farthest:
                depth = _SLOPE * np.abs(energy - listened).min() if shape.listened else 0.0
                points.append(complex(energy, -max(depth, floor)))
                energy += direction * spacing * np.abs(points[-1] - singular).min()
        if len(points) <= _MOST_SAMPLES:
            return np.unique(points)
        spacing *= 1.1 * len(points) / _MOST_SAMPLES


@lru_cache(maxsize=32)
def _quadrature(band: Continuum, temperature: float, mu: float, depth: float) -> Exponentials:
    return band.correlations(temperature, mu, 30 / depth).shifted(-mu)


class _Shared:
    def __init__(self, shape: _Shape) -> None:
        self.shape, self.depth = shape, _UNDER_AXIS * shape.resolution
        self.kernels = _quadrature(shape.band, shape.temperature, shape.mu, self.depth)

    @cached_property
    def fitter(self) -> Fitter:
        shape = self.shape
        extent = float(np.abs(np.subtract(shape.band.reach, shape.mu)).max())
        near = max(shape.range, extent * shape.whole)
        farthest = min(30 * max(extent, shape.range), _FAR * near)
        points = _contour(shape, farthest)
        weights = 1 / (1 + np.abs(points / near) ** (1 if shape.whole else 2))
        tail = np.full(int(farthest < extent), 1j * _FAR * farthest)
        samples = Samples(
            points, self.kernels.transform(points), weights, shape.resolution / 4, tail, CLOSEST
        )
        return Fitter(self.kernels, samples)


_shared = lru_cache(maxsize=32)(_Shared)


def forget() -> None:
    """Drop the quadratures and fits that are kept for other leads and points."""
    _quadrature.cache_clear()
    _shared.cache_clear()


def _power_above(value: float, base: float) -> float:
    return base ** math.ceil(math.log(value, base))


def is_continuous(problem: Problem) -> bool:
    leads, baths = problem.system.leads, problem.couplings.baths
    return bool(baths) and not any(isinstance(leads[_lead_of(bath)].band, Levels) for bath in baths)


def _lead_of(bath: Bath) -> int:
    """The reservoir whose kernels the bath has."""
    return int(bath.shares.any(axis=1).argmax())


class Band:
    """One bath's kernels, with energies counted from its Fermi level."""

    def __init__(
        self, problem: Problem, bath: int, transitions: np.ndarray, extent: float, resolution: float
    ) -> None:
        """No transition lies beyond `extent`. `resolution` is that of a Fermi edge that is sharper still."""
        lead = problem.system.leads[_lead_of(problem.couplings.baths[bath])]
        band, mu, self._size = lead.band, lead.mu, 1.0
        assert not isinstance(band, Levels)
        resolution = max(lead.temperature, _power_above(resolution, 4))
        extent = _power_above(max(extent, 10 * resolution), 4)
        if isinstance(band, Lorentzians):
            self._size = max(gamma for gamma, _, _ in band.peaks)
            peaks = [
                (gamma / self._size, *((width, center - mu) if width < math.inf else (_WIDE * extent, 0.0)))
                for gamma, width, center in band.peaks
            ]
            band, mu = Lorentzians(tuple(peaks)), 0.0
        listened = () if band.singularities.imag.all() else tuple(np.unique(transitions).tolist())
        whole = problem.settings.energy_currents
        self._shared = _shared(_Shape(band, mu, lead.temperature, resolution, extent, listened, whole))
        self.step = _STRAIGHT * resolution

    def exact(self, points: np.ndarray) -> np.ndarray:
        """The transform at points on or under the real axis: shape (2, points)."""
        shape, kernels, depth = self._shared.shape, self._shared.kernels, self._shared.depth
        points, where = np.unique(points, return_inverse=True)
        if len(points) > _MANY and not shape.listened and shape.temperature >= shape.resolution:
            kernels = self._shared.fitter.fit(MAX_EXPONENTIALS)
        values, near = kernels.transform(points - 1j * depth), points.imag == 0
        energies = points.real[near]
        rates = shape.band.density(energies + shape.mu) / 2
        filling = np.array([fermi(sign * energies, shape.temperature) for sign in (1, -1)])
        values.real[:, near] = rates * filling
        return self._size * values[:, where]

    def memory(self, energies: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The largest ∫ K(t) e^{−iEt} dt from each time on, and that integrated again: shape (2, times)."""
        kernels, found = self._shared.kernels, []
        waits = 1 / (kernels.energies[:, None] - energies + 1j * self.step)
        left = kernels.weights[:, None] * np.exp(
            1j * np.outer(times, kernels.energies) - self.step * times[:, None]
        )
        for power in (1, 2):
            found.append(np.abs(left @ waits**power).max(axis=(0, 2)))
        return self._size * np.array(found)

    def fit(self, misfit: float, coarsening: float = 1.0) -> Sliced[Exponentials]:
        """The fewest exponentials for a misfit; or for `coarsening` times the one that is reached."""
        fitter, found = self._shared.fitter, [math.inf]
        while found[-1] > max(misfit, CLOSEST) and len(found) <= MAX_EXPONENTIALS:
            found.append(fitter.misfit(len(found)))
            yield
        return fitter.fit(int(np.argmax(np.array(found) <= coarsening * min(found)))).scaled(self._size)
