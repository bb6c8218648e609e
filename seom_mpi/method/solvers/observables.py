"""The readout of a deterministic state: every column of the layout as a linear function of it."""

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY, term_list
from seom_mpi.method.states.channels import Bath
from seom_mpi.method.states.currents import add_currents, add_equal_time_energy, damped_closers
from seom_mpi.method.states.generator import Generator
from seom_mpi.method.states.readout import Readout
from seom_mpi.method.states.symmetry import in_roles
from seom_mpi.model.system import FULL
from seom_mpi.model.waveforms import Signal, Waveform, Winding, value_up_to


class Readings:
    """The layout's columns and then the coupling energies, `width` in all, are sums of blocks of rows.

    The first block counts as it is. The others are multiplied by a bias, and by a product of signals.
    """

    def __init__(self, generator: Generator) -> None:
        space, levels = generator.space, generator.space.levels
        problem = levels.problem
        self.width = problem.layout.columns + problem.layout.reservoirs
        self._blocks: dict[tuple[Waveform, tuple[Signal, ...]], int] = {}
        readout = Readout(problem, space.physical)
        closers = damped_closers(space, -levels.distinct.closing @ levels.distinct.damping)
        add_currents(readout, space, closers, self._phase, True)
        if problem.layout.energy_currents:

            def at_zero(pair: int, bath: int) -> np.ndarray:
                return levels.banks[pair].closing[bath] @ levels.banks[pair].opening

            add_equal_time_energy(
                readout, space, at_zero, lambda bath: self._block(FULL, bath.envelope, bath.envelope)
            )
        terms, factors, signals = readout.term_list()
        terms[:, 0] = terms[:, 0] + self.width * (signals[terms[:, 2], 0] - STEADY)
        # Only the real part is read, and Re(f·conj x) = Re(conj f·x).
        roles, elements = np.divmod(terms[:, 1], len(space))
        terms[:, 1], terms[:, 2] = generator.order.places[elements], terms[:, 2] + roles * len(factors)
        self.terms = term_list(terms, in_roles(factors), STEADY, STEADY)
        self.rows = self.width * (len(self._blocks) + 1)

    def _block(self, bias: Waveform, *signals: Signal) -> int:
        key = bias, tuple(each for each in signals if each != FULL)
        return STEADY if key == (FULL, ()) else self._blocks.setdefault(key, len(self._blocks))

    def _phase(self, bath: Bath, sign: int, times_bias: bool, winds: int) -> list[tuple[int, complex]]:
        bias = bath.bias if times_bias else FULL
        if not winds:
            return [(self._block(bias, bath.envelope), 1)]
        parts = (Winding(bath.winding), 1), (Winding(bath.winding, np.pi / 2), 1j * winds)
        return [(self._block(bias, bath.envelope, signal), factor) for signal, factor in parts]

    def of(self, state: np.ndarray) -> np.ndarray:
        """Its rows."""
        row, element, number = self.terms.terms.T
        return np.bincount(row, (self.terms.factors[number] * state[element]).real, minlength=self.rows)

    def summed(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """From (times, rows) to (times, width)."""
        total = rows[:, : self.width].copy()
        for k, (bias, signals) in enumerate(self._blocks, 1):
            factors = np.prod([bias.value(times), *(value_up_to(each, times) for each in signals)], axis=0)
            total += factors[:, None] * rows[:, k * self.width : (k + 1) * self.width]
        return total
