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
from seom_mpi.model.bosons import Density, Ohmic
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.quadrature import fermi
from seom_mpi.model.superconductors import Gapped

CLOSEST = 3e-12  # a misfit; the quadrature is no better
_WIDE = 1e9  # ranges: a width that stands for an infinite one
_FAR = 1e4  # ranges, past which a band is only its constant tail
_UNDER_AXIS = 1e-8  # of the scale on which the kernels are smooth: where the quadrature is read
_STRAIGHT = 1e-4  # of that scale: the step of a difference quotient
_FEW_KINKS, _MOST_KINKS = 50, 2000  # each takes nodes, so a long table is read a step under the axis
_MANY = 300  # points, for which a smooth band's closest fit is sooner made and read than its quadrature
_SLOPE = 0.3  # of the contour, as it leaves the energies that the impurity listens at
_SPACING = 0.3  # of the samples, against the distance to the nearest singularity
_MOST_SAMPLES = 900
_NEAREST = 4  # transitions, which keep the Fermi edge's memory longest


class _Shape(NamedTuple):
    """All that a fit depends on, so that leads and a sweep's points share it. Energies count from `mu`."""

    band: Continuum | Density
    mu: float
    temperature: float
    resolution: float  # of the Fermi edge
    range: float  # of the transitions
    listened: tuple[float, ...]  # the transitions, where the band has edges or kinks
    whole: bool  # whether the band's far parts matter as much

    @property
    def smooth(self) -> float:
        """An energy within which the kernels change little, but for edges and kinks."""
        return min(self.resolution, float(np.ptp(self.band.reach)) / 20)


def _contour(shape: _Shape, farthest: float) -> np.ndarray:
    """Along the real axis, but for edges and kinks that no transition is near."""
    singular = np.append(shape.band.singularities - shape.mu, 1j * math.pi * shape.temperature)
    listened, spacing = np.array([0.0, *shape.listened]), _SPACING
    floor = shape.smooth * (0.01 if shape.temperature >= shape.resolution else 1)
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
def _quadrature(band: Continuum | Density, temperature: float, mu: float, depth: float) -> Exponentials:
    if isinstance(band, Density):
        return band.correlations(temperature, 30 / depth)
    return band.correlations(temperature, mu, 30 / depth).shifted(-mu)


class _Shared:
    def __init__(self, shape: _Shape) -> None:
        self.shape, few = shape, len(shape.band.singularities) <= _FEW_KINKS
        self.depth = (_UNDER_AXIS if few else _STRAIGHT) * shape.smooth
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
        samples = Samples(points, self.kernels.transform(points), weights, shape.smooth / 4, tail, CLOSEST)
        return Fitter(self.kernels, samples)


_shared = lru_cache(maxsize=32)(_Shared)


def forget() -> None:
    """Drop the quadratures and fits that are kept for other leads and points."""
    _quadrature.cache_clear()
    _shared.cache_clear()


def _power_above(value: float, base: float) -> float:
    return base ** math.ceil(math.log(value, base))


def is_continuous(problem: Problem) -> bool:
    """Whether all baths have bands that tiers can take."""
    bands = [bath.band for bath in problem.couplings.baths]
    usable = (
        not isinstance(band, Levels | Gapped) and len(band.singularities) <= _MOST_KINKS for band in bands
    )
    # A sub-Ohmic bath dephases at no finite rate.
    return (
        bool(bands)
        and all(usable)
        and not any(isinstance(band, Ohmic) and band.exponent < 1 for band in bands)
    )


def _lead_of(bath: Bath) -> int:
    """The reservoir whose kernels the bath has."""
    return int(bath.shares.any(axis=1).argmax())


class Band:
    """One bath's kernels, with energies counted from its Fermi level."""

    def __init__(
        self,
        problem: Problem,
        bath: int,
        transitions: np.ndarray,
        extent: float,
        resolution: float,
        warming: float = 0.0,
    ) -> None:
        """No transition lies beyond `extent`. `resolution` is that of a Fermi edge that is sharper still.

        With `warming`, it is that much warmer than its bath, and its fits follow those of the bath.
        """
        own = problem.couplings.baths[bath]
        band, mu, self._size = (
            own.band,
            problem.system.leads[_lead_of(own)].mu if own.boson is None else 0.0,
            1.0,
        )
        assert not isinstance(band, Levels | Gapped)
        resolution = max(own.temperature, _power_above(resolution, 4))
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
        self._shared = _shared(_Shape(band, mu, own.temperature, resolution, extent, listened, whole))
        self._temperature = own.temperature + warming
        self._kernels = _quadrature(band, self._temperature, mu, self._shared.depth) if warming else None
        self.step = _STRAIGHT * self._shared.shape.smooth

    def exact(self, points: np.ndarray) -> np.ndarray:
        """The transform at points on or under the real axis: shape (2, points)."""
        shape, kernels, depth = self._shared.shape, self._kernels or self._shared.kernels, self._shared.depth
        points, where = np.unique(points, return_inverse=True)
        if len(points) > _MANY and not shape.listened and shape.temperature >= shape.resolution:
            kernels = self._warmed(self._shared.fitter.fit(MAX_EXPONENTIALS))
        values, near = kernels.transform(points - 1j * depth), points.imag == 0
        energies = points.real[near]
        if isinstance(shape.band, Density):
            values.real[:, near] = shape.band.rates(energies, shape.temperature)
        else:
            filling = np.array([fermi(sign * energies, self._temperature) for sign in (1, -1)])
            values.real[:, near] = shape.band.density(energies + shape.mu) / 2 * filling
        return self._size * values[:, where]

    def memory(self, energies: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The largest ∫ K(t) e^{−iEt} dt from each time on, and that integrated again: shape (2, times)."""
        kernels, found = self._shared.kernels, np.zeros((2, len(times)))
        for energy in energies[np.argsort(np.abs(energies))[:_NEAREST]]:
            waits = 1 / (kernels.energies - energy + 1j * self.step)
            integrands = np.vstack([kernels.weights * waits, kernels.weights * waits**2])
            for k, time in enumerate(times):
                left = np.abs(integrands @ np.exp((1j * kernels.energies - self.step) * time))
                found[:, k] = np.maximum(found[:, k], left.reshape(2, 2).max(axis=1))
        return self._size * found

    def fit(self, misfit: float, coarsening: float = 1.0) -> Sliced[Exponentials]:
        """The fewest exponentials for a misfit; or for `coarsening` times the one that is reached."""
        fitter, found = self._shared.fitter, [math.inf]
        while found[-1] > max(misfit, CLOSEST) and len(found) <= MAX_EXPONENTIALS:
            found.append(fitter.misfit(len(found)))
            yield
        count = int(np.argmax(np.array(found) <= coarsening * min(found)))
        return self._warmed(fitter.fit(count)).scaled(self._size)

    def _warmed(self, fit: Exponentials) -> Exponentials:
        return self._shared.fitter.moved(fit, self._kernels) if self._kernels else fit
