"""The impurity's density matrix at time 0."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building import matrices
from seom_mpi.inputs.refusals import Refusal

TOLERANCE = 1e-5  # lets through a state typed to six decimals

# For each number of spins, one orbital's probabilities by name.
_NAMED: dict[int, dict[str, tuple[float, ...]]] = {
    1: {"empty": (1, 0), "full": (0, 1), "mixed": (0.5, 0.5)},
    2: {
        "empty": (1, 0, 0, 0),
        "up": (0, 1, 0, 0),
        "down": (0, 0, 1, 0),
        "double": (0, 0, 0, 1),
        "full": (0, 0, 0, 1),
        "mixed": (0.25,) * 4,
    },
}
OF_THE_HAMILTONIAN = ("ground", "thermal")
STEADY = "steady"  # the method finds this one itself, and is handed the mixed state
_DEGENERATE = 1e-12  # of the largest energy: levels closer than this differ by rounding alone

State = str | tuple[str, ...] | tuple[float, ...] | matrices.Matrix


def state(value: Any) -> State:
    if not checks.is_list(value):
        return checks.one_of(*_NAMED[2], *OF_THE_HAMILTONIAN, STEADY)(value)
    if len(value) and isinstance(value[0], str):
        return checks.list_of(checks.one_of(*_NAMED[2]))(value)
    if len(value) and checks.is_list(value[0]):
        return matrices.square(value)
    return checks.list_of(checks.real)(value)


def _as_typed(given: Any, orbitals: int, spins: int, forbidden: tuple[int, ...]) -> np.ndarray:
    modes = orbitals * spins
    entries: Any = (given,) * orbitals if isinstance(given, str) else given
    if isinstance(entries[0], tuple):
        return matrices.in_fock_space(entries, modes)
    if isinstance(entries[0], float):
        if len(entries) != 2**modes:
            raise Refusal(f"needs {2**modes} probabilities, one for each basis state, but has {len(entries)}")
        return np.diag(entries).astype(complex)
    if len(entries) != orbitals:
        raise Refusal(f"has {len(entries)} names; give one, or one for each orbital ({orbitals} here)")
    if spin_states := set(entries) - set(_NAMED[spins]):
        raise Refusal(f"a spinless orbital is empty, full or mixed, not {min(spin_states)}")
    # Orbital 0 holds the lowest bits of a basis state's number, so it is the last factor.
    factors = [np.array(_NAMED[spins][name], dtype=complex) for name in reversed(entries)]
    matrix = np.diag(reduce(np.kron, factors))
    allowed = matrices.without_states(matrix, forbidden)
    # Only "mixed" has weight on both kinds of state.
    return allowed / allowed.trace() if forbidden and allowed.any() else matrix


def density_matrix(given: State, orbitals: int, spins: int, forbidden: tuple[int, ...]) -> np.ndarray:
    matrix = matrices.hermitian(_as_typed(given, orbitals, spins, forbidden))
    if abs((trace := matrix.trace().real) - 1) > TOLERANCE:
        raise Refusal(f"is not normalised: its probabilities sum to {trace:.8g}, not 1")
    is_diagonal = np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())
    lowest = (matrix.diagonal().real if is_diagonal else np.linalg.eigvalsh(matrix)).min()
    if lowest < -TOLERANCE:
        raise Refusal(f"is not positive: it gives a state the probability {lowest:.6g}")
    allowed = matrices.without_states(matrix, forbidden)
    if entry := matrices.worst_entry(matrix - allowed, matrices.ROUNDING):
        number = entry[0] if entry[0] in forbidden else entry[1]
        raise Refusal(f"has weight in basis state {number}, which U = inf forbids as doubly occupied")
    odd = matrices.particles_added(orbitals * spins) % 2
    if entry := matrices.worst_entry(matrix * odd, matrices.ROUNDING):
        raise Refusal(f"entry {list(entry)} is a forbidden coherence between even and odd particle number")
    return allowed * (1 - odd) / trace


class Equilibrium(NamedTuple):
    temperature: float
    mu: float


def equilibrium_state(
    hamiltonian: np.ndarray, equilibrium: Equilibrium, forbidden: tuple[int, ...]
) -> np.ndarray:
    """exp(−(H − μN)/T), normalised. At T = 0, the lowest states share the weight evenly."""
    allowed = np.setdiff1d(np.arange(len(hamiltonian)), forbidden)
    particles = np.bitwise_count(allowed)
    if (hamiltonian[np.ix_(allowed, allowed)] * (particles[:, None] != particles)).any():  # pairing
        hamiltonian = hamiltonian - equilibrium.mu * np.diag(np.bitwise_count(np.arange(len(hamiltonian))))
        particles, equilibrium = particles % 2, equilibrium._replace(mu=0.0)
    energies, vectors = np.zeros(len(allowed)), np.zeros((len(hamiltonian), len(allowed)), dtype=complex)
    for count in np.unique(particles):  # one block at a time, or degenerate states could mix particle numbers
        columns = np.flatnonzero(particles == count)
        states = allowed[columns]
        energies[columns], vectors[np.ix_(states, columns)] = np.linalg.eigh(
            hamiltonian[np.ix_(states, states)]
        )
    rounding = _DEGENERATE * (np.abs(energies).max() + abs(equilibrium.mu))
    energies -= equilibrium.mu * particles
    gaps = energies - energies.min()
    gaps[gaps <= rounding] = 0
    with np.errstate(over="ignore"):
        weights = np.exp(-gaps / equilibrium.temperature) if equilibrium.temperature else 1.0 * (gaps == 0)
    matrix = (vectors * weights / weights.sum()) @ vectors.conj().T
    # An entry that a symmetry forbids must be exactly 0, or the method carries it through the whole run.
    matrix[np.abs(matrix) < 1e-14] = 0
    return (matrix + matrix.conj().T) / 2


def resolve(given: State, orbitals: int, spins: int, forbidden: tuple[int, ...]) -> str | np.ndarray:
    """The shortest spelling of a state: one name for all orbitals, its probabilities, or its matrix."""
    if given in (*OF_THE_HAMILTONIAN, STEADY):
        return str(given)
    matrix = _as_typed(given, orbitals, spins, forbidden)
    for name in _NAMED[spins]:
        if np.array_equal(matrix, _as_typed(name, orbitals, spins, forbidden)):
            return name
    diagonal = matrix.diagonal().real
    return diagonal if np.array_equal(matrix, np.diag(diagonal)) else matrix
