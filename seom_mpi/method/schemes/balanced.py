"""The balanced scheme's program. With ς = (−1)^(occupied levels after this one), and n occupied levels on
the emptier side:

    open a level:   −i ς [ a_L(t) c^σ ρ − (−1)^n a_R(t) ρ c^σ ]
    close a level:  −i ς b(t) [ c^{−σ} ρ − (−1)^n ρ c^{−σ} ]

`terms` finds the terms and their signs; this module gives them their coefficients.
"""

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY, EulerProgram, Program, Sweep, sweep
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.schemes.currents import add_currents
from seom_mpi.method.schemes.drift import build_drift
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.noise import CLOSING, BalancedNoise, noise_sources
from seom_mpi.method.schemes.readout import Readout
from seom_mpi.method.states.hierarchy import NOISY, Hierarchy
from seom_mpi.method.states.terms import line_terms


def line_sweep(hierarchy: Hierarchy, drives: Drives, dt: float, opening: bool) -> Sweep:
    couplings, space = hierarchy.problem.couplings, hierarchy.space
    shape = sum(space.levels), 2 if opening else 1, space.amplitudes, 2
    factors, columns, rows = np.zeros(shape, dtype=complex), np.full(shape, STEADY), np.full(shape, STEADY)
    first = noise_row = 0
    for c, levels in enumerate(hierarchy.levels):
        operator = couplings.channels[c if opening else c ^ 1]
        weights = levels.weights if opening else np.ones((len(levels.baths), 1))
        signed = np.outer(operator.amplitudes, [-1j * dt, 1j * dt])
        factors[first : first + len(weights), :, : len(signed)] = weights[:, :, None, None] * signed
        for level, bath in enumerate(levels.baths.tolist(), first):
            if bath == NOISY:
                rows[level] = noise_row + (np.arange(2)[:, None, None] if opening else CLOSING)
                noise_row += 3
            else:
                columns[level] = drives.phase(couplings.baths[bath], -operator.sign)
        first += len(weights)
    return sweep(line_terms(space, opening), factors, columns, rows)


def balanced_readout(hierarchy: Hierarchy, drives: Drives, dt: float) -> Sweep:
    readout = Readout(
        hierarchy.layout, hierarchy.space.patterns.slots[0], hierarchy.problem.settings.operators
    )
    add_currents(readout, hierarchy, noise_sources(hierarchy), drives, dt)
    return readout.sweep()


def balanced_stepper(hierarchy: Hierarchy, steps_per_output: int) -> Stepper:
    settings = hierarchy.problem.settings
    steps = settings.outputs * steps_per_output
    dt = settings.end / steps
    drives = Drives(dt / 2, 2 * steps + 1)
    drift = build_drift(hierarchy, drives)
    opens, closes = (line_sweep(hierarchy, drives, dt, opening) for opening in (True, False))
    readout = balanced_readout(hierarchy, drives, dt)
    noise = BalancedNoise(hierarchy, drives, steps_per_output) if hierarchy.noisy else None
    program = Program(drift, opens, closes, readout, drives.table(), steps_per_output)
    return Stepper(program, hierarchy.start(), hierarchy.layout.columns, steps, noise)


def euler_mean_stepper(hierarchy: Hierarchy, steps_per_output: int) -> Stepper:
    """A noise-free hierarchy stepped as the printed scheme is, and so with that scheme's step error.

    It ignores hopping and gates.
    """
    system, settings, space = hierarchy.problem.system, hierarchy.problem.settings, hierarchy.space
    steps = settings.outputs * steps_per_output
    dt = settings.end / steps
    drives = Drives(dt, steps + 1)
    opens, closes = (line_sweep(hierarchy, drives, dt, opening) for opening in (True, False))
    decays = [np.exp(-levels.rates * dt) for levels in hierarchy.levels]
    # A line's shortest lag is a whole step.
    delay = np.repeat(np.concatenate([np.ones(0), *decays]), 4 * space.amplitudes)
    change = sweep(
        np.vstack([opens.terms, closes.terms + np.array([0, 0, len(opens.factors)])]),
        np.append(opens.factors * delay, closes.factors),
        *np.vstack([opens.signals, closes.signals]).T,
    )
    energies, (rows, columns) = system.hamiltonian.diagonal().real, space.states
    diagonal = space.products(decays) * (1 - 1j * dt * (energies[rows] - energies[columns]))
    readout = balanced_readout(hierarchy, drives, dt)
    program = EulerProgram(diagonal, change, readout, drives.table(), steps_per_output)
    return Stepper(program, hierarchy.start(), hierarchy.layout.columns, steps, None)
