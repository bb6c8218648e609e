"""The steady state of the small equation that the tiers leave, and the modes in which it is reached."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from seom_mpi.method.states.bank import diagonal_bank
from seom_mpi.method.states.levels import quiet_levels
from seom_mpi.method.states.symmetry import symmetries_of
from seom_mpi.method.tiers.effective import Terms
from seom_mpi.method.tiers.expansion import Expansion
from seom_mpi.method.tiers.setting import Fits
from seom_mpi.model import fock

ROUNDING = 1e-15  # of Γ: the rate that rounding gives to a mode that has none
_TELLING = 0.3  # of a mode's norm: a change of a charge or a spin that is worth its name


def inverse_of(matrix: np.ndarray) -> np.ndarray:
    """A conserved quantity may make it singular; its rate is then one of rounding."""
    with suppress(np.linalg.LinAlgError):
        if np.abs(inverse := np.linalg.inv(matrix)).max() * np.abs(matrix).max() < 1e100:
            return inverse
    noise = np.random.default_rng(0).normal(size=matrix.shape)
    return np.linalg.inv(matrix + ROUNDING * np.abs(matrix.real).max() * noise)


def symmetric_part(expansion: Expansion, kept: np.ndarray, fits: Fits) -> np.ndarray:
    """The mean over the exchanges of spins and orbitals that keep the equation, between `kept` columns."""
    setting, problem = expansion.setting, expansion.problem
    if not problem.exchanges:
        return np.eye(kept.shape[1])
    shifted = tuple(fit.shifted(mu) for fit, mu in zip(fits, setting.potentials, strict=True))
    banks = (diagonal_bank(problem, pair, shifted) for pair in range(len(problem.couplings.channels) // 2))
    group, images = symmetries_of(quiet_levels(problem, tuple(banks))), []
    for states, negative in zip(group.states[::2], group.negative[::2], strict=True):
        exchange = setting.basis.turned(np.eye(len(states))[:, states] * (1 - 2 * negative))
        images.append(
            expansion.moves.between(exchange, exchange.conj().T, expansion.sector, expansion.sector)
        )
    return (kept.conj().T @ np.mean(images, axis=0) @ kept).real


class SlowModes:
    """Of a sum of orders. With `symmetric`, the modes that break a symmetry are damped away."""

    def __init__(self, expansion: Expansion, terms: Terms, symmetric: np.ndarray | None = None) -> None:
        self._expansion, self.terms, coupling = expansion, terms, expansion.setting.coupling
        kernel, one = terms.kernel, np.eye(len(terms.kernel))
        if symmetric is not None:
            kernel = kernel @ symmetric - coupling * (one - symmetric)
        self.trace = (expansion.traces.mean(axis=0) @ terms.rho).real
        # The trace replaces one population's equation. The inverse keeps slow rates exact beside fast ones.
        matrix, row = kernel - ROUNDING**2 * coupling * one, np.abs(self.trace).argmax()
        matrix[row] = coupling * self.trace
        self.inverse = inverse_of(matrix)
        self.state, self.inverse[:, row] = coupling * self.inverse[:, row], 0

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        times, vectors = np.linalg.eig(self.inverse)
        slowest = np.argsort(-np.abs(times))[:-1]
        return 1 / np.where(times == 0, ROUNDING / self._expansion.setting.coupling, times)[slowest], vectors[
            :, slowest
        ]

    @property
    def exponents(self) -> np.ndarray:
        """Of the modes' exp(λt), slowest first."""
        return self._modes[0]

    def slowest(self, count: int) -> np.ndarray:
        """Real columns that span so many modes."""
        vectors = self._modes[1][:, :count]
        return vectors.real + vectors.imag  # conjugates so give both of their parts

    @property
    def rho(self) -> np.ndarray:
        return self.terms.rho @ self.state

    @property
    def on_state(self) -> Terms:
        return Terms(*(each @ self.state for each in self.terms))

    def slowest_in_words(self) -> str:
        basis, system = self._expansion.setting.basis, self._expansion.problem.system
        mode = basis.back(
            self._expansion.sector.matrix(self.terms.rho @ self._modes[1][:, 0], len(basis.identity))
        )
        lowering = system.lifted(fock.annihilators(system.modes)).reshape(
            system.orbitals, system.spins, *mode.shape
        )
        # For each orbital, the change of ⟨c†_s c_t⟩.
        changes = np.einsum("isba,itbc,ca->ist", lowering, lowering, mode, optimize=True)
        charges = np.einsum("iss->i", changes)
        spins = np.linalg.norm(
            changes - charges[:, None, None] * np.eye(system.spins) / system.spins, axis=(1, 2)
        )
        sizes = np.array([np.abs(charges), spins]) / np.linalg.norm(mode)
        kind, largest = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[kind, largest] < _TELLING:
            return "a vibration" if self._expansion.problem.quanta else "a correlation between the orbitals"
        orbitals = np.flatnonzero(sizes[kind] > sizes[kind, largest] / 2)
        place = f" of orbital{'s' * (len(orbitals) > 1)} {' and '.join(map(str, orbitals))}"
        return f"the {('charge', 'spin')[kind]}{place * (system.orbitals > 1)}"
