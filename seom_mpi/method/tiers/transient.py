"""A long transient in complete tiers, from its slow modes (docs/method.md, "Weak coupling").

While no drive changes, ρ(t) and the currents are sums of exponentials. One for each entry of ρ is a pole of
an `effective` equation. The others die with the reservoirs' memory, and count as an error.
"""

import itertools
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.tiers.correlations import alike_frequencies
from seom_mpi.method.tiers.effective import Effective, Start, Terms, entries_near, summed
from seom_mpi.method.tiers.expansion import Expansion, Past
from seom_mpi.method.tiers.setting import NEAR, Setting
from seom_mpi.method.tiers.slow_modes import inverse_of
from seom_mpi.method.tiers.steady_state import (
    BEST,
    COARSE_FITS,
    VARIANTS,
    TieredState,
    reading_rows,
    variants_of,
)
from seom_mpi.model.waveforms import PiecewiseLinear

_STEP = 0.01  # of the energy on which the effective equation changes: that of its difference quotients
_GONE = 1e-12  # an amplitude that need not be carried over a jump
_TIMES = 4  # at which the memory is found in each decade


class _Modes(NamedTuple):
    """Of one variant: x(t) = Σ exp(exponent·t) × each column."""

    exponents: np.ndarray  # (modes,)
    rho: np.ndarray  # (elements, modes)
    readings: np.ndarray  # (rows, modes)


def stretches_of(problem: Problem) -> np.ndarray | None:
    """The times between which no drive changes, from 0 to the end; None unless the drives only jump.

    The couplings must stay as they are.
    """
    end, times = problem.settings.end, [0.0, problem.settings.end]
    if problem.couplings.envelopes:
        return None
    for drive in [each for _, each in problem.bare.driven] + [bath.bias for bath in problem.couplings.baths]:
        if not isinstance(drive, PiecewiseLinear):
            return None
        knots = np.array(drive.times)
        if ((np.diff(drive.values) != 0) & (np.diff(knots.clip(0, end)) > 0)).any():
            return None
        times += [time for time in drive.jumps if 0 < time < end]
    return np.unique(times)


def memory_errors(setting: Setting, elapsed: np.ndarray) -> np.ndarray:
    """What the fast modes leave in each column at ascending times after a jump: shape (times, columns)."""
    problem = setting.problem
    times = np.geomspace(elapsed[0], elapsed[-1], int(_TIMES * np.log10(elapsed[-1] / elapsed[0])) + 2)
    flow, charge = sum(
        2 * bath.strengths.sum() * band.memory(own, times)
        for bath, band, own in zip(problem.couplings.baths, setting.bands, setting.transitions, strict=True)
    ) + np.zeros((2, 1))
    layout, errors = problem.layout, np.outer(charge, np.ones(problem.layout.columns))
    errors[:, layout.flows] = flow[:, None]
    errors[:, layout.powers] *= problem.scales.fastest
    for name in ("quanta", "displacement") if layout.vibrations else ():
        errors[:, layout.index[name]] *= problem.quanta
    for columns, operator in zip(layout.index["operator"], problem.settings.operators, strict=True):
        errors[:, columns] *= np.linalg.norm(operator, 2)
    # It may pass through 0, so each time takes the largest from the one before it on.
    envelope = np.maximum.accumulate(errors[::-1])[::-1]
    return envelope[np.searchsorted(times, elapsed * (1 + 1e-9), side="right") - 1]


