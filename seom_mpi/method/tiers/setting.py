"""An impurity between its baths while no drive changes, and how closely each order takes them."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.tiers.bands import CLOSEST, Band, is_continuous
from seom_mpi.method.tiers.eigenbasis import Eigenbasis
from seom_mpi.method.tiers.harmonics import amplitude_of, harmonics_for, quickest_of
from seom_mpi.model.exponentials import Exponentials, signed
from seom_mpi.model.vibrations import Quanta

Fits = list[Exponentials]  # of each bath

NEAR = 30.0  # times Γ: states further apart mix so little that it can be counted order by order
_FIRST_MISFIT, _FIRST_RESOLUTION = 1e-6, 1e-2  # of T over the transitions' range; and of Γ
_LOOSEST = 1e-3  # a misfit
_REFINING = 30.0  # of the misfit, from one closeness to the next
_SHARPENING = 4.0  # of the resolution
_WEAK = 0.4  # a ratio of the orders
_SHUT = 1e-60  # of its strength, for a coupling that is switched off
_WARM = 8.0  # temperatures: states up to here are occupied


class Tiering(NamedTuple):
    """The orders in Γ, which take a tier each; how often the fits were refined; and the cut-offs."""

    tiers: int = 3  # the fewest that tell the error of cotunnelling
    closeness: int = 0
    quanta: Quanta = ()


_FIRST = Tiering()


def _ratio(basis: Eigenbasis, potentials: np.ndarray, sharpness: float) -> float:
    """About that of one order to the last: Γ over the distance of an occupied state from a resonance.

    Kondo's logarithm raises it.
    """
    problem, edges = basis.problem, potentials[: len(basis.problem.couplings.reservoirs)]
    bias, middle = (np.ptp(edges), edges.min() + np.ptp(edges) / 2) if len(edges) else (0.0, 0.0)
    if problem.bare.has_pairing:  # the condensate is a reservoir at 0
        bias, middle = 2 * np.abs(edges).max(initial=0), 0.0
    grand, gaps = basis.energies - middle * basis.counts, np.subtract.outer(basis.energies, basis.energies)
    swing = amplitude_of(problem) + quickest_of(problem) if problem.settings.period else 0.0
    occupied = grand - grand.min() <= bias + swing + _WARM * max(
        bath.temperature for bath in problem.couplings.baths
    )
    near = occupied[:, None] | occupied | bool(problem.bare.jumps)
    by_leads = np.subtract.outer(gaps[basis.linked_by(bosons=False) & near], edges)
    by_bosons = basis.linked_by(bosons=True) & near
    # A boson that only dephases a state is not at its resonance.
    moving = by_bosons & (basis.identity == 0)
    if not len(
        detunings := np.append(by_leads, gaps[moving if moving.any() or by_leads.size else by_bosons])
    ):
        return 0.0
    distance = math.hypot(max(np.abs(detunings).min() - swing, 0), sharpness)
    return problem.scales.coupling / distance * (1 + math.log(distance / sharpness) / 2)


def resolution_of(problem: Problem, closeness: int) -> float:
    """To which a Fermi edge is resolved, if the temperature is less."""
    bias = float(np.ptp([bath.mu for bath in problem.couplings.reservoirs] or 0))
    return _FIRST_RESOLUTION * min(problem.scales.coupling, bias or math.inf) / _SHARPENING**closeness


def _sharpness(problem: Problem, resolution: float) -> float:
    """The energy within which the Fermi edges and the bands are smooth."""
    baths = problem.couplings.baths
    edge = math.pi * max(min(bath.temperature for bath in baths), resolution)
    return min(edge, *(float(np.ptp(bath.reach)) / 2 for bath in baths))


def _frozen(problem: Problem, time: float) -> tuple[np.ndarray, np.ndarray]:
    """H and the baths' Fermi levels, with the drives' values at a time; or their means over the period."""
    if period := problem.settings.period:
        whole, system = np.array([period]), problem.system
        potentials = [bath.mu + bath.bias.integral(whole)[0] / period for bath in problem.couplings.baths]
        driven = (value.integral(whole) / period * operator for operator, value in system.driven)
        return sum(driven, system.hamiltonian), np.array(potentials)
    potentials = [bath.mu + bath.bias.value(np.array([time]))[0] for bath in problem.couplings.baths]
    return problem.system.hamiltonian_at(time), np.array(potentials)


def _with_envelopes_at(problem: Problem, time: float) -> Problem:
    if problem.settings.period:
        return problem.with_baths(problem.couplings.baths, by_timing=True)
    if not problem.couplings.envelopes:
        return problem
    baths = (
        replace(bath, shares=bath.shares * max(bath.envelope.value(np.array([time]))[0] ** 2, _SHUT))
        for bath in problem.couplings.baths
    )
    return problem.with_baths(tuple(baths))


def is_weakly_coupled(problem: Problem, time: float = 0.0) -> bool:
    """Whether the orders may converge."""
    if not is_continuous(problem) or not problem.scales.coupling or problem.system.reachable.sum() == 1:
        return False
    sharpness = _sharpness(problem, _FIRST_RESOLUTION * problem.scales.coupling)
    hamiltonian, potentials = _frozen(problem, time)
    return _ratio(Eigenbasis(problem, hamiltonian), potentials, sharpness) <= _WEAK


class Setting:
    """Its basis includes the first-order level shifts, so that a shift beyond T is no large term."""

    def __init__(self, problem: Problem, tiering: Tiering = _FIRST, time: float = 0.0) -> None:
        problem = _with_envelopes_at(problem, time).cut_at(tiering.quanta)
        self.problem, self.tiering, self.coupling = problem, tiering, problem.scales.coupling
        hamiltonian, self.potentials = _frozen(problem, time)
        self.resolution = resolution_of(problem, tiering.closeness)
        self._fitted_at, self._swing, self.harmonics = self.potentials, np.zeros(1), 0
        self._warming = np.zeros(len(self.potentials))
        if period := problem.settings.period:
            self.harmonics = harmonics_for(problem, self.sharpness, tiering.closeness)
            self._swing = (amplitude_of(problem) + 2 * math.pi * self.harmonics / period) * np.linspace(
                -1, 1, 5
            )
        self.basis = Eigenbasis(problem, hamiltonian)
        self._range = max(float(np.abs(each).max(initial=0)) for each in self.transitions)
        self.bands = self._bands(self.resolution)
        self.basis = Eigenbasis(problem, hamiltonian, self._level_shift())
        self.bands = self._bands(self.resolution)

    @property
    def transitions(self) -> list[np.ndarray]:
        """For each bath, from its Fermi level."""
        pairs = zip(self.basis.transitions, self._fitted_at, strict=True)
        return [np.add.outer(own - mu, self._swing).ravel() for own, mu in pairs]

    def varied(self, raising: np.ndarray, warming: np.ndarray) -> "Setting":
        """With each bath's bias and temperature a little higher, but the same basis and fitting."""
        other = copy.copy(self)
        other.potentials, other._warming = self.potentials + raising, warming
        other.bands = other._bands(self.resolution)
        return other

    def _bands(self, resolution: float) -> list[Band]:
        return [
            Band(self.problem, bath, own, self._range, resolution, self._warming[bath])
            for bath, own in enumerate(self.transitions)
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
