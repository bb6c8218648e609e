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
from seom_mpi.method.tiers.expansion import Expansion
from seom_mpi.method.tiers.setting import Setting
from seom_mpi.method.tiers.slow_modes import ROUNDING, SlowModes, symmetric_part

VARIANTS = BEST, COARSE_FITS, AN_ORDER_LESS, TWO_ORDERS_LESS = range(4)
_FAST = 0.1  # of Γ: a rate that the last order changes only a little


def variants_of(fine: list[Terms], coarse: list[Terms]) -> list[Terms]:
    """`coarse` lacks the last order, whose fit shows in the change that it makes."""
    return [summed(orders) for orders in (fine, [*coarse, fine[-1]], fine[:-1], fine[:-2])]


def reading_rows(expansion: Expansion) -> Callable[[Terms], np.ndarray]:
    """From terms to the rows of the layout's columns, and then of the coupling energies."""
    problem, basis = expansion.problem, expansion.setting.basis
    sector = expansion.moves.entries
    rows = np.zeros((expansion.width, sector.size), dtype=complex)
    first, last = basis.vectors[:, sector.rows], basis.vectors[:, sector.columns].conj()
    entries = np.arange(len(first) ** 2).reshape(len(first), -1)
    listed, factors, _ = Readout(problem, entries).term_list()
    (column, entry, number), size = listed.T, len(first)
    np.add.at(rows, column, factors[number, None] * first[entry // size] * last[entry % size])
    timed = expansion.moves.reading((), rows).reshape(expansion.readings, -1)
    return lambda terms: terms.readings + timed @ terms.rho


def slowest_mode(problem: Problem, symmetric: bool, time: float = 0.0) -> str:
    """In words, from the first order, which has every conservation law of the whole equation.

    If `symmetric`, modes that break a symmetry of the model are passed over.
    """
    if not is_continuous(problem) or problem.settings.period:
        return "a disturbance"
    expansion = Expansion(Setting(problem, time=time))
    orders = finish(Effective(expansion, entries_near(expansion)).up_to(1))
    projector = (
        symmetric_part(expansion, orders[0].rho, finish(expansion.setting.fits(3))) if symmetric else None
    )
    return SlowModes(expansion, summed(orders), projector).slowest_in_words()


class TieredState:
    """`modes` has one entry for each variant."""

    most_probes = 1_000_000  # of the slow modes

    def __init__(self, setting: Setting) -> None:
        self.setting, self.problem, self.tiers = setting, setting.problem, setting.tiering.tiers
        self.ratio = setting.ratio
        self.expansion = Expansion(setting)
        self._kept = entries_near(self.expansion)
        self.kept = int(self._kept.sum())

    def _projector(self, kept: np.ndarray) -> np.ndarray:
        """On the modes that can be excited at all."""
        return np.eye(kept.shape[1])

    def _symmetric(self, expansion: Expansion, kept: np.ndarray) -> Sliced[np.ndarray]:
        return symmetric_part(expansion, kept, (yield from self.setting.fits(self.tiers)))

    def settle(self, probing: bool = True) -> Sliced[None]:
        """If `probing`, each set of fits finds its last order only on the state and the slowest modes."""
        expansion, fine = self.expansion, Effective(self.expansion, self._kept)
        projector, probes = self._projector(fine.orders[0].rho), None
        modes = SlowModes(expansion, summed((yield from fine.up_to(self.tiers - 1))), projector)
        slow = int((np.abs(modes.exponents) < _FAST * self.setting.coupling).sum())
        count = min(max(slow, RATES), self.most_probes)
        symmetric = (yield from self._symmetric(expansion, fine.orders[0].rho)) @ projector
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
        rows = reading_rows(expansion)
        self._readings = np.array([rows(each.on_state).real for each in self.modes])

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
        for own, modes in zip(exponents, self.modes, strict=True):
            found = SlowModes(self.expansion, modes.terms).exponents[
                :RATES
            ]  # also those that break a symmetry
            own[: len(found)] = found
        share = self.setting.ratio + np.minimum(np.abs(exponents) / self.setting.sharpness, 2)
        return -exponents.real, np.abs(exponents.real) * share + ROUNDING * self.setting.coupling

    def columns(self) -> np.ndarray:
        return self._readings[:, : self.problem.layout.columns]

    def coupling_energies(self) -> np.ndarray:
        return self._readings[:, self.problem.layout.columns :]
