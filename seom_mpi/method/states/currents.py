"""The reservoirs' currents as terms of a readout (docs/method.md, "Lines").

    I_α = Re Σ σ·i·b_α·tr(c^{−σ} ρ^{level})

The sum runs over channels and their levels. Where c^{−σ} has holes too, σ is the electrons that each takes.
The energy current weights each of the bath's energies by
itself, which turns b into −iσ·db/dt. The same sum, with the other sign, is the heat into a boson bath.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY
from seom_mpi.method.states.channels import Bath
from seom_mpi.method.states.readout import Readout
from seom_mpi.method.states.space import Space
from seom_mpi.model.system import NO_BIAS


class Closer(NamedTuple):
    """One bath's part in closing one level. With noise, b and its slope are multiplied by those taps."""

    level: int
    bath: int
    value: complex  # b
    slope: complex  # db/dt
    value_tap: int = STEADY
    slope_tap: int = STEADY


# A bath's envelope·exp(σ·i∫V), or with True V times that, and times a power of its winding: as a sum of
# drive columns, each with a factor.
Phase = Callable[[Bath, int, bool, int], list[tuple[int, complex]]]


def damped_closers(space: Space, slopes: np.ndarray) -> list[Closer]:
    """`slopes` is each bath's db/dt: shape (baths, distinct levels)."""
    values, firsts = space.levels.distinct.closing, np.flatnonzero(space.levels.quantum == 1)
    baths, levels = used = np.nonzero((values != 0) | (slopes != 0))
    return list(
        map(Closer, firsts[levels].tolist(), baths.tolist(), values[used].tolist(), slopes[used].tolist())
    )


def _traces(space: Space) -> list[list[tuple[int, complex, int]]]:
    """For each level, tr(c^{−σ} ρ^{level}) as terms (element, entry of c^{−σ}, its amplitude)."""
    channels = space.levels.problem.couplings.channels
    adjoints = [channels[c ^ 1] for c in space.levels.channel.tolist()]
    entries = np.concatenate([np.zeros((0, 4), dtype=int), *(each.entries for each in adjoints)])
    held = np.array([level for level, each in enumerate(adjoints) for _ in each.values], dtype=int)
    elements = iter(space.find(held[:, None], entries[:, 1], entries[:, 0]).tolist())
    return [
        [
            (next(elements), *term)
            for term in zip(each.values.tolist(), each.entries[:, 2].tolist(), strict=True)
        ]
        for each in adjoints
    ]


def add_currents(
    readout: Readout, space: Space, closers: Iterable[Closer], phase: Phase, with_energies: bool = False
) -> None:
    """`with_energies`, each reservoir's coupling energy follows the layout's columns."""
    levels, traces = space.levels, _traces(space)
    couplings, spins = levels.problem.couplings, readout.layout.spins
    numbers = levels.channel.tolist()

    @cache
    def flows(number: int, bath: int) -> list[list[tuple[int, int, int, complex]]]:
        """For each amplitude of a channel's adjoint: each reservoir, spin, drive column and factor."""
        own = couplings.baths[bath]
        channel, adjoint = couplings.channels[number], couplings.channels[number ^ 1]
        amplitudes = zip(
            *(each.tolist() for each in (adjoint.modes, adjoint.added, adjoint.winds)), strict=True
        )
        return [
            [
                (lead, mode % spins, turn, -1j * added * share * factor)
                for turn, factor in phase(own, channel.sign, False, winds)
                for lead, share in own.members[channel.spin]
            ]
            for mode, added, winds in amplitudes
        ]

    for closer in closers:
        by_amplitude = flows(numbers[closer.level], closer.bath)
        for element, entry, k in traces[closer.level]:
            for lead, spin, turn, factor in by_amplitude[k]:
                readout.add_current(
                    lead, spin, element, factor * entry * closer.value, turn, closer.value_tap
                )
        if readout.layout.energy_currents:
            _add_energies(readout, space, closer, traces[closer.level], phase, with_energies)


def _add_energies(
    readout: Readout,
    space: Space,
    closer: Closer,
    traces: list[tuple[int, complex, int]],
    phase: Phase,
    coupling: bool,
) -> None:
    """A superconductor's Fermi level must be 0."""
    problem, index = space.levels.problem, readout.layout.index
    channel, bath = (
        problem.couplings.channels[space.levels.channel[closer.level]],
        problem.couplings.baths[closer.bath],
    )
    ((turn, _),), ((shift, _),) = (
        phase(bath, channel.sign, each, 0) for each in (False, bath.bias != NO_BIAS)
    )
    for element, entry, _ in traces:
        if bath.boson is not None:
            readout.add(
                index["bath_heat_current"][bath.boson], element, -entry * closer.slope, turn, closer.slope_tap
            )
        for lead, share in bath.members[channel.spin]:
            energy, heat = index["energy_current"][lead], index["heat_current"][lead]
            flow = 1j * channel.sign * entry * share * closer.value
            for column in (energy, heat):
                readout.add(column, element, entry * share * closer.slope, turn, closer.slope_tap)
            readout.add(
                heat, element, -(problem.system.leads[lead].mu + bath.offset) * flow, turn, closer.value_tap
            )
            if bath.bias != NO_BIAS:
                readout.add(energy, element, flow, shift, closer.value_tap)
            if coupling:
                readout.add(readout.layout.columns + lead, element, entry * share * closer.value, turn)


def add_equal_time_energy(
    readout: Readout, space: Space, at_zero: Callable[[int, int], np.ndarray], squared: Callable[[Bath], int]
) -> None:
    """Summed over the lags, db/dt reaches back to the value at_zero(pair, bath) of (K_L, K_R).

    The true K(0) is real, so what that value's imaginary part adds is taken off. `squared` gives the
    drive column of a bath's squared envelope.
    """
    problem, index = space.levels.problem, readout.layout.index
    for pair, channel in enumerate(problem.couplings.channels[::2]):
        create = channel.matrix(problem.system.dimension)
        for bath in channel.baths:
            left, right = at_zero(pair, bath).imag
            missing = 2 * (left * create.conj().T @ create - right * create @ create.conj().T)
            started = squared(problem.couplings.baths[bath])
            if (boson := problem.couplings.baths[bath].boson) is not None:
                readout.add_expectation(index["bath_heat_current"][boson], -missing, started)
            for lead, share in problem.couplings.baths[bath].members[channel.spin]:
                for name in ("energy_current", "heat_current"):
                    readout.add_expectation(index[name][lead], share * missing, started)