class _Stretch:
    """`groups` has, for each frequency from 0 up, the modes of each variant. Their conjugates count too."""

    def __init__(self, expansion: Expansion, start: Start) -> None:
        self.expansion, self.setting, self._start = expansion, expansion.setting, start
        self._tiers = self.setting.tiering.tiers
        self._rows = reading_rows(expansion)
        self.groups: list[tuple[float, list[_Modes]]] = []

    def solve(self) -> Sliced[None]:
        turning = self.expansion.sector.turning
        ranges = [turning[own][[0, -1]] for own in alike_frequencies(turning, self.setting.sharpness)]
        borders = [-np.inf, *((one[1] + other[0]) / 2 for one, other in itertools.pairwise(ranges)), np.inf]
        for k, (low, high) in enumerate(ranges):
            if high >= 0:
                centre = (low + high) / 2 * (low > 0)
                variants = yield from self._modes_near(centre, entries_near(self.expansion, low, high))
                own = (
                    (borders[k] < -each.exponents.imag) & (-each.exponents.imag <= borders[k + 1])
                    for each in variants
                )
                self.groups.append(
                    (
                        centre,
                        [
                            _Modes(*(part[..., picked] for part in each))
                            for each, picked in zip(variants, own, strict=True)
                        ],
                    )
                )

    def _modes_near(self, centre: float, kept: np.ndarray) -> Sliced[list[_Modes]]:
        step = 1j * _STEP * min(self.setting.sharpness, NEAR * self.setting.coupling)

        def orders(offset: complex, tiers: int, coarse: bool = False) -> Sliced[list[Terms]]:
            shift = offset - 1j * centre
            return Effective(self.expansion, kept, shift, coarse=coarse, start=self._start).up_to(tiers)

        fine, coarse = (
            (yield from orders(0, self._tiers)),
            (yield from orders(0, self._tiers - 1, coarse=True)),
        )
        above, below = (yield from orders(step, self._tiers - 1)), (yield from orders(-step, self._tiers - 1))
        found = []
        for variant, here in enumerate(variants_of(fine, coarse)):
            series, count = [here], self._tiers + 1 - max(variant - COARSE_FITS, 0)
            # A pole lies within about Γ of the centre, so each power of their distance counts as an order.
            for power, weights in enumerate(([1, 0, -1], [1, -2, 1]), 1):
                near = (summed(each[: max(count - power, 1)]) for each in (above, fine, below))
                series.append(
                    Terms(
                        *(
                            np.tensordot(weights, parts, 1) / 2 / step**power
                            for parts in zip(*near, strict=True)
                        )
                    )
                )
            found.append(self._poles(centre, series, variant))
        return found

    def _poles(self, centre: float, series: list[Terms], variant: int) -> _Modes:
        """Of (z − kernel(z))⁻¹ times the start, for terms that are quadratic in the offset of z."""
        from scipy.linalg import eig  # a plain run would start later for it

        size, floor, unit = (
            len(series[0].kernel),
            1 / self.setting.problem.settings.end,
            self.setting.coupling,
        )
        (constant, slope, bend), one = (each.kernel[:, :size] for each in series), np.eye(size)
        # Linear in (x, x·offset/unit). Its inverse keeps slow rates exact beside fast ones.
        fixed = np.block([[-constant - 1j * centre * one, 0 * one], [0 * one, unit * one]])
        moving = np.block([[one - slope, -unit * bend], [-one, 0 * one]])
        inverse = inverse_of(fixed + floor * moving)
        times, lefts, rights = eig(inverse @ moving, left=True)
        near = np.argsort(-np.abs(times))[:size]  # the others lie where the series does not hold
        times, lefts, rights = times[near], lefts[:, near].conj().T, rights[:, near]
        offsets, duals = floor - 1 / times, inverse_of(lefts @ rights) @ lefts @ inverse[:, :size]
        sources = sum(each.kernel[:, size + variant] * offsets[:, None] ** k for k, each in enumerate(series))
        amplitudes = rights[:size] * (duals * sources).sum(axis=1) / times
        rho, readings = (
            np.sum([part(each)[:, :size] @ amplitudes * offsets**k for k, each in enumerate(series)], axis=0)
            for part in (lambda terms: terms.rho, self._rows)
        )
        return _Modes(offsets - 1j * centre, rho, readings)

    def curves(self, elapsed: np.ndarray) -> np.ndarray:
        """Shape (variants, times, rows)."""
        curves = np.zeros((len(VARIANTS), len(elapsed), self.expansion.readings))
        for centre, variants in self.groups:
            for curve, modes in zip(curves, variants, strict=True):
                waves = np.exp(np.outer(elapsed, modes.exponents))
                curve += (2 if centre else 1) * (waves @ modes.readings.T).real
        return curves

    def left_out(self, elapsed: np.ndarray, power: int) -> np.ndarray:
        """The error of lacking this power of the poles' offsets in a residue: shape (times, rows)."""
        errors = np.zeros((len(elapsed), self.expansion.readings))
        for centre, (best, *_) in self.groups:
            offsets = np.minimum(np.abs(best.exponents + 1j * centre) / self.setting.sharpness, 1)
            sizes = np.exp(np.outer(elapsed, best.exponents.real)) * offsets**power @ np.abs(best.readings.T)
            errors += self.setting.ratio * sizes
        return errors

    def states_at(self, elapsed: float) -> list[tuple[complex, np.ndarray]]:
        """The parts of ρ that are left, each as its z and its variants (elements, variants)."""
        sector, size, parts = self.expansion.sector, len(self.setting.basis.identity), []
        for centre, variants in self.groups:
            rho = np.nan_to_num([modes.rho @ np.exp(elapsed * modes.exponents) for modes in variants])
            if np.abs(rho[BEST]).max() > _GONE:
                parts.append((-1j * centre, rho.T))
                parts += [(1j * centre, sector.of(sector.matrix(rho, size).conj().swapaxes(1, 2)).T)] * bool(
                    centre
                )
        return parts


