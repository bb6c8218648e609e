"""A band that is a matrix at each energy, given as Γ or as the hybridisation function Δ: Γ = i(Δ − Δ†)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema.hybridisation import ROUNDING, gamma_factor, refuse_other_quantity
from seom_mpi.inputs.schema.table_keys import TableFile, given_columns
from seom_mpi.inputs.text.table_roles import MATRIX
from seom_mpi.inputs.text.table_rows import Column

_PRINTED = 1e-5  # of the band's height: what six printed digits may leave of a matrix's symmetry or of a zero


def _from_file(file: TableFile, quantity: str | None) -> np.ndarray:
    """Each row holds the matrix row by row: real entries, or each one's real and imaginary part."""
    first = file.table(MATRIX)
    entries = first.width - 1
    size, is_real = math.isqrt(entries), math.isqrt(entries) ** 2 == entries
    size = size if is_real else math.isqrt(entries // 2)
    with file.in_refusals():
        refuse_other_quantity(first, quantity, any_part=True)
        if entries != size**2 * (2 - is_real):
            raise Refusal(f"has {first.width} columns, but {MATRIX.advice}")
    columns = np.transpose([file.table(replace(MATRIX, column=k + 1)).columns[1] for k in range(entries)])
    return (columns if is_real else columns[:, ::2] + 1j * columns[:, 1::2]).reshape(-1, size, size)


def _from_lists(values: tuple[Any, ...]) -> np.ndarray:
    if len({len(each) if isinstance(each, tuple) else 0 for each in values} - {0}) != 1:
        raise Refusal("must be a square matrix for each energy, all of one size", "values")
    return np.array(values, dtype=complex)


def gamma_matrices(
    quantity: str | None, file: TableFile | None, energies: Column | None, values: tuple[Any, ...] | None
) -> tuple[Column, np.ndarray]:
    """Energies and Γ, of the shape (energies, modes, modes)."""
    places = tuple(map(float, range(len(values)))) if values else None
    energies, order = given_columns(file, MATRIX, energies, places, "energies")
    given = _from_file(file, quantity) if file else _from_lists(values or ())[np.array(order, dtype=int)]
    gamma = 1j * (given - given.conj().mT) if quantity == "Delta" else gamma_factor(quantity) * given
    height = np.abs(gamma).max()
    with file.in_refusals() if file else under("values"):
        if quantity == "Delta" and given.any() and not height:
            raise Refusal('is Hermitian, as Γ is and Δ is not; set quantity to "Gamma" or "-ImDelta"')
        if (misses := np.abs(gamma - gamma.conj().mT).max(axis=(1, 2))).max() > _PRINTED * height:
            raise Refusal(f'is not Hermitian at {energies[misses.argmax()]:g}; for Δ, set quantity = "Delta"')
        gamma = (gamma + gamma.conj().mT) / 2
        if (lowest := np.linalg.eigvalsh(gamma)[:, 0]).min() < -_PRINTED * height:
            raise Refusal(
                f"Γ must be positive, but an eigenvalue is {lowest.min():g} at {energies[lowest.argmin()]:g}"
            )
    return energies, gamma * (np.abs(gamma).max(axis=0) > ROUNDING * height)
