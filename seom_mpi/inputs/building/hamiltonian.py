"""The impurity's Hamiltonian matrix, from its terms or as given."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from seom_mpi.inputs.building import matrices
from seom_mpi.inputs.building.operators import expression_matrix
from seom_mpi.inputs.refusals import Refusal, shown
from seom_mpi.model import fock

ODD = "changes the number of electrons by an odd amount, but the Hamiltonian must conserve their parity"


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
    """`epsilon` is (orbitals, spins), `hopping` and `V` upper triangles, the other arrays (orbitals,)."""

    epsilon: np.ndarray
    U: np.ndarray
    spin_flip: np.ndarray
    pairing: np.ndarray
    hopping: np.ndarray
    V: np.ndarray
    J: float

    def forbidden(self) -> tuple[int, ...]:
        """The basis states in which an orbital with U = inf holds two electrons."""
        orbitals, spins = self.epsilon.shape
        charges = fock.occupations(orbitals * spins).reshape(orbitals, spins, -1).sum(axis=1)
        return tuple(np.flatnonzero((charges[np.isinf(self.U)] == 2).any(axis=0)).tolist())

    def matrix(self) -> np.ndarray:
        """With an infinite U left out, as it acts only in the forbidden states."""
        orbitals, spins = self.epsilon.shape
        filled = fock.occupations(orbitals * spins).reshape(orbitals, spins, -1)
        charges = filled.sum(axis=1)
        energies = np.einsum("is,isk->k", self.epsilon, filled) + np.einsum(
            "ij,ik,jk->k", self.V, charges, charges
        )
        one_body = np.kron(self.hopping, np.eye(spins))
        if spins == 2:
            energies += (np.where(np.isinf(self.U), 0, self.U)[:, None] * filled.prod(axis=1)).sum(axis=0)
            one_body = one_body + np.kron(np.diag(self.spin_flip), np.eye(2, k=1))
        matrix = np.diag(energies).astype(complex)
        c = fock.annihilators(orbitals * spins)
        for to, source in zip(*np.nonzero(one_body), strict=True):
            term = one_body[to, source] * (c[to].T @ c[source])
            matrix += term + term.conj().T
        for orbital in np.flatnonzero(self.pairing):
            term = self.pairing[orbital] * (c[2 * orbital].T @ c[2 * orbital + 1].T)
            matrix += term + term.conj().T
        return matrix + self.J * _hund_coupling(c) if self.J else matrix


def _hund_coupling(c: np.ndarray) -> np.ndarray:
    """Kanamori's terms in J: less repulsion between like spins, spin exchange and pair hopping."""
    up, down = c[0::2], c[1::2]
    matrix = np.zeros(c.shape[1:])
    for i, j in permutations(range(len(up)), 2):
        matrix -= sum(spin[i].T @ spin[i] @ spin[j].T @ spin[j] for spin in (up, down)) / 2
        matrix -= up[i].T @ down[i] @ down[j].T @ up[j]
        matrix += up[i].T @ down[i].T @ down[j] @ up[j]
    return matrix


def zeeman_matrix(splittings: np.ndarray) -> np.ndarray:
    """Σ splittings_i·S_i, for a vector (x, y, z) on each spinful orbital."""
    c = fock.annihilators(2 * len(splittings))
    matrix = np.zeros(c.shape[1:], dtype=complex)
    for (x, y, z), up, down in zip(splittings, c[0::2], c[1::2], strict=True):
        flip = (x - 1j * y) * (up.T @ down)
        matrix += (flip + flip.conj().T + z * (up.T @ up - down.T @ down)) / 2
    return matrix


def term_matrix(expression: str, labels: tuple[str, ...]) -> np.ndarray:
    """An expression of operators as a part of the Hamiltonian."""
    matrix = expression_matrix(expression, labels)
    rounding = matrices.ROUNDING * np.abs(matrix).max()
    if matrices.worst_entry(matrix * (matrices.particles_added(len(labels)) % 2), rounding):
        raise Refusal(f"{shown(expression)} {ODD}")
    if matrices.worst_entry(matrix - matrix.conj().T, rounding):
        raise Refusal(f'{shown(expression)} is not Hermitian; add its conjugate, as "+ h.c." does')
    return _without_false_pairs(matrices.hermitian(matrix), len(labels))


def _without_false_pairs(matrix: np.ndarray, modes: int) -> np.ndarray:
    """Rounding must not break the conservation of the number."""
    return matrix * (
        (matrices.particles_added(modes) == 0) | (np.abs(matrix) > matrices.ROUNDING * np.abs(matrix).max())
    )


def parity_conserving(rows: matrices.Matrix, modes: int) -> np.ndarray:
    matrix = matrices.hermitian(matrices.in_fock_space(rows, modes))
    odd = matrix * (matrices.particles_added(modes) % 2)
    if entry := matrices.worst_entry(odd, matrices.ROUNDING * np.abs(matrix).max()):
        raise Refusal(f"entry {list(entry)} {ODD}")
    return _without_false_pairs(matrix, modes)