def _carried(old: Expansion, parts: list[tuple[complex, np.ndarray]], new: Expansion) -> Start:
    turn = new.setting.basis.vectors.conj().T @ old.setting.basis.vectors
    turn *= np.abs(turn) > 1e-14
    rho = turn @ old.sector.matrix(np.sum([rho for _, rho in parts], axis=0).T, len(turn)) @ turn.conj().T
    return Start(new.sector.of(rho).T, [Past(old, own, turn, turn.conj().T, shift) for shift, own in parts])


def transient(
    settings: list[Setting], borders: np.ndarray, steady: TieredState | None
) -> Sliced[tuple[np.ndarray, np.ndarray]]:
    """The curve's variants, (variants, times, columns), and the error that they share, (times, columns).

    `settings` are those of the stretches between `borders`. The start is the `steady` state, if there is one.
    """
    problem, basis = settings[0].problem, settings[0].basis
    layout, times = problem.layout, np.linspace(0, problem.settings.end, problem.settings.outputs + 1)
    curves, errors = (
        np.zeros((len(VARIANTS), len(times), layout.columns)),
        np.zeros((len(times), layout.columns)),
    )
    initial = basis.turned(problem.system.initial)
    charges = np.zeros(1) if steady else basis.charges_of(initial + basis.identity)
    expansion = Expansion(settings[0], charges)
    if steady:
        start, curves[:, 0] = _carried(steady.expansion, [(0, steady.rho)], expansion), steady.columns()
    else:
        start = Start(np.repeat(expansion.sector.of(initial)[:, None], len(VARIANTS), axis=1), [])
        no_lines = Terms(np.zeros(0), start.rho, np.zeros((expansion.readings, 1)))
        curves[:, 0] = reading_rows(expansion)(no_lines).real.T[:, : layout.columns]
    inherited = np.zeros(columns := layout.columns)
    for k, (first, last) in enumerate(itertools.pairwise(borders)):
        stretch = _Stretch(expansion, start)
        yield from stretch.solve()
        # Nothing that is read jumps with a drive, so an output at a jump belongs to the stretch before it.
        rows = (times > first * (1 + 1e-12)) & (times <= last * (1 + 1e-12))
        elapsed = np.append(np.minimum(times[rows], last), last) - first
        with np.errstate(over="ignore", invalid="ignore"):
            left = stretch.left_out(elapsed, 2)[:, :columns] + memory_errors(settings[k], elapsed) + inherited
            curves[:, rows], errors[rows] = stretch.curves(elapsed[:-1])[..., :columns], left[:-1]
            if k + 1 < len(settings):
                expansion = Expansion(settings[k + 1], charges)
                start = _carried(stretch.expansion, stretch.states_at(last - first), expansion)
                # The open lines are carried over as if their modes did not decay.
                inherited = left[-1] + stretch.left_out(elapsed[-1:], 1)[0, :columns]
                inherited[layout.flows] = (
                    problem.scales.coupling * inherited[layout.index["population"]].max()
                )
    return curves, errors
