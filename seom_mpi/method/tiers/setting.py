"""An impurity between its baths while no drive changes, and how closely each order takes them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.tiers.bands import CLOSEST, Band, is_continuous
from seom_mpi.method.tiers.eigenbasis import Eigenbasis
from seom_mpi.model import fock
from seom_mpi.model.exponentials import Exponentials, signed

Fits = list[Exponentials]  # of each bath

NEAR = 30.0  # times Γ: states further apart mix so little that it can be counted order by order
_FIRST_MISFIT, _FIRST_RESOLUTION = 1e-6, 1e-2  # of T over the transitions' range; and of Γ
_LOOSEST = 1e-3  # a misfit
_REFINING = 30.0  # of the misfit, from one closeness to the next
_SHARPENING = 4.0  # of the resolution
_WEAK = 0.4  # a ratio of the orders
_WARM = 8.0  # temperatures: states up to here are occupied


class Tiering(NamedTuple):
    """The orders in Γ, each of which takes one more tier; and how often the fits were refined."""

    tiers: int = 3  # the fewest that tell the error of cotunnelling
    closeness: int = 0


_FIRST = Tiering()


def _ratio(basis: Eigenbasis, potentials: np.ndarray, sharpness: float) -> float:
    """About that of one order to the last: Γ over the distance of an occupied state from a resonance.

    Kondo's logarithm raises it.
    """
    problem, bias = basis.problem, np.ptp(potentials)
    counts = np.bitwise_count(np.arange(len(basis.vectors))) @ np.abs(basis.vectors) ** 2
    grand = basis.energies - (potentials.min() + bias / 2) * counts
    occupied = grand - grand.min() <= bias + _WARM * max(bath.temperature for bath in problem.couplings.baths)
    linked = np.any([each != 0 for each in basis.couplings[::2]], axis=0) & (occupied[:, None] | occupied)
    if not linked.any():
        return 0.0
    gaps = np.subtract.outer(np.subtract.outer(basis.energies, basis.energies)[linked], potentials)
    distance = math.hypot(np.abs(gaps).min(), sharpness)
    return problem.scales.coupling / distance * (1 + math.log(distance / sharpness) / 2)


def resolution_of(problem: Problem, closeness: int) -> float:
    """To which a Fermi edge is resolved, if the temperature is less."""
    bias = float(np.ptp([bath.mu for bath in problem.couplings.baths]))
    return _FIRST_RESOLUTION * min(problem.scales.coupling, bias or math.inf) / _SHARPENING**closeness


def _sharpness(problem: Problem, resolution: float) -> float:
    """The energy within which the Fermi edges and the bands are smooth."""
    baths = problem.couplings.baths
    edge = math.pi * max(min(bath.temperature for bath in baths), resolution)
    return min(edge, *(float(np.ptp(bath.reach)) / 2 for bath in baths))


def _frozen(problem: Problem, time: float) -> tuple[np.ndarray, np.ndarray]:
    """H and the baths' Fermi levels, with the drives' values at a time."""
    system, now = problem.system, np.array([time])
    gates = sum(gate.value(now) * fock.occupations(system.modes)[mode] for mode, gate in system.gates)
    potentials = [bath.mu + bath.bias.value(now)[0] for bath in problem.couplings.baths]
    return system.hamiltonian + np.diag(gates + np.zeros(system.dimension)), np.array(potentials)


def is_weakly_coupled(problem: Problem, time: float = 0.0) -> bool:
    """Whether the orders may converge."""
    if not is_continuous(problem) or not problem.scales.coupling:
        return False
    sharpness = _sharpness(problem, _FIRST_RESOLUTION * problem.scales.coupling)
    hamiltonian, potentials = _frozen(problem, time)
    return _ratio(Eigenbasis(problem, hamiltonian), potentials, sharpness) <= _WEAK


class Setting:
    """Its basis includes the first-order level shifts, so that a shift beyond T is no large term."""

    def __init__(self, problem: Problem, tiering: Tiering = _FIRST, time: float = 0.0) -> None:
        self.problem, self.tiering, self.coupling = problem, tiering, problem.scales.coupling
        hamiltonian, self.potentials = _frozen(problem, time)
        self.resolution = resolution_of(problem, tiering.closeness)
        self.basis = Eigenbasis(problem, hamiltonian)
        self._range = float(np.abs(np.subtract.outer(self.basis.transitions, self.potentials)).max(initial=0))
        self.bands = self._bands(self.resolution)
        self.basis = Eigenbasis(problem, hamiltonian, self._level_shift())
        self.bands = self._bands(self.resolution)

    def _bands(self, resolution: float) -> list[Band]:
        return [
            Band(self.problem, bath, self.basis.transitions - mu, self._range, resolution)
            for bath, mu in enumerate(self.potentials)
        ]

    def transform(self, channel: int, bath: int, waits: np.ndarray) -> np.ndarray:
        """Σ a/(damping + waits) of the exact kernels, on both sides: shape (2, *waits.shape)."""
        sign = self.problem.couplings.channels[channel].sign
        points = -1j * (waits if sign > 0 else waits.conj()).ravel() - self.potentials[bath]
        return signed(self.bands[bath].exact(points), sign).reshape(2, *waits.shape)

    def _level_shift(self) -> np.ndarray:
        basis, couplings = self.basis, self.problem.couplings
        gaps, total = np.subtract.outer(basis.energies, basis.energies), 0j * basis.identity
        for channel, (own, operator) in enumerate(zip(couplings.channels, basis.couplings, strict=True)):
            waited, linked = 0j * operator, operator != 0
            for bath in own.baths:
                waited[linked] += (
                    couplings.strength(bath, own) * self.transform(channel, bath, 1j * gaps[linked])[0]
                )
            total += operator.conj().T @ (operator * waited)
        shift = (total - total.conj().T) / 2j * (np.abs(gaps) <= NEAR * self.coupling)
        return basis.back(shift - shift.trace() / len(shift) * basis.identity)

    @property
    def sharpness(self) -> float:
        return _sharpness(self.problem, self.resolution)

    @cached_property
    def ratio(self) -> float:
        return _ratio(self.basis, self.potentials, self.sharpness)

    def _misfit(self, order: int, tiers: int) -> float:
        """It leaves each order the same false rate, far under the Γ²T/U² of cotunnelling.

        The last order's whole change counts as error, so its fit can be half a closeness worse.
        """
        span = max(self._range, self.sharpness)
        second = _FIRST_MISFIT * self.sharpness / math.pi / span
        first_try = min(
            second * max(span / self.coupling, 1) ** (order - 2) * _REFINING ** ((order == tiers) / 2),
            _LOOSEST,
        )
        return max(first_try / _REFINING**self.tiering.closeness, CLOSEST)

    def fits(self, order: int, coarse: bool = False, among: int | None = None) -> Sliced[Fits]:
        """`coarse` ones are a closeness worse, and show the error of the others. `among` are other tiers."""
        found, misfit = [], self._misfit(order, among or self.tiering.tiers)
        for band in (self._bands(self.resolution * _SHARPENING) if coarse else self.bands) * (order > 1):
            found.append((yield from band.fit(misfit, _REFINING if coarse else 1.0)))
        return found
