"""High states that could decay only outside the bands (docs/method.md, "States outside the band").

With interaction they decay into several electrons at once, but so slowly that a space's false rates decide
how full they are. In equilibrium, detailed balance says it instead. Beside Boltzmann's share, that is the
virtual one of second order:

    p_b = Σ_a p_a |⟨b|c†|a⟩|² ∫ f(ω) Γ(ω) / (E_b − E_a − ω)² dω/2π        and the same for holes.
"""

from dataclasses import dataclass, replace

import numpy as np

from seom_mpi.method.planning.targets import is_driven
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.tiers.eigenbasis import Eigenbasis
from seom_mpi.model.bands import Continuum

DOUBT = 0.5  # of those populations, for the higher orders
_OUTSIDE = 1e-3  # of Γ at the Fermi level
_MOST_HELD = 3e-4, 3e-3, 3e-2  # of the whole population: the least that makes relaxation quick is taken


@dataclass(frozen=True, eq=False)
class Traps:
    """The eigenstates are those of `basis`."""

    basis: Eigenbasis
    excitations: np.ndarray  # E − μN above the lowest
    boltzmann: np.ndarray  # against the lowest
    virtual: np.ndarray  # (b, a) what a lower state's population brings a higher one
    held: np.ndarray  # bool

    def populations(self, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """`known`, with the `wanted` ones found from those below them."""
        found, lowest = known.copy(), known[self.excitations.argmin()]
        for state in np.argsort(self.excitations):
            if wanted[state]:
                found[state] = lowest * self.boltzmann[state] + min(self.virtual[state] @ found, found.max())
        return found

    @property
    def entries(self) -> np.ndarray:
        """Of ρ: those between occupations that lie wholly in held states."""
        inside = np.abs(self.basis.vectors) ** 2 @ self.held > 1 - 1e-9
        return np.outer(inside, inside)

    def balanced(self, rho: np.ndarray) -> np.ndarray:
        """What those entries should be, beside the others of this ρ."""
        populations = self.populations(self.basis.turned(rho).diagonal().real, self.held)
        return self.basis.back(np.diag(populations * self.held)) * self.entries


def _every_mode_interacts(problem: Problem) -> bool:
    energies, singles = problem.system.hamiltonian.diagonal().real, 2 ** np.arange(problem.system.modes)
    pairs = singles[:, None] | singles
    repulsion = energies[pairs] - energies[singles] - energies[singles, None] + energies[0]
    felt = (np.abs(repulsion) > 1e-12 * np.abs(energies).max()) | np.isin(pairs, problem.system.forbidden)
    return bool((felt & (pairs != singles)).any(axis=1).all())


def _density(problem: Problem, channel: int, energies: np.ndarray) -> np.ndarray:
    """The Γ(ω) that one channel feels."""
    own, total = problem.couplings.channels[channel], np.zeros(energies.shape)
    for bath in (problem.couplings.baths[index] for index in own.baths):
        if isinstance(bath.band, Continuum):
            total += bath.band.density(energies - bath.offset) * bath.shares[:, own.spin].max()
    return total


def traps_of(problem: Problem) -> list[Traps]:
    """Ever more states to hold. None out of equilibrium, or where no process would relax them."""
    couplings = problem.couplings
    alone = not (
        couplings.has_bosons or problem.quanta or problem.system.jumps or problem.bare.is_superconducting
    )
    if not (couplings.baths and alone) or is_driven(problem) or problem.settings.period:
        return []
    if not _every_mode_interacts(problem):
        return []
    basis, mu, temperature = (
        Eigenbasis(problem, problem.system.hamiltonian),
        couplings.baths[0].mu,
        couplings.baths[0].temperature,
    )
    grand = basis.energies - mu * basis.counts
    excitations, virtual = grand - grand.min(), np.zeros((len(grand),) * 2)
    can_fall, falls_in_band = np.zeros((2, len(grand)), dtype=bool)
    for index, (channel, operator) in enumerate(zip(couplings.channels, basis.couplings, strict=True)):
        higher, lower = np.nonzero((operator != 0) & (grand[:, None] > grand))
        omega = mu + channel.sign * (grand[higher] - grand[lower])
        at_fermi_level = _density(problem, index, np.array([mu]))[0]
        if not at_fermi_level > 0:
            return []
        can_fall[higher] = True
        falls_in_band[higher[_density(problem, index, omega) > _OUTSIDE * at_fermi_level]] = True
        points, which = np.unique(omega - 0.25j * problem.scales.coupling, return_inverse=True)
        for bath in channel.baths:
            kernels = couplings.baths[bath].kernels
            slopes = (
                kernels.weights[int(channel.sign < 0)] @ np.subtract.outer(kernels.energies, points) ** -2
            )
            strengths = couplings.strength(bath, channel) * np.abs(operator[higher, lower]) ** 2
            virtual[higher, lower] += strengths * np.abs(slopes[which])
    boltzmann = np.exp(-excitations / max(temperature, 1e-9 * problem.scales.coupling))
    traps = Traps(basis, excitations, boltzmann, virtual, can_fall & ~falls_in_band)
    rough = traps.populations(boltzmann, can_fall)
    # Like states go together. Those too full to be held are left to the space.
    as_empty = np.array([rough[traps.held & (rough <= (1 + 1e-6) * each)].sum() for each in rough])
    choices = [replace(traps, held=traps.held & (as_empty <= most * rough.sum())) for most in _MOST_HELD]
    return [each for size, each in {each.entries.sum(): each for each in choices}.items() if size]
