"""The trajectories' program (docs/method.md, "The trajectories' step"). One step is

    x ← Π_r (1 + dt·close_r) · turn · Π_r (1 + dt·open_r) · drift · x

where r runs over the levels, `turn` is half a step of the impurity, and `drift` is its other half and a whole
step of the levels. `states.search` finds the terms and their signs; this module gives them their
coefficients, which for a noisy level are noise. A varying bias enters as the phase exp(∓σ·i∫V) of a and of b.
"""

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY, Program, TermList, term_list
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.layout import Layout
from seom_mpi.method.schemes.drift import build_drifts
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.noise import (
    CLOSING,
    PARTS,
    SLOPE_STENCIL,
    BalancedNoise,
    noise_sources,
    residual,
)
from seom_mpi.method.schemes.ordering import OrderedTerms
from seom_mpi.method.schemes.stepping import Stepping
from seom_mpi.method.slices import Sliced, finish
from seom_mpi.method.states.currents import Closer, add_currents, add_equal_time_energy, damped_closers
from seom_mpi.method.states.moves import line_coefficients
from seom_mpi.method.states.readout import Readout
from seom_mpi.method.states.space import Space
from seom_mpi.model.exponentials import Exponentials
from seom_mpi.model.system import FULL


def line_list(space: Space, terms: np.ndarray, values: np.ndarray, drives: Drives, closing: bool) -> TermList:
    """The opens or the closes, with dt·a or dt·b = values[level, side]. `terms` is (terms, 3)."""
    levels, couplings = space.levels, space.levels.problem.couplings
    factors = line_coefficients(levels.on_amplitudes(values, closing))
    columns, rows = np.full((2, *factors.shape), STEADY)
    for level, number in enumerate(levels.channel):
        sign = couplings.channels[number].sign * (1 if closing else -1)
        acting = couplings.channels[number ^ closing]
        for k, winds in enumerate(acting.winds.tolist()):
            columns[level, :, k] = (
                drives.instant(FULL, acting.winding, winds)  # the noise has the rest
                if levels.is_noisy[level]
                else drives.phase(couplings.baths[levels.follows[level]], sign, acting.winding, winds)
            )
    parts = np.full(2, CLOSING) if closing else np.arange(2)
    rows[levels.is_noisy] = (PARTS * np.arange(levels.is_noisy.sum())[:, None] + parts)[:, :, None, None]
    if closing:
        # Both sides close with the same b, so one coefficient serves them.
        each = factors[0, 0].size if len(levels) else 1
        terms[:, 2] = terms[:, 2] // (2 * each) * each + terms[:, 2] % each
        factors, columns, rows = factors[:, 0], columns[:, 0], rows[:, 0]
    return term_list(terms, factors, columns, rows)


def closing_values(space: Space) -> np.ndarray:
    """b: shape (levels, sides)."""
    return np.repeat((space.levels.closing.sum(axis=0) + space.levels.is_noisy)[:, None], 2, axis=1)


def balanced_readout(space: Space, layout: Layout, drives: Drives, dt: float, stepping: Stepping) -> TermList:
    """db/dt is a forward difference, whose later values of b still pair with every line already open."""
    levels, problem = space.levels, space.levels.problem
    readout, slopes = Readout(problem, space.physical, layout), 0 * levels.distinct.closing
    if layout.energy_currents:
        lags = dt * np.arange(len(SLOPE_STENCIL))
        slopes = levels.distinct.closing @ levels.of_damping(
            lambda rates: np.exp(-np.outer(rates, lags)) @ SLOPE_STENCIL / dt
        )
        slopes[:, levels.distinct.is_noisy] = 0
    closers = damped_closers(space, slopes)
    for k, source in enumerate(noise_sources(levels)):
        closers.append(Closer(source.level, source.bath, 1.0, 1 / dt, 2 * k, 2 * k + 1))
    add_currents(readout, space, closers, drives.reading)
    if layout.energy_currents:

        def at_zero(pair: int, bath: int) -> np.ndarray:
            parts = [
                levels.banks[pair].kernels(bath),
                *[residual(levels, pair, bath)] * bool(levels.noisy[pair]),
            ]
            reach = -np.cumsum(SLOPE_STENCIL)[:-1]
            return finish(stepping.at_lags(Exponentials.join(parts), dt, len(reach))) @ reach

        add_equal_time_energy(readout, space, at_zero, drives.started)
    return readout.term_list()


def balanced_stepper(space: Space, layout: Layout, stepping: Stepping) -> Sliced[Stepper]:
    """`space` must have been found for finite steps."""
    levels, settings = space.levels, space.levels.problem.settings
    steps = settings.outputs * stepping.per_output
    dt = settings.end / steps
    drives, terms = Drives(dt / 2, 2 * steps + 1), OrderedTerms(space)
    drifts = yield from build_drifts(space, terms, drives, stepping.absorbing)
    # A new line has decayed for half a step by its first close.
    opening = levels.spread(
        levels.of_damping(lambda rates: stepping.first_lag(rates * dt)) @ levels.distinct.opening
    )
    opens = line_list(space, (yield from terms.lines(closing=False)), dt * opening, drives, closing=False)
    closing = dt * closing_values(space) / levels.quantum[:, None]  # the k-th quantum's terms stand k times
    closes = line_list(space, (yield from terms.lines(closing=True)), closing, drives, closing=True)
    yield
    readout = balanced_readout(space, layout, drives, dt, stepping)
    noise = BalancedNoise(levels, drives, stepping) if levels.is_noisy.any() else None
    yield
    program = Program(*drifts, opens, closes, readout, drives.table(), stepping.per_output)
    return Stepper(program, space.start(), layout.columns, steps, noise)
