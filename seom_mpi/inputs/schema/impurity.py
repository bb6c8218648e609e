"""The [impurity] table."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building import matrices
from seom_mpi.inputs.building.hamiltonian import NO_PAIRING, Terms, bond_matrix, bonds, number_conserving
from seom_mpi.inputs.building.initial_state import State, density_matrix, state
from seom_mpi.inputs.building.initial_state import resolve as resolve_state
from seom_mpi.inputs.checks import one_or_list, spread
from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema import drives
from seom_mpi.inputs.schema.base import Checked, Section, plain

_TERMS = ("epsilon", "U", "spin_flip", "hopping", "V")
_Energy = float | tuple[float, ...]


class Impurity(Section):
    """The interacting levels, and their state at time 0.

        H = Σ ε_is n_is + Σ U_i n_i↑ n_i↓ + Σ_{i<j} V_ij n_i n_j + Σ gate_i(t) n_i
            + (Σ_{i<j} hopping_ij c†_is c_js + Σ spin_flip_i c†_i↑ c_i↓ + h.c.)

    Spin orbital m is orbital·spins + spin, counted from 0 with up before down, and basis state k has it
    occupied when bit m of k is set: |0>, |↑>, |↓>, |2> for one level. Lists may be numpy arrays.

    Args:
        orbitals: How many; at most 8 spin orbitals in all.
        spinless: Whether an orbital holds one fermion in place of two.
        epsilon: One number for all; [up, down] for one spinful level; else an entry for each orbital,
            which is a number or [up, down].
        U: The repulsion within an orbital: one number, or one for each.
        spin_flip: One real or complex number, or one for each orbital.
        hopping: One real or complex number for the neighbours i, i + 1 of a chain, or a matrix over the
            orbitals that is Hermitian or filled only above its diagonal.
        V: The repulsion between orbitals, real and given like `hopping`.
        hamiltonian: Any Hermitian matrix that conserves the particle number, in place of the terms above.
        gate: A drive, as for `Reservoir.bias`, added to every level's energy; or one for each orbital.
        initial: "empty", "up", "down", "double", "full" or "mixed"; one of these for each orbital; a
            probability for each basis state; or a density matrix.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Impurity(epsilon=[0.5, -0.5], U=5.0, initial="double").mode_labels
        ('up', 'down')
    """

    PLACE: ClassVar = ("impurity",)
    ADVICE: ClassVar = dict.fromkeys(("pairing", "delta", "pair_potential", "superconducting"), NO_PAIRING)

    orbitals: Annotated[int, Checked(checks.whole(1, matrices.MAX_MODES))] = 1
    spinless: Annotated[bool, Checked(checks.flag)] = False
    epsilon: Annotated[float | tuple[_Energy, ...] | None, Checked(one_or_list(one_or_list(checks.real)))] = (
        None
    )
    U: Annotated[_Energy, Checked(one_or_list(checks.real))] = 0.0
    spin_flip: Annotated[complex | tuple[complex, ...], Checked(one_or_list(checks.amplitude))] = 0.0
    hopping: Annotated[complex | matrices.Matrix, Checked(bonds)] = 0.0
    V: Annotated[complex | matrices.Matrix, Checked(bonds)] = 0.0
    hamiltonian: Annotated[matrices.Matrix | None, Checked(matrices.square)] = None
    gate: Annotated[drives.Drive | tuple[drives.Drive, ...], Checked(one_or_list(drives.drive))] = 0.0
    initial: Annotated[State, Checked(state)] = "empty"

    if TYPE_CHECKING:  # the fields' types are those after checking; lists, arrays and dicts go in

        def __init__(self, **keys: Any) -> None: ...

    @property
    def spins(self) -> int:
        return 1 if self.spinless else 2

    @property
    def mode_labels(self) -> tuple[str, ...]:
        """The modes' names: up, down for one level; 0_up, 0_down, … for several; 0, 1, … if spinless."""
        if self.spinless:
            return tuple(map(str, range(self.orbitals)))
        prefixes = [f"{orbital}_" for orbital in range(self.orbitals)] if self.orbitals > 1 else [""]
        return tuple(prefix + spin for prefix in prefixes for spin in ("up", "down"))

    def hamiltonian_matrix(self) -> np.ndarray:
        """H without the gate: complex, of shape (d, d) with d = 2**(spin orbitals)."""
        if self.hamiltonian is None:
            return self._terms().matrix()
        with under("hamiltonian"):
            return number_conserving(self.hamiltonian, self.orbitals * self.spins)

    def initial_matrix(self) -> np.ndarray:
        """The density matrix at time 0: complex, of shape (d, d)."""
        with under("initial"):
            return density_matrix(self.initial, self.orbitals, self.spins)

    def _check(self) -> None:
        if (modes := self.orbitals * self.spins) > matrices.MAX_MODES:
            raise Refusal(f"gives {modes} spin orbitals; the limit is {matrices.MAX_MODES}", "orbitals")
        if self.hamiltonian is None:
            self._terms()
        elif terms := [term for term in _TERMS if term in self.model_fields_set]:
            raise Refusal("cannot be given with hamiltonian, which is the whole Hamiltonian", terms[0])
        else:
            self.hamiltonian_matrix()
        spread(self.gate, self.orbitals, "gate", "orbital")
        self.initial_matrix()

    def _terms(self) -> Terms:
        epsilon = self._levels()
        on_site = {
            key: np.array(spread(getattr(self, key), self.orbitals, key, "orbital"))
            for key in ("U", "spin_flip")
        }
        for key, term in on_site.items():
            if self.spinless and term.any():
                raise Refusal("needs two spins, but impurity.spinless is true", key)
        with under("hopping"):
            hopping = bond_matrix(self.hopping, self.orbitals)
        with under("V"):
            repulsion = bond_matrix(self.V, self.orbitals)
            if repulsion.imag.any():
                raise Refusal("must be real")
        return Terms(epsilon=epsilon, hopping=hopping, V=repulsion.real, **on_site)

    def _levels(self) -> np.ndarray:
        given = self.epsilon
        if given is None:
            raise Refusal("is missing", "epsilon")
        one_spinful_level = (self.orbitals, self.spins) == (1, 2)
        if one_spinful_level and isinstance(given, tuple) and len(given) > 1:
            if len(given) > 2 or any(isinstance(entry, tuple) for entry in given):
                raise Refusal(
                    "must be one number or [up, down]; for several levels, set impurity.orbitals", "epsilon"
                )
            given = (given,)  # type: ignore[assignment]
        levels = spread(given, self.orbitals, "epsilon", "of impurity.orbitals")
        for orbital, level in enumerate(levels):
            if isinstance(level, tuple) and len(level) != self.spins:
                forms = (
                    "one number, as the orbital is spinless" if self.spinless else "one number or [up, down]"
                )
                raise Refusal(f"must be {forms}", "epsilon", orbital)
        return np.array([np.broadcast_to(level, self.spins) for level in levels])

    def _resolved(self, end: float) -> dict[str, Any]:
        table: dict[str, Any] = {"orbitals": self.orbitals, "spinless": self.spinless}
        if self.hamiltonian is None:
            terms = self._terms()
            one_level = self.orbitals == 1
            table["epsilon"] = terms.epsilon.ravel() if one_level or self.spinless else terms.epsilon
            table |= {"U": _collapsed(plain(terms.U)), "spin_flip": _collapsed(plain(terms.spin_flip))}
            table |= {"hopping": 0.0 if one_level else terms.hopping, "V": 0.0 if one_level else terms.V}
        else:
            table["hamiltonian"] = np.array(self.hamiltonian, dtype=complex)
        with under("gate"):
            gates = self.gate if isinstance(self.gate, tuple) else (self.gate,)
            table["gate"] = _collapsed([drives.resolve(gate, end) for gate in gates])
        return plain(table | {"initial": resolve_state(self.initial, self.orbitals, self.spins)})


def _collapsed(entries: list[Any]) -> Any:
    return entries[0] if all(entry == entries[0] for entry in entries) else entries
