"""The reservoirs' currents as terms of a readout (docs/method.md, "Lines").

    I_α = Re Σ σ·i·b_α·tr(c^{−σ} ρ^{level})

The sum runs over channels and their levels. The energy current weights each of the bath's energies by
itself, which turns b into −iσ·db/dt. The same sum, with the other sign, is the heat into a boson bath.
"""

from collections.abc import Callable, Iterable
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


# The drive column of a bath's envelope·exp(σ·i∫V), or with True of V times that.
Phase = Callable[[Bath, int, bool], int]


def damped_closers(space: Space, slopes: np.ndarray) -> list[Closer]:
    """`slopes` is each bath's db/dt: shape (baths, distinct levels)."""
    values, firsts = space.levels.distinct.closing, np.flatnonzero(space.levels.quantum == 1)
    baths, levels = used = np.nonzero((values != 0) | (slopes != 0))
    return list(
        map(Closer, firsts[levels].tolist(), baths.tolist(), values[used].tolist(), slopes[used].tolist())
    )


def _traces(space: Space) -> list[list[tuple[int, complex]]]:
    """For each level, tr(c^{−σ} ρ^{level}) as terms (element, entry of c^{−σ})."""
    channels = space.levels.problem.couplings.channels
    adjoints = [channels[c ^ 1] for c in space.levels.channel.tolist()]
    entries = np.concatenate([np.zeros((0, 4), dtype=int), *(each.entries for each in adjoints)])
    held = np.array([level for level, each in enumerate(adjoints) for _ in each.values], dtype=int)
    elements = iter(space.find(held[:, None], entries[:, 1], entries[:, 0]).tolist())
    return [[(next(elements), value) for value in each.values.tolist()] for each in adjoints]


def add_currents(
    readout: Readout, space: Space, closers: Iterable[Closer], phase: Phase, with_energies: bool = False
) -> None:
    """`with_energies`, each reservoir's coupling energy follows the layout's columns."""
    levels, index, traces = space.levels, readout.layout.index, _traces(space)
    couplings, leads = levels.problem.couplings, levels.problem.system.leads
    for closer in closers:
        channel, bath = couplings.channels[levels.channel[closer.level]], couplings.baths[closer.bath]
        turn = phase(bath, channel.sign, False)
        if bath.boson is not None and readout.layout.energy_currents:
            for element, entry in traces[closer.level]:
                heat = index["bath_heat_current"][bath.boson]
                readout.add(heat, element, -entry * closer.slope, turn, closer.slope_tap)
        for lead, share in bath.members[channel.spin]:
            for element, entry in traces[closer.level]:
                trace = 1j * channel.sign * entry * share
                flow = trace * closer.value
                readout.add_current(lead, channel.spin, element, flow, turn, closer.value_tap)
                if not readout.layout.energy_currents:
                    continue
                energy, heat = index["energy_current"][lead], index["heat_current"][lead]
                for column in (energy, heat):
                    readout.add(
                        column, element, -1j * channel.sign * trace * closer.slope, turn, closer.slope_tap
                    )
                readout.add(heat, element, -(leads[lead].mu + bath.offset) * flow, turn, closer.value_tap)
                if bath.bias != NO_BIAS:
                    readout.add(energy, element, flow, phase(bath, channel.sign, True), closer.value_tap)
                if with_energies:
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
