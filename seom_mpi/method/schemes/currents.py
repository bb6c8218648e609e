"""The reservoirs' currents in the balanced scheme.

The particle current is I = Re Σ σ·i·b·tr(c^{−σ} ρ^{(level)}), over channels and their levels. The energy
current weights each of the bath's energies by itself, which turns b into −iσ·db/dt. That derivative is a
forward difference, whose later values of b still pair with every line already open.
"""

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.noise import SLOPE_STENCIL, NoiseSource
from seom_mpi.method.schemes.readout import Readout
from seom_mpi.method.states.hierarchy import NOISY, Hierarchy
from seom_mpi.model.system import NO_BIAS


def _closers(hierarchy: Hierarchy, sources: list[NoiseSource], dt: float) -> list[tuple]:
    """(channel, level, bath, b, db/dt) for every way to close a line; b and db/dt are (factor, tap)."""
    closers: list[tuple] = [
        (source.channel, source.level, source.bath, (1.0, 2 * k), (1 / dt, 2 * k + 1))
        for k, source in enumerate(sources)
    ]
    for channel, levels in enumerate(hierarchy.levels):
        slopes = np.exp(-np.outer(levels.rates, dt * np.arange(len(SLOPE_STENCIL)))) @ SLOPE_STENCIL / dt
        for level, (bath, slope) in enumerate(zip(levels.baths.tolist(), slopes.tolist(), strict=True)):
            if bath != NOISY:
                closers.append((channel, level, bath, (1.0, STEADY), (slope, STEADY)))
    return closers


def add_currents(
    readout: Readout, hierarchy: Hierarchy, sources: list[NoiseSource], drives: Drives, dt: float
) -> None:
    couplings, index, leads = (
        hierarchy.problem.couplings,
        readout.layout.index,
        hierarchy.problem.system.leads,
    )
    traces = []
    for c in range(len(couplings.channels)):
        adjoint = couplings.channels[c ^ 1]
        elements = hierarchy.space.with_one_line(c, adjoint.entries[:, 1], adjoint.entries[:, 0])
        traces.append([list(zip(row, adjoint.values.tolist(), strict=True)) for row in elements.tolist()])

    for c, level, b, (value, value_tap), (slope, slope_tap) in _closers(hierarchy, sources, dt):
        channel, bath = couplings.channels[c], couplings.baths[b]
        phase, strength = drives.phase(bath, channel.sign), couplings.strength(b, channel)
        for lead, share in enumerate(bath.shares[:, channel.spin].tolist()):
            for element, entry in traces[c][level]:
                trace = 1j * channel.sign * entry * share / strength
                readout.add_current(lead, channel.spin, element, trace * value, phase, value_tap)
                if not readout.layout.energy_currents:
                    continue
                energy, heat = index["energy_current"][lead], index["heat_current"][lead]
                for column in (energy, heat):
                    readout.add(column, element, -1j * channel.sign * trace * slope, phase, slope_tap)
                readout.add(heat, element, -leads[lead].mu * trace * value, phase, value_tap)
                if bath.bias != NO_BIAS:
                    shift = drives.phase(bath, channel.sign, times_bias=True)
                    readout.add(energy, element, trace * value, shift, value_tap)
    if readout.layout.energy_currents:
        _add_equal_time_energy(readout, hierarchy, drives)


def _add_equal_time_energy(readout: Readout, hierarchy: Hierarchy, drives: Drives) -> None:
    """Summed over lags, the differences reach back to an extrapolation of K in place of the real K(0).

    For a Lorentzian, whose K has a t·log t term, that would leave a first-order error.
    """
    system, couplings, index = hierarchy.problem.system, hierarchy.problem.couplings, readout.layout.index
    reach = -np.cumsum(SLOPE_STENCIL)[:-1]
    started = int(drives.add((drives.times > 0)[:, None].astype(complex))[0])
    for channel in couplings.channels[::2]:
        create = channel.matrix(system.dimension)
        number = create @ create.conj().T
        for b in channel.baths:
            kernels = couplings.baths[b].spectrum if hierarchy.noise else hierarchy.fits[b]
            left, right = kernels.on_grid(drives.spacing, 2 * drives.spacing, len(reach)).imag @ reach
            missing = 2 * (left * (np.eye(len(number)) - number) - right * number)
            for lead, share in enumerate(couplings.baths[b].shares[:, channel.spin]):
                for name in ("energy_current", "heat_current"):
                    readout.add_expectation(index[name][lead], share * missing, started)
