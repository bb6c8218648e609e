"""The reservoirs' currents as terms of a readout (docs/method.md, "Lines").

    I_α = Re Σ σ·i·b_α·tr(c^{−σ} ρ^{level})

The sum runs over channels and their levels. The energy current weights each of the bath's energies by
itself, which turns b into −iσ·db/dt.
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


# The drive column of a bath's exp(σ·i∫V), or with True of V times that; None leaves that term out.
Phase = Callable[[Bath, int, bool], int | None]


def damped_closers(space: Space, slopes: np.ndarray) -> list[Closer]:
    """`slopes` is each bath's db/dt: shape (baths, levels)."""
    values = space.levels.closing
    used = np.argwhere((values != 0) | (slopes != 0)).tolist()
    return [Closer(level, bath, values[bath, level], slopes[bath, level]) for bath, level in used]


def add_currents(readout: Readout, space: Space, closers: Iterable[Closer], phase: Phase) -> None:
    levels, index = space.levels, readout.layout.index
    couplings, leads = levels.problem.couplings, levels.problem.system.leads
    traces = []
    for c, own in enumerate(map(np.arange, levels.first, levels.first[1:])):
        adjoint = couplings.channels[c ^ 1]
        elements = space.find(own[:, None, None], adjoint.entries[:, 1], adjoint.entries[:, 0])
        values = adjoint.values.tolist()
        traces += [list(zip(row, values, strict=True)) for row in elements.tolist()]

    for closer in closers:
        channel, bath = couplings.channels[levels.channel[closer.level]], couplings.baths[closer.bath]
        turn, shares = phase(bath, channel.sign, False), bath.shares[:, channel.spin]
        shift = phase(bath, channel.sign, True) if readout.layout.energy_currents else None
        assert turn is not None
        for lead, share in enumerate((shares / shares.sum()).tolist()):
            for element, entry in traces[closer.level] if share else ():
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
                if bath.bias != NO_BIAS and shift is not None:
                    readout.add(energy, element, flow, shift, closer.value_tap)


def add_equal_time_energy(
    readout: Readout, space: Space, at_zero: Callable[[int, int], np.ndarray], started: int
) -> None:
    """Summed over the lags, db/dt reaches back to the value at_zero(pair, bath) of (K_L, K_R).

    The true K(0) is real, so what that value's imaginary part adds is taken off, from the drive `started` on.
    """
    problem, index = space.levels.problem, readout.layout.index
    for pair, channel in enumerate(problem.couplings.channels[::2]):
        create = channel.matrix(problem.system.dimension)
        for bath in channel.baths:
            left, right = at_zero(pair, bath).imag
            missing = 2 * (left * create.conj().T @ create - right * create @ create.conj().T)
            shares = problem.couplings.baths[bath].shares[:, channel.spin]
            for lead, share in enumerate(shares / shares.sum()):
                for name in ("energy_current", "heat_current"):
                    readout.add_expectation(index[name][lead], share * missing, started)
