"""Observables as terms: each column of the layout is the real part of a sum over elements."""

from functools import cache

import numpy as np

from seom_mpi.method.compiled.kernel import STEADY, TermList, term_list
from seom_mpi.method.layout import Layout
from seom_mpi.method.states.moves import ABSENT
from seom_mpi.method.states.problem import Problem
from seom_mpi.model import fock
from seom_mpi.model.vibrations import observables_of


@cache
def _counted_states(orbitals: int, spins: int) -> tuple[tuple[str, int, int], ...]:
    """Each (observable, component, state) where the component counts the state's population."""
    occupied = fock.occupations(orbitals * spins)
    diagonals = {"occupation": occupied, "population": np.eye(occupied.shape[1])}
    if spins == 2:
        diagonals["double_occupancy"] = occupied[::2] * occupied[1::2]
    return tuple(
        (name, which, state)
        for name, counted in diagonals.items()
        for which, state in np.argwhere(counted).tolist()
    )


class Readout:
    """`physical[row, column]` is the element that holds that entry of ρ, or ABSENT."""

    def __init__(self, problem: Problem, physical: np.ndarray, layout: Layout | None = None) -> None:
        self.layout, self._physical = (layout := layout or problem.layout), physical
        self._terms: list[tuple[int, int, int]] = []
        self._coefficients: dict[tuple[complex, int, int], int] = {}
        # Plain integers are several times faster than numpy's, one at a time.
        self._columns = {name: columns.tolist() for name, columns in layout.index.items()}
        for first in range(0, len(physical), size := problem.bare.dimension):
            self._add_electrons(physical[first : first + size, first : first + size])
        for operator, (real, imaginary) in zip(
            map(problem.system.lifted, problem.settings.operators), self._columns["operator"], strict=True
        ):
            self.add_expectation(real, (operator + operator.conj().T) / 2)
            self.add_expectation(imaginary, (operator - operator.conj().T) / 2j)
        for name, operators in observables_of(problem.bare, problem.quanta).items():
            for column, operator in zip(self._columns.get(name, ()), operators, strict=True):
                self.add_expectation(column, operator)

    def add(self, column: int, element: int, factor: complex, drive: int = STEADY, tap: int = STEADY) -> None:
        if element != ABSENT and factor != 0:
            coefficient = self._coefficients.setdefault((factor, drive, tap), len(self._coefficients))
            self._terms.append((column, element, coefficient))

    def add_current(self, lead: int, spin: int, element: int, factor: complex, drive: int, tap: int) -> None:
        self.add(self._columns["current"][lead], element, factor, drive, tap)
        self.add(self._columns["spin_current"][lead][spin], element, factor, drive, tap)

    def add_expectation(self, column: int, operator: np.ndarray, drive: int = STEADY) -> None:
        """Re tr(operator·ρ), which for a Hermitian operator sees only the Hermitian part of ρ."""
        for row, other in zip(*np.nonzero(operator * (self._physical.T != ABSENT)), strict=True):
            self.add(column, self._physical[other, row], complex(operator[row, other]), drive)

    def _add_electrons(self, physical: np.ndarray) -> None:
        """From the entries of ρ with one state of the vibrations."""
        layout, index = self.layout, self._columns
        diagonal = physical.diagonal().tolist()
        for name, which, state in _counted_states(layout.orbitals, layout.spins):
            self.add(index[name][which], diagonal[state], 1)
        # A trajectory's ρ is not Hermitian. Its Hermitian part has the same mean and less variance.
        for (row, column), (real, imaginary) in zip(layout.coherences, index["coherence"], strict=True):
            for element, sign in ((physical[row, column], 1), (physical[column, row], -1)):
                self.add(real, element, 0.5)
                self.add(imaginary, element, -0.5j * sign)

    def term_list(self) -> TermList:
        factors, drives, taps = zip(*self._coefficients, strict=True)
        return term_list(self._terms, factors, drives, taps)
