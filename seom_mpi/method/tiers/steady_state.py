"""The steady state in complete tiers, and what is read from it (docs/method.md, "Weak coupling").

Every value comes in the four `VARIANTS`, along a first axis, and their differences are its error.
"""

from collections.abc import Callable

import numpy as np

from seom_mpi.method.measured import RATES
from seom_mpi.method.slices import Sliced, finish
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.states.readout import Readout
from seom_mpi.method.tiers.bands import is_continuous
from seom_mpi.method.tiers.effective import Effective, Terms, entries_near, summed
from seom_mpi.method.tiers.expansion import Counting, Expansion
from seom_mpi.method.tiers.setting import Setting
from seom_mpi.method.tiers.slow_modes import ROUNDING, SlowModes, symmetric_part

VARIANTS = BEST, COARSE_FITS, AN_ORDER_LESS, TWO_ORDERS_LESS = range(4)
_FAST = 0.1  # of Γ: a rate that the last order changes only a little
_FIELD = 0.02  # the radius of the circle of counting fields


def variants_of(fine: list[Terms], coarse: list[Terms]) -> list[Terms]:
    """`coarse` lacks the last order, whose fit shows in the change that it makes."""
    return [summed(orders) for orders in (fine, [*coarse, fine[-1]], fine[:-1], fine[:-2])]


