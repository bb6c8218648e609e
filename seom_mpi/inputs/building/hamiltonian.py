"""The impurity's Hamiltonian matrix, from its terms or as given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building import matrices
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.model import fock

NO_PAIRING = "pairing terms are not supported: the Hamiltonian must conserve the particle number"


def bonds(value: Any) -> complex | matrices.Matrix:
    if not checks.is_list(value):
        return checks.amplitude(value)
    if len(value) and not checks.is_list(value[0]):
        raise Refusal(
            "must be one number, for each pair of neighbours in a chain, or a matrix over the orbitals"
        )
    return matrices.square(value)


def bond_matrix(given: complex | matrices.Matrix, orbitals: int) -> np.ndarray:
    """The terms between orbitals i < j, as an upper triangle."""
    if not isinstance(given, tuple):
        if given and orbitals == 1:
            raise Refusal("acts between orbitals, but there is only one; set impurity.orbitals")
        return complex(given) * np.eye(orbitals, k=1)
    matrix = matrices.sized(given, orbitals, "of impurity.orbitals")
    if matrix.diagonal().any():
        raise Refusal("must be 0 on its diagonal; an orbital's own terms are epsilon and U")
    if np.tril(matrix).any():
        matrices.hermitian(matrix)
    return np.triu(matrix)


@dataclass(frozen=True)
class Terms:
    """`epsilon` is (orbitals, spins), `hopping` and `V` are upper triangles, the others (orbitals,)."""

    epsilon: np.ndarray
    U: np.ndarray
    spin_flip: np.ndarray
    hopping: np.ndarray
    V: np.ndarray

    def matrix(self) -> np.ndarray:
        orbitals, spins = self.epsilon.shape
        filled = fock.occupations(orbitals * spins).reshape(orbitals, spins, -1)
        charges = filled.sum(axis=1)
        energies = np.einsum("is,isk->k", self.epsilon, filled) + np.einsum(
            "ij,ik,jk->k", self.V, charges, charges
        )
        one_body = np.kron(self.hopping, np.eye(spins))
        if spins == 2:
            energies += (self.U[:, None] * filled.prod(axis=1)).sum(axis=0)
            one_body = one_body + np.kron(np.diag(self.spin_flip), np.eye(2, k=1))
        matrix = np.diag(energies).astype(complex)
        c = fock.annihilators(orbitals * spins)
        for to, source in zip(*np.nonzero(one_body), strict=True):
            term = one_body[to, source] * (c[to].T @ c[source])
            matrix += term + term.conj().T
        return matrix


def number_conserving(rows: matrices.Matrix, modes: int) -> np.ndarray:
    matrix = matrices.hermitian(matrices.in_fock_space(rows, modes))
    conserving = matrices.particles_added(modes) == 0
    if entry := matrices.worst_entry(matrix * ~conserving, matrices.ROUNDING * np.abs(matrix).max()):
        raise Refusal(f"entry {list(entry)} changes the particle number; {NO_PAIRING}")
    return matrix * conserving
