"""The deterministic equation as a value, to be propagated or solved (docs/method.md, "Without trajectories").

    dx/dt = 𝓛(t) x        𝓛(t) = diagonal + i Σ_k V_k(t)·charges_k + terms + Σ_k v_k(t)·terms_k

A drive's diagonal turns an element by its row's entry less its column's, and a bias by the element's lines,
counted with their σ. The rest of a drive is a hop. An envelope multiplies each open and close,
and the phase of a biased superconductor those of its holes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.method.compiled.relaxation import ELEMENT_WORK
from seom_mpi.method.crew import ALONE, Crew, NoRoom, crew_at_hand
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.slices import Sliced, advance
from seom_mpi.method.states.footprint import VECTOR_BYTES
from seom_mpi.method.states.moves import (
    CLOSE,
    IMPURITY_HOP,
    INSTANT,
    LEVEL_HOP,
    OPEN,
    SIGNS,
    line_coefficients,
)
from seom_mpi.method.states.order import Order, solving_order
from seom_mpi.method.states.rows import Searched, Share
from seom_mpi.method.states.search import Found
from seom_mpi.method.states.space import Space
from seom_mpi.method.states.symmetry import CONJUGATE, NEGATIVE, in_roles
from seom_mpi.model.system import NO_BIAS
from seom_mpi.model.waveforms import Signal, Waveform, Winding
from seom_mpi.waits import still

SHARED_WORK = 1_000_000  # terms a pass; with fewer, the ranks' meetings cost what they gain
_FEW_TERMS = 50_000
_TERM_SECONDS, _PASS_BYTES = 3e-9, 128  # for a term of a large pass; and what it writes of an element
_AMPLE_VECTORS = 300  # for a steady state's solvers, which take more steps with fewer
_SHARED_BYTES = 300  # for an element: the search's tables or a step's arrays, whichever is larger


class Varying(NamedTuple):
    """A part of the coefficients that the product of some signals multiplies."""

    signals: tuple[Signal, ...]
    coefficients: np.ndarray


@dataclass(frozen=True, eq=False)
class Generator:
    """Its arrays are in the order of solving. Each rank of `crew` holds a `share` of its terms."""

    space: Space
    order: Order
    diagonal: np.ndarray  # (elements,) complex
    coefficients: np.ndarray  # complex, by the moves' numbers
    distinct: np.ndarray  # those of `in_roles` that the rows refer to
    share: Share
    drives: tuple[Waveform, ...]
    charges: np.ndarray  # (kinds of element, drives)
    kinds: np.ndarray  # (elements,) int32
    varying: tuple[Varying, ...] = ()

    def __len__(self) -> int:
        return len(self.diagonal)

    @property
    def crew(self) -> Crew:
        return self.share.crew

    @property
    def taken(self) -> float:
        """The leader's memory, without the vectors of a Krylov solver."""
        return self.space.bytes_on(self.crew.size)

    @property
    def room(self) -> float:
        """The bytes that the limit leaves."""
        return self.space.levels.problem.settings.memory - self.taken

    @property
    def vector_bytes(self) -> float:
        """Each rank's part of one of those vectors."""
        return VECTOR_BYTES * len(self) / self.crew.size

    @cached_property
    def pass_work(self) -> int:
        """One Gauss–Seidel pass, in terms, of which the call itself takes 10,000."""
        return self.space.term_count + ELEMENT_WORK * len(self) + 10_000

    @cached_property
    def copies(self) -> np.ndarray:
        return self.ordered(self.space.copies)

    @cached_property
    def alone(self) -> "Generator":
        """The same with all of its terms on this rank, for when its crew can share no more."""
        slots = _merged(self.space, self.coefficients, self.varying)[1]
        work = _share_of(self.space, self.order, slots, ALONE)
        while (share := advance(work, 0)) is None:
            still("taking over the other ranks' terms")
        return replace(self, share=share)

    @cached_property
    def signals(self) -> list[Signal]:
        """All that varies in time."""
        return list(dict.fromkeys([*self.drives, *(each for part in self.varying for each in part.signals)]))

    def frozen(self, value_of: Callable[[Signal], float]) -> "Generator":
        """With each drive at one value."""
        turning = self.charges @ np.array([value_of(drive) for drive in self.drives])
        varying = (math.prod(map(value_of, signals)) * part for signals, part in self.varying)
        return replace(
            self,
            diagonal=self.diagonal + 1j * turning[self.kinds],
            coefficients=sum(varying, self.coefficients),
            drives=(),
            kinds=np.zeros_like(self.kinds),
            varying=(),
        )

    def table(self, coefficients: np.ndarray) -> np.ndarray:
        """As the rows index them. Only a counting problem's may differ from its own, and not in the hops."""
        return in_roles(coefficients)[self.distinct]

    def ordered(self, values: np.ndarray) -> np.ndarray:
        """From the space's order to this one."""
        return values[self.order.elements]

    def unordered(self, values: np.ndarray) -> np.ndarray:
        """Back to the space's order, which is the same on any number of ranks."""
        return values[self.order.places]

    @cached_property
    def _vanishing(self) -> np.ndarray:
        """Among real and imaginary parts in turn, those that symmetry makes 0."""
        roles = self.ordered(self.space.found.own_roles[: len(self)])
        parts = [roles & (1 << NEGATIVE | 1 << role) for role in (CONJUGATE + NEGATIVE, CONJUGATE)]
        return np.flatnonzero(np.column_stack(parts))

    def symmetrise(self, state: np.ndarray) -> None:
        """Take off what rounding has put where an element is its own image."""
        state.view(float)[self._vanishing] = 0

    def squared_norm(self, state: np.ndarray) -> float:
        """Over the whole space."""
        return float(np.vdot(state, self.copies * state).real)