def reading_rows(expansion: Expansion) -> Callable[[Terms], np.ndarray]:
    """From terms to the rows of the layout's columns, and then of the coupling energies."""
    problem, basis = expansion.problem, expansion.setting.basis
    rows = np.zeros((expansion.readings, expansion.sector.size), dtype=complex)
    first, last = basis.vectors[:, expansion.sector.rows], basis.vectors[:, expansion.sector.columns].conj()
    entries = np.arange(len(first) ** 2).reshape(len(first), -1)
    listed, factors, _ = Readout(problem, entries).term_list()
    (column, entry, number), size = listed.T, len(first)
    np.add.at(rows, column, factors[number, None] * first[entry // size] * last[entry % size])
    return lambda terms: terms.readings + rows @ terms.rho


def slowest_mode(problem: Problem, symmetric: bool, time: float = 0.0) -> str:
    """In words, from the first order, which has every conservation law of the whole equation.

    If `symmetric`, modes that break a symmetry of the model are passed over.
    """
    if not is_continuous(problem):
        return "a disturbance"
    expansion = Expansion(Setting(problem, time=time))
    orders = finish(Effective(expansion, entries_near(expansion)).up_to(1))
    projector = (
        symmetric_part(expansion, orders[0].rho, finish(expansion.setting.fits(3))) if symmetric else None
    )
    return SlowModes(expansion, summed(orders), projector).slowest_in_words()


class TieredState:
    """`modes` has one entry for each variant, and `all_modes` also those that break a symmetry."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.problem, self.tiers = setting, setting.problem, setting.tiering.tiers
        self.ratio = setting.ratio
        self.expansion = Expansion(setting)
        self._kept = entries_near(self.expansion)
        self.kept = int(self._kept.sum())

    def settle(self, probing: bool = True) -> Sliced[None]:
        """If `probing`, each set of fits finds its last order only on the state and the slowest modes."""
        expansion, fine = self.expansion, Effective(self.expansion, self._kept)
        modes = SlowModes(expansion, summed((yield from fine.up_to(self.tiers - 1))))
        count, probes = max(int((np.abs(modes.exponents) < _FAST * self.setting.coupling).sum()), RATES), None
        symmetric = symmetric_part(expansion, fine.orders[0].rho, (yield from self.setting.fits(self.tiers)))
        if probing and count + 1 < self.kept:
            probes = np.linalg.qr(np.column_stack([modes.state, modes.slowest(count)]))[0]
        yield from fine.extend(probes)
        coarse = Effective(expansion, self._kept, coarse=True)
        yield from coarse.up_to(self.tiers - 2)
        yield from coarse.extend(probes)
        if probes is not None:
            unprobed = np.eye(len(probes)) - probes @ probes.T
            coarse.orders[-1] = summed(
                [coarse.orders[-1], Terms(*(each @ unprobed for each in fine.orders[-2]))]
            )
        variants = variants_of(fine.orders, coarse.orders)
        self.modes = [SlowModes(expansion, terms, symmetric) for terms in variants]
        self.all_modes = [SlowModes(expansion, terms) for terms in variants]
        rows = reading_rows(expansion)
        self._readings = np.array([(rows(each.terms) @ each.state).real for each in self.modes])

    @property
    def rho(self) -> np.ndarray:
        """Shape (elements, variants)."""
        return np.column_stack([each.rho for each in self.modes])

    @property
    def slowest_rate(self) -> np.ndarray:
        """Of the modes that could make the state another: shape (variants,)."""
        return np.array([-each.exponents[0].real for each in self.modes])

    def relaxation_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """The slowest few, and their error from taking the kernel at z = 0: shape (variants, RATES)."""
        exponents = np.full((len(VARIANTS), RATES), np.nan + 0j)
        for own, modes in zip(exponents, self.all_modes, strict=True):
            own[: len(modes.exponents)] = modes.exponents[:RATES]
        share = self.setting.ratio + np.minimum(np.abs(exponents) / self.setting.sharpness, 2)
        return -exponents.real, np.abs(exponents.real) * share + ROUNDING * self.setting.coupling

    def columns(self) -> np.ndarray:
        return self._readings[:, : self.problem.layout.columns]

    def coupling_energies(self) -> np.ndarray:
        return self._readings[:, self.problem.layout.columns :]

    def current_noise(self) -> Sliced[np.ndarray]:
        """d Var(N)/dt: shape (variants, reservoirs). The state must have been settled without probing.

        With the counting field s and the current I, the kernel M(s) at z = Is has the eigenvalue Is + Ss²/2.
        """
        noises, leads = [], len(self.problem.system.leads)
        for lead in range(self.problem.counted_leads):
            current = self._readings[BEST, self.problem.layout.index["current"][lead]]
            fine = yield from self._derivatives(lead, current, self.tiers, False)
            coarse = yield from self._derivatives(lead, current, self.tiers - 1, True)
            own = []
            for modes, terms in zip(self.modes, variants_of(fine, coarse), strict=True):
                slope, curvature = terms.kernel
                moved = slope @ modes.state
                response = -modes.inverse @ (moved - modes.state * (modes.trace @ moved))
                own.append((modes.trace @ (curvature @ modes.state + 2 * slope @ response)).real)
            noises.append(own)
        return np.resize(noises, (leads, len(VARIANTS))).T

    def _derivatives(self, lead: int, current: float, tiers: int, coarse: bool) -> Sliced[list[Terms]]:
        """For each order, M′(0) and M″(0) in the place of its kernel, by Cauchy's formula on a circle.

        The first order is mostly charge that flows back, and must cancel to rounding. It has most points.
        """

        def orders(field: complex, count: int, shift: complex = 0.0) -> Sliced[np.ndarray]:
            own = Effective(self.expansion, self._kept, shift, coarse=coarse, counting=Counting(lead, field))
            return np.array([each.kernel for each in (yield from own.up_to(count))])

        plain = yield from orders(0, tiers)
        derivatives, counts = (
            np.zeros((tiers + 1, 2, *plain.shape[1:]), complex),
            np.array([8, 8, 4, *[2] * tiers])[: tiers + 1],
        )
        # From i on, so that its two points keep z on the imaginary axis, where the exact transform holds.
        for k, field in enumerate(1j * _FIELD * np.exp(2j * np.pi * np.arange(8) / 8)):
            found = yield from orders(field, int((k * counts % 8 == 0).sum()) - 1)
            changes = (found - plain[: len(found)]) / counts[: len(found), None, None]
            if k % 4 == 0:
                changes += ((yield from orders(field, tiers, current * field)) - found) / 2
            derivatives[: len(found)] += changes[:, None] * np.array([1 / field, 2 / field**2])[:, None, None]
        return [Terms(each, np.zeros(0), np.zeros(0)) for each in derivatives]
