"""The noise-free equation as a value, to be propagated or solved (docs/method.md, "Without noise").

    dx/dt = 𝓛(t) x        𝓛(t) = diagonal + i Σ_k V_k(t)·charges_k + terms

Every drive is diagonal: a gate turns an element by its row's occupation less its column's, and a bias by the
element's lines, counted with their σ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seom_mpi.method.slices import Sliced
from seom_mpi.method.states import search
from seom_mpi.method.states.mirror import KEPT, Folding, folded, unfolded
from seom_mpi.method.states.space import SIGNS, SLICE_TERMS, Space
from seom_mpi.model import fock
from seom_mpi.model.system import NO_BIAS
from seom_mpi.model.waveforms import Waveform


class Rows(NamedTuple):
    """A sparse matrix: row e has the terms (source, number) from starts[e], of value coefficients[number].

    The sum of those from images[e] on is taken as its mirror image.
    """

    starts: np.ndarray  # (elements + 1,)
    terms: np.ndarray  # (terms, 2) uint32
    coefficients: np.ndarray  # complex
    images: np.ndarray  # (elements,)


@dataclass(frozen=True, eq=False)
class Generator:
    """Its arrays are in the order of solving, which `folding` gives."""

    space: Space
    folding: Folding
    diagonal: np.ndarray  # (elements,) complex
    rows: Rows
    drives: tuple[Waveform, ...]
    charges: np.ndarray  # (kinds of element, drives)
    kinds: np.ndarray  # (elements,) int32

    def __len__(self) -> int:
        return len(self.diagonal)

    @property
    def places(self) -> np.ndarray:
        return self.folding.places

    @property
    def pass_work(self) -> int:
        """One Gauss–Seidel pass, in terms: an element takes about 8 and the call itself 10,000."""
        return len(self.rows.terms) + 8 * len(self) + 10_000

    def ordered(self, values: np.ndarray) -> np.ndarray:
        """From the space's order to this one."""
        return _ordered(self.folding, values)

    def make_hermitian(self, state: np.ndarray) -> None:
        """Take off what rounding has put where an element is its own image."""
        own = self.folding.own_images
        state[own] = (state[own] + self.folding.own_signs * state[own].conj()) / 2

    def squared_norm(self, state: np.ndarray) -> float:
        """Over the whole space."""
        total, own = np.vdot(state, state).real, state[self.folding.own_images]
        return float(total if len(self) == len(self.space) else 2 * total - np.vdot(own, own).real)


def _ordered(folding: Folding, values: np.ndarray) -> np.ndarray:
    kept = folding.roles == KEPT
    ordered = np.empty(kept.sum(), dtype=values.dtype)
    ordered[folding.places[kept]] = values[kept]
    return ordered


def _coefficients(space: Space) -> np.ndarray:
    levels, moves = space.levels, space.moves
    hopping = -1j * levels.problem.system.hamiltonian[tuple(moves.impurity_hops.T)]
    parts = (
        space.line_coefficients(levels.opening, closing=False),
        space.line_coefficients(np.repeat(levels.closing.sum(axis=0)[:, None], 2, axis=1), closing=True),
        -levels.damping[tuple(moves.level_hops.T)][:, None] * SIGNS,
        np.array([hopping, hopping.conj()]),
        moves.instants,
    )
    return np.concatenate([part.ravel() for part in parts])


def _diagonal(space: Space, absorbing: float) -> np.ndarray:
    energies = space.levels.problem.system.hamiltonian.diagonal().real
    damping = space.total(space.levels.damping.diagonal()) + absorbing * space.absorption
    return space.found.loss[: len(space)] - damping - 1j * (energies[space.rows] - energies[space.columns])


def _charges(space: Space) -> dict[Waveform, np.ndarray]:
    """What multiplies i·V(t) in each element's diagonal, for each distinct drive."""
    levels, system = space.levels, space.levels.problem.system
    occupied = fock.occupations(system.modes)
    charges: dict[Waveform, np.ndarray] = {}
    for mode, gate in system.gates:
        charges[gate] = charges.get(gate, 0) + occupied[mode, space.columns] - occupied[mode, space.rows]
    for index, bath in enumerate(levels.problem.couplings.baths):
        if bath.bias != NO_BIAS:
            lines = space.total(SIGNS[levels.channel % 2] * (levels.follows == index))
            charges[bath.bias] = charges.get(bath.bias, 0) + lines
    return charges


def _rows(space: Space, folding: Folding) -> Sliced[Rows]:
    coefficients, size = _coefficients(space), int((folding.roles == KEPT).sum())
    order = folding.places, folding.roles, len(coefficients)
    cursors, terms = np.zeros(2 * size, dtype=np.int64), np.zeros((0, 2), dtype=np.uint32)
    bounds = np.linspace(0, len(space), space.term_count // (4 * SLICE_TERMS) + 2).astype(np.int64)
    for counting in (True, False):
        for k in range(len(bounds) - 1):
            search.sort_terms(space.found, bounds[k : k + 2], order, cursors, terms)
            yield
        if counting:
            starts = np.append(0, np.cumsum(cursors))
            cursors, terms = starts[:-1].copy(), np.empty((starts[-1], 2), dtype=np.uint32)
    if size < len(space):
        coefficients = np.concatenate([coefficients, coefficients.conj(), -coefficients.conj()])
    return Rows(starts[::2].copy(), terms, coefficients, starts[1::2].copy())


def generator_on(space: Space, absorbing: float, hermitian: bool = False) -> Sliced[Generator]:
    """`absorbing` is the layer's rate at the threshold. For `hermitian` states it is half as large."""
    folding = folded(space) if hermitian else unfolded(space)
    rows, drives = (yield from _rows(space, folding)), _charges(space)
    charges, kinds = np.zeros((1, 0), dtype=np.int64), np.zeros(len(space), dtype=np.int64)
    for own in drives.values():
        low, span = own.min(), np.ptp(own) + 1
        codes, kinds = np.unique(kinds * span + own - low, return_inverse=True)
        charges = np.column_stack([charges[codes // span], codes % span + low])
    diagonal, kinds = (
        _ordered(folding, each) for each in (_diagonal(space, absorbing), kinds.astype(np.int32))
    )
    return Generator(space, folding, diagonal, rows, tuple(drives), charges, kinds)


def transposed_on(space: Space, absorbing: float) -> Generator:
    """𝓛ᵀ without drives, which evolves a readout in place of a state. It shares the search's own arrays."""
    size, starts = len(space), space.found.starts[: len(space) + 1]
    rows = Rows(starts, space.found.terms[: space.term_count], _coefficients(space), starts[1:])
    no_charges, kinds = np.zeros((1, 0), dtype=np.int64), np.zeros(size, dtype=np.int32)
    folding = unfolded(space)._replace(places=np.arange(size))
    return Generator(space, folding, _diagonal(space, absorbing), rows, (), no_charges, kinds)