def coefficients_of(space: Space, parts: dict[int, np.ndarray]) -> np.ndarray:
    """From those of some kinds of move; the others are 0."""
    bases = space.moves.bases
    coefficients = np.zeros(bases[-1], dtype=complex)
    for kind, part in parts.items():
        coefficients[bases[kind] : bases[kind + 1]] = part.ravel()
    return coefficients


def _hops(space: Space, matrix: np.ndarray, hops: np.ndarray) -> np.ndarray:
    return matrix[tuple(hops.T[:: -1 if space.moves.inward else 1])]


def _hopping(space: Space, hamiltonian: np.ndarray) -> np.ndarray:
    hopping = -1j * _hops(space, hamiltonian, space.moves.impurity_hops)
    return np.array([hopping, hopping.conj()])


def _coefficients(space: Space) -> tuple[np.ndarray, tuple[Varying, ...]]:
    levels, system, varying = space.levels, space.levels.problem.system, []
    parts = {
        OPEN: line_coefficients(levels.opens),
        CLOSE: line_coefficients(levels.closes),
        LEVEL_HOP: -_hops(space, levels.damping, space.moves.level_hops)[:, None] * SIGNS,
        IMPURITY_HOP: _hopping(space, system.hamiltonian),
        INSTANT: space.moves.instants,
    }
    constant = coefficients_of(space, parts)
    for envelope in levels.problem.couplings.envelopes:
        own = levels.under(envelope)[:, None, None]
        lines = coefficients_of(space, {kind: own[..., None] * parts[kind] for kind in (OPEN, CLOSE)})
        instants = coefficients_of(space, {INSTANT: space.instants_with(own * levels.closes)})
        varying += [Varying((envelope,), lines), Varying((envelope, envelope), instants)]
        constant -= lines + instants
    for winding in levels.problem.couplings.windings:
        winds, parts_so_far = coefficients_of(space, space.winds(winding)), [Varying((), constant), *varying]
        for signal, factor in ((Winding(winding), winds != 0), (Winding(winding, math.pi / 2), 1j * winds)):
            varying += [Varying((*signals, signal), factor * part) for signals, part in parts_so_far]
        for _, part in parts_so_far:
            part[winds != 0] = 0
    for operator, value in system.drives:
        varying.append(Varying((value,), coefficients_of(space, {IMPURITY_HOP: _hopping(space, operator)})))
    return constant, tuple(each for each in varying if each.coefficients.any())


def _diagonal(space: Space, absorbing: float) -> np.ndarray:
    energies = space.levels.problem.system.hamiltonian.diagonal().real
    damping = space.total(space.levels.damping.diagonal()) + absorbing * space.absorption
    return space.found.loss[: len(space)] - damping - 1j * (energies[space.rows] - energies[space.columns])


