"""The exact curve of Fig. 8, from the Schrödinger equation of both levels."""

from functools import reduce
from typing import Any

import numpy as np

from seom_mpi.model.units import UNITS


def exact_occupations(given: dict[str, Any], times: np.ndarray) -> np.ndarray:
    """The first level's (times, spins), for the resolved input of a full level beside an empty one."""
    impurity, (bath,) = given["impurity"], given["reservoir"]
    lower, parity = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    c = [reduce(np.kron, [parity] * m + [lower] + [np.eye(2)] * (3 - m)) for m in range(4)]
    n = [each.T @ each for each in c]
    energies = [*np.broadcast_to(np.ravel(impurity["epsilon"]), 2), *np.repeat(bath["energies"], 2)]
    hopping = np.ravel(bath["couplings"])[0] * (c[0].T @ c[2] + c[1].T @ c[3])
    hamiltonian = (
        np.tensordot(energies, n, 1) + np.ravel(impurity["U"])[0] * n[0] @ n[1] + hopping + hopping.T
    )
    levels, vectors = np.linalg.eigh(hamiltonian)
    start = (c[0].T @ c[1].T)[:, 0]
    phases = np.exp(-1j * np.outer(times, levels) / UNITS[given["units"]].hbar)
    states = (phases * (start @ vectors)) @ vectors.T
    return np.abs(states) ** 2 @ np.transpose([n[0].diagonal(), n[1].diagonal()])
