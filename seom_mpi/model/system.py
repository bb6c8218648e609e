"""An impurity and its reservoirs, checked and in natural units: what the method solves."""

from dataclasses import dataclass

import numpy as np

from seom_mpi.model.bands import Band
from seom_mpi.model.waveforms import Waveform, constant

NO_BIAS = constant(0.0)


@dataclass(frozen=True)
class Lead:
    """A reservoir, coupled by Σ_s √spin_weights[s] (Σ_i coupling[i] c†_is) F_s + h.c.

    `band` is the hybridisation of F. `bias` shifts the band and `mu` up.
    """

    band: Band
    temperature: float
    mu: float = 0.0
    bias: Waveform = NO_BIAS
    coupling: tuple[complex, ...] = (1.0,)
    spin_weights: tuple[float, ...] = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class System:
    """Matrices are (d, d), in the basis of `fock`. A gate (mode, V) adds V(t)·n_mode to the Hamiltonian.

    `forbidden` are the basis states that an infinite U rules out. Both matrices are 0 in their rows
    and columns.
    """

    orbitals: int
    spins: int
    hamiltonian: np.ndarray
    initial: np.ndarray
    leads: tuple[Lead, ...]
    gates: tuple[tuple[int, Waveform], ...] = ()
    forbidden: tuple[int, ...] = ()

    @property
    def modes(self) -> int:
        return self.orbitals * self.spins

    @property
    def dimension(self) -> int:
        return 2**self.modes