def _charges(space: Space) -> dict[Waveform, np.ndarray]:
    """What multiplies i·V(t) in each element's diagonal, for each distinct drive."""
    levels, system = space.levels, space.levels.problem.system
    charges: dict[Waveform, np.ndarray] = {}
    for operator, value in system.driven:
        if (energies := operator.diagonal().real).any():
            charges[value] = energies[space.columns] - energies[space.rows]
    for index, bath in enumerate(levels.problem.couplings.baths):
        if bath.bias != NO_BIAS:
            lines = space.total(SIGNS[levels.channel % 2] * (levels.follows == index))
            charges[bath.bias] = charges.get(bath.bias, 0) + lines
    return charges


def _merged(
    space: Space, coefficients: np.ndarray, varying: tuple[Varying, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Most coefficients stand many times, and would crowd the cache. Returns `distinct` and the slots."""
    generic = (each.coefficients * np.exp(-k / 7) for k, each in enumerate(varying, 1))
    values, bases = in_roles(sum(generic, coefficients)), space.moves.bases
    same = np.arange(len(values))
    if space.term_count < max(_FEW_TERMS, 2 * len(values)) and not varying:
        return same, same
    kinds = np.searchsorted(bases, same % bases[-1], side="right") - 1
    merging = np.flatnonzero((kinds == LEVEL_HOP) | (not space.levels.problem.counts))
    _, first, which = np.unique(values[merging], return_index=True, return_inverse=True)
    same[merging] = merging[first[which]]
    return np.unique(same, return_inverse=True)


def _crew_for(space: Space) -> Crew:
    """Other nodes join where their memory is needed, or where they save more time than the copying takes."""
    crew, work = crew_at_hand(), space.term_count + ELEMENT_WORK * len(space)
    vectors, near = _AMPLE_VECTORS * bool(space.use.fewest_vectors), crew.nearby
    if work < SHARED_WORK and space.fits_on(1, vectors):
        return ALONE
    if near is not crew and space.fits_on(near.size, vectors):
        saved = _TERM_SECONDS * work * (1 / near.size - 1 / crew.size)
        if 2 * work < SHARED_WORK * crew.size or saved < _PASS_BYTES * len(space) / crew.bandwidth:
            crew = near
    return crew if crew.has_room(_SHARED_BYTES * len(space) + space.found.terms.nbytes) else ALONE


def _share_of(space: Space, order: Order, slots: np.ndarray, crew: Crew) -> Sliced[Share]:
    """The share's crew is ALONE if this one has no room."""
    if not space.fits_on(crew.size):
        raise Outgrown
    if crew.size == 1:
        order = order._replace(bounds=np.array([[0, len(space)]]))
    try:
        found, order = Found(*crew.shared(*space.filled)), Order(*crew.shared(*order))
        (slots,) = crew.shared(slots)
    except NoRoom:
        return (yield from _share_of(space, order, slots, ALONE))
    searched = Searched(space.moves, space.group, found, order, slots, len(space.scratch.listed))
    share = crew.keep(Share, searched)
    while not all(crew.each(Share.fill_further, share, searched)):
        yield
    return share


def generator_on(space: Space, absorbing: float) -> Sliced[Generator]:
    """𝓛 on a `state_space`, or 𝓛ᵀ on a `readout_space`. `absorbing` is the layer's rate at the threshold."""
    crew, (coefficients, varying) = _crew_for(space), _coefficients(space)
    distinct, slots = _merged(space, coefficients, varying)
    order = yield from solving_order(space, crew.size)
    share, drives = (yield from _share_of(space, order, slots, crew)), _charges(space)
    charges, kinds = np.zeros((1, 0)), np.zeros(len(space), dtype=np.int64)
    for own in drives.values():
        values, which = np.unique(own, return_inverse=True)
        codes, kinds = np.unique(kinds * len(values) + which, return_inverse=True)
        charges = np.column_stack([charges[codes // len(values)], values[codes % len(values)]])
    diagonal, kinds = _diagonal(space, absorbing)[order.elements], kinds[order.elements].astype(np.int32)
    return Generator(
        space, order, diagonal, coefficients, distinct, share, tuple(drives), charges, kinds, varying
    )
