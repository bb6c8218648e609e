"""The Radau IIA collocation rule of SHIFTS nodes (Hairer and Wanner, Solving ODEs II, section IV.5).

    X_i = x + h Σ_j A_ij 𝓛(t + c_j h) X_j        A = V·diag(λ)·V⁻¹        X = V y

In A's eigenbasis each y_j solves its own shifted system, (z_j − 𝓛) y_j = z_j x with z_j = 1/(h λ_j). The rule
has order 15 at a step's end and 8 inside it, and it damps whatever is too fast for the step.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from seom_mpi.method.compiled.lanes import SHIFTS

_POWERS = np.arange(SHIFTS)


class Rule(NamedTuple):
    nodes: np.ndarray  # (SHIFTS,) c, the last of which is 1
    eigenvalues: np.ndarray  # λ
    to_nodes: np.ndarray  # V, scaled so that equal y_j give equal X_i
    from_nodes: np.ndarray  # V⁻¹
    to_series: np.ndarray  # from values at the nodes to the coefficients of Legendre polynomials
    to_powers: np.ndarray  # and to those of the powers of 2c − 1
    differentiate: np.ndarray  # A⁻¹, from an integral's values at the nodes to its integrand's
    weights: np.ndarray  # of the nodes, in the integral over a step

    def interpolation(self, places: np.ndarray) -> np.ndarray:
        """From values at the nodes to values at `places` within 0 … 1: shape (places, SHIFTS)."""
        return (2 * places[:, None] - 1) ** _POWERS @ self.to_powers

    def integration(self, places: np.ndarray) -> np.ndarray:
        """The same for the integrals from 0."""
        return _integrals(places, self.to_series)


def _integrals(places: np.ndarray, to_series: np.ndarray) -> np.ndarray:
    return legendre.legvander(2 * places - 1, SHIFTS) @ legendre.legint(to_series, lbnd=-1, scl=0.5)


@cache
def radau_rule() -> Rule:
    nodes = (np.sort(legendre.legroots([0] * (SHIFTS - 1) + [-1, 1]).real) + 1) / 2
    nodes[-1] = 1.0
    to_series = np.linalg.inv(legendre.legvander(2 * nodes - 1, SHIFTS - 1))
    matrix = _integrals(nodes, to_series)
    eigenvalues, vectors = np.linalg.eig(matrix)
    order = np.argsort(eigenvalues.imag)
    eigenvalues, vectors = eigenvalues[order], vectors[:, order]
    vectors = vectors * np.linalg.solve(vectors, np.ones(SHIFTS))
    to_powers = np.linalg.inv((2 * nodes[:, None] - 1) ** _POWERS)
    inverses = np.linalg.inv([vectors, matrix])
    return Rule(nodes, eigenvalues, vectors, inverses[0], to_series, to_powers, inverses[1].real, matrix[-1])
