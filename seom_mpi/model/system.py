"""An impurity and all that it is coupled to, checked and in natural units: what the method solves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.model import fock
from seom_mpi.model.bands import Band, MatrixBand
from seom_mpi.model.bosons import Density
from seom_mpi.model.waveforms import Waveform, constant

NO_BIAS, FULL = constant(0.0), constant(1.0)


@dataclass(frozen=True)
class Lead:
    """A reservoir, coupled by Σ_s √spin_weights[s] (Σ_i coupling[i] c†_is) F_s + h.c.

    `band` is the hybridisation of F. `bias` shifts the band and `mu` up, and `envelope` multiplies that term.
    The spins s are those along `axis` and against it. A matrix band takes the place of all three.
    A `gap` adds gap·e^{i·phase} d†↑ d†↓ + h.c. for each of its levels.
    """

    band: Band | MatrixBand
    temperature: float
    mu: float = 0.0
    bias: Waveform = NO_BIAS
    coupling: tuple[complex, ...] = (1.0,)
    spin_weights: tuple[float, ...] = (1.0, 1.0)
    envelope: Waveform = FULL
    axis: tuple[float, float, float] = (0.0, 0.0, 1.0)
    gap: float = 0.0
    phase: float = 0.0
    broadening: float = 0.0


class Drive(NamedTuple):
    """Adds value(t)·operator to the Hamiltonian."""

    operator: np.ndarray
    value: Waveform


@dataclass(frozen=True, eq=False)
class BosonBath:
    """operator·Σ g (b + b†), for a Hermitian operator that keeps the particle number."""

    operator: np.ndarray
    density: Density
    temperature: float


@dataclass(frozen=True, eq=False)
class Vibration:
    """omega·b†b + operator·(b + b†). It starts thermal. Without `quanta`, the method finds the cut-off."""

    omega: float
    operator: np.ndarray
    damping: float = 0.0
    temperature: float = 0.0
    quanta: int | None = None


@dataclass(frozen=True, eq=False)
class Jump:
    """rate·(L ρ L† − {L†L, ρ}/2), for an operator L all of whose entries add the same number of electrons."""

    operator: np.ndarray
    rate: float


@dataclass(frozen=True, eq=False)
class System:
    """Matrices are (d, d), in the basis of `fock`. A gate (mode, V) adds V(t)·n_mode to the Hamiltonian.

    `forbidden` are the basis states that an infinite U rules out. Both matrices are 0 in their rows
    and columns. The `vibrations` join that basis in `vibrations.with_vibrations`.
    """

    orbitals: int
    spins: int
    hamiltonian: np.ndarray
    initial: np.ndarray
    leads: tuple[Lead, ...]
    gates: tuple[tuple[int, Waveform], ...] = ()
    forbidden: tuple[int, ...] = ()
    baths: tuple[BosonBath, ...] = ()
    vibrations: tuple[Vibration, ...] = ()
    jumps: tuple[Jump, ...] = ()
    drives: tuple[Drive, ...] = ()

    @property
    def modes(self) -> int:
        return self.orbitals * self.spins

    @property
    def dimension(self) -> int:
        return len(self.hamiltonian)

    @cached_property
    def driven(self) -> list[Drive]:
        """The gates and the drives, with one operator for each distinct waveform."""
        gates = [Drive(np.diag(self.occupations[mode] * self.allowed), gate) for mode, gate in self.gates]
        operators: dict[Waveform, np.ndarray] = {}
        for operator, value in (*gates, *self.drives):
            operators[value] = operators.get(value, 0) + operator
        return [Drive(operator, value) for value, operator in operators.items()]

    @property
    def waveforms(self) -> list[Waveform]:
        of_leads = (each for lead in self.leads for each in (lead.bias, lead.envelope))
        return [*(drive.value for drive in self.driven), *of_leads]

    def hamiltonian_at(self, time: float) -> np.ndarray:
        now = np.array([time])
        return sum((value.value(now) * operator for operator, value in self.driven), self.hamiltonian)

    @property
    def links(self) -> np.ndarray:
        """The entries of the Hamiltonian that are not always 0."""
        return np.any([self.hamiltonian, *(drive.operator for drive in self.drives)], axis=0)

    @cached_property
    def allowed(self) -> np.ndarray:
        return ~np.isin(np.arange(self.dimension), self.forbidden)

    @cached_property
    def occupations(self) -> np.ndarray:
        """Each mode's, in each basis state: shape (modes, d)."""
        return np.tile(fock.occupations(self.modes), self.dimension >> self.modes)

    def lifted(self, matrices: np.ndarray) -> np.ndarray:
        """Matrices of the electrons alone, in this basis."""
        copies = self.dimension // matrices.shape[-1]
        return matrices if copies == 1 else np.kron(np.eye(copies), matrices)

    def added_by(self, operator: np.ndarray) -> int:
        """The electrons that its largest entry adds."""
        row, column = divmod(int(np.abs(operator).argmax()), len(operator))
        return int((self.occupations[:, row] - self.occupations[:, column]).sum())

    @cached_property
    def counts(self) -> np.ndarray:
        """The electrons in each basis state."""
        return self.occupations.sum(axis=0)

    @cached_property
    def has_pairing(self) -> bool:
        """Whether the Hamiltonian changes the number of electrons."""
        return bool((self.links & (self.counts[:, None] != self.counts)).any())

    @property
    def is_superconducting(self) -> bool:
        return self.has_pairing or any(lead.gap for lead in self.leads)

    @property
    def conserved(self) -> np.ndarray:
        """What the Hamiltonian keeps of each basis state: its number of electrons, or else their parity."""
        return self.counts % 2 if self.has_pairing else self.counts

    @property
    def keeps_number(self) -> bool:
        """Whether only the reservoirs bring and take electrons."""
        return not (self.has_pairing or any(self.added_by(jump.operator) for jump in self.jumps))

    @property
    def is_isolated(self) -> bool:
        """Whether nothing changes what is `conserved`."""
        added = [self.added_by(jump.operator) for jump in self.jumps]
        return not (self.leads or any(each % 2 if self.has_pairing else each for each in added))

    @cached_property
    def reachable(self) -> np.ndarray:
        """The allowed states; but where the impurity is isolated, only those that are like the start."""
        if not self.is_isolated:
            return self.allowed
        return self.allowed & np.isin(self.conserved, self.conserved[self.initial.diagonal() != 0])
