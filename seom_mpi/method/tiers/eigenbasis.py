"""The impurity in its eigenbasis, where all that happens between two moves is a phase."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.problem import Problem, connected_states

_ROUNDING = 1e-14
_SAME_CHARGE = 1e-8
_DENSE = 64 * 64  # entries of a map between sectors; a larger one is mostly zeros
_SPARSE = 16  # how much longer an entry takes in a sparse product

Map = Callable[[np.ndarray], np.ndarray]  # of arrays (batch, elements, …)


class Sector(NamedTuple):
    """The entries of a matrix whose row's charge exceeds its column's by given amounts."""

    rows: np.ndarray
    columns: np.ndarray
    turning: np.ndarray  # the row's energy less the column's

    @property
    def size(self) -> int:
        return len(self.rows)

    def of(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[..., self.rows, self.columns]

    def matrix(self, values: np.ndarray, dimension: int) -> np.ndarray:
        matrix = np.zeros((*values.shape[:-1], dimension, dimension), dtype=complex)
        matrix[..., self.rows, self.columns] = values
        return matrix

    @property
    def mirrors(self) -> np.ndarray:
        """Where each entry's transpose stands, in a sector that has them all."""
        size = self.rows.max() + 1
        return np.searchsorted(self.rows * size + self.columns, self.columns * size + self.rows)

    def reading(self, operator: np.ndarray) -> np.ndarray:
        """The row that gives tr(operator·x)."""
        return operator[..., self.columns, self.rows]


def hermitian_basis(mirrors: np.ndarray) -> np.ndarray:
    """Orthonormal columns that are their own mirror images."""
    one, above = np.eye(len(mirrors)), np.sign(mirrors - np.arange(len(mirrors)))
    mixed = np.where(above > 0, one + one[:, mirrors], 1j * (one - one[:, mirrors])) / np.sqrt(2)
    return np.where(above == 0, one, mixed)


def between(left: np.ndarray, right: np.ndarray, source: Sector, target: Sector) -> np.ndarray:
    """The matrix of x → left·x·right."""
    return left[target.rows[:, None], source.rows] * right[source.columns, target.columns[:, None]]


def as_map(matrix: np.ndarray) -> Map:
    """The product with each array of a batch, along its axis of elements."""
    if matrix.size <= max(_DENSE, _SPARSE * int(np.count_nonzero(matrix))):
        return lambda x: (matrix @ x.reshape(*x.shape[:2], -1)).reshape(len(x), -1, *x.shape[2:])
    from scipy.sparse import csr_array  # small models would start later for it

    sparse = csr_array(matrix)
    return lambda x: np.array([sparse @ each.reshape(len(each), -1) for each in x]).reshape(
        len(x), -1, *x.shape[2:]
    )


class Eigenbasis:
    """That of `hamiltonian` + `shift`, which a term of the first order in Γ takes off again.

    `vectors` has a column for each state that can be reached. `couplings` are the channels' c^σ.
    """

    def __init__(self, problem: Problem, hamiltonian: np.ndarray, shift: np.ndarray | None = None) -> None:
        system = problem.system
        shift = np.zeros_like(hamiltonian) if shift is None else shift
        hamiltonian = hamiltonian + shift
        self.problem, d = problem, system.dimension
        allowed = system.reachable
        energies, vectors = np.zeros(d), np.zeros((d, d), dtype=complex)
        # Block by block, so that degenerate states of unlike charges are not mixed.
        first = connected_states(hamiltonian).argmax(axis=1)
        for own in (np.flatnonzero(first == each) for each in np.unique(first)):
            block, mean = hamiltonian[np.ix_(own, own)], hamiltonian[own, own].real.mean()
            values, vectors[np.ix_(own, own)] = np.linalg.eigh(block - mean * np.eye(len(own)))
            energies[own] = values + mean
        self.energies, self.vectors = energies[allowed], vectors[:, allowed]
        self._charges = np.resize(problem.charges[0], d)[allowed]
        self.counts = system.conserved[allowed]  # of electrons, or their parity
        self.added = np.outer(problem.charges[1], [1, -1]).ravel()  # to the charge, by each channel
        self.couplings = [self.turned(channel.matrix(d)) for channel in problem.couplings.channels]
        self.jumps = [
            (np.sqrt(jump.rate) * self.turned(jump.operator), system.added_by(jump.operator) % 2)
            for jump in system.jumps
        ]
        self.identity, self.shift = np.eye(len(self.energies)), self.turned(shift)
        self._sectors: dict[tuple[bytes, int], Sector] = {}

    def turned(self, matrix: np.ndarray) -> np.ndarray:
        """From the basis of occupations, with or without the vibrations, to this one."""
        matrix = self.problem.system.lifted(matrix)
        own = self.vectors.conj().T @ matrix @ self.vectors
        return own * (np.abs(own) > _ROUNDING * np.abs(matrix).max())

    def back(self, matrix: np.ndarray) -> np.ndarray:
        return self.vectors @ matrix @ self.vectors.conj().T

    def charges_of(self, matrix: np.ndarray) -> np.ndarray:
        """What the entries of a matrix in this basis add to the charge."""
        return np.unique(np.subtract.outer(self._charges, self._charges)[matrix != 0].round(10))

    def sector(self, added: np.ndarray, odd: int = 0) -> Sector:
        """With pairing, the charge does not tell whether an entry is `odd`."""
        if (key := ((added.round(9) + 0.0).tobytes(), odd % 2)) not in self._sectors:
            differences = np.subtract.outer(self._charges, self._charges)[:, :, None]
            rows, columns = np.nonzero(
                (np.abs(differences - added) < _SAME_CHARGE).any(axis=2)
                & ((np.subtract.outer(self.counts, self.counts) + odd) % 2 == 0)
            )
            self._sectors[key] = Sector(rows, columns, self.energies[rows] - self.energies[columns])
        return self._sectors[key]

    def linked_by(self, bosons: bool) -> np.ndarray:
        """The entries in which the reservoirs add an electron, or the boson baths act."""
        pairs = zip(self.couplings[::2], self.problem.couplings.channels[::2], strict=True)
        return np.any([self.identity < 0, *(each != 0 for each, own in pairs if own.odd != bosons)], axis=0)

    @cached_property
    def transitions(self) -> list[np.ndarray]:
        """The energies that each bath gives to the impurity."""
        gaps = np.subtract.outer(self.energies, self.energies)
        both = [np.unique(gaps[self.linked_by(bosons)]) for bosons in (False, True)]
        return [both[bath.boson is not None] for bath in self.problem.couplings.baths]
