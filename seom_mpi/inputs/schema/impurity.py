"""The [impurity] table."""

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.inputs import checks
from seom_mpi.inputs.building import matrices
from seom_mpi.inputs.building.hamiltonian import (
    Terms,
    bond_matrix,
    parity_conserving,
    term_matrix,
    zeeman_matrix,
)
from seom_mpi.inputs.building.initial_state import OF_THE_HAMILTONIAN, STEADY, State, density_matrix, state
from seom_mpi.inputs.building.initial_state import resolve as resolve_state
from seom_mpi.inputs.checks import one_or_list, spread
from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema import drives
from seom_mpi.inputs.schema.base import Checked, Section, plain
from seom_mpi.inputs.schema.infinities import or_infinite, spelt
from seom_mpi.inputs.schema.unit_checks import (
    complex_energy,
    energy,
    energy_expression,
    level,
    magnetic_field,
)
from seom_mpi.inputs.text.table_roles import GATE

_TERMS = ("epsilon", "U", "spin_flip", "pairing", "hopping", "V", "J")
_Energy = float | tuple[float, ...]
_Field = str | float | tuple[str | float, ...]
MAX_TERMS = 256


def _energy_matrix(value: Any) -> matrices.Matrix:
    return matrices.square(value, complex_energy)


def _bonds(value: Any) -> complex | matrices.Matrix:
    if not checks.is_list(value):
        return complex_energy(value)
    if len(value) and not checks.is_list(value[0]):
        raise Refusal(
            "must be one number, for each pair of neighbours in a chain, or a matrix over the orbitals"
        )
    return _energy_matrix(value)


def _field(value: Any) -> _Field:
    if checks.is_list(value) and len(value) != 3:
        raise Refusal(
            "must be one value, which is along z, or [x, y, z]; g_factor may differ between orbitals"
        )
    return one_or_list(magnetic_field)(value)


class Impurity(Section):
    """The interacting levels, and their state at time 0.

        H = Σ ε_is n_is + Σ U_i n_i↑ n_i↓ + Σ_{i<j} V_ij n_i n_j + Σ gate_i(t) n_i
            + (Σ_{i<j} hopping_ij c†_is c_js + Σ spin_flip_i c†_i↑ c_i↓ + Σ pairing_i c†_i↑ c†_i↓ + h.c.)
            − J Σ_{i<j} n_is n_js + J Σ_{i≠j} (c†_i↑ c†_i↓ c_j↓ c_j↑ − c†_i↑ c_i↓ c†_j↓ c_j↑)
            + Σ g_factor_i μ_B field·S_i + terms

    Spin orbital m is orbital·spins + spin, counted from 0 with up before down, and basis state k has it
    occupied when bit m of k is set: |0>, |↑>, |↓>, |2> for one level. Lists may be numpy arrays. An energy
    may be text with a unit, such as "50 µeV"; how the keys fit together is then checked by the Model.

    Args:
        orbitals: How many; at most 8 spin orbitals in all.
        spinless: Whether an orbital holds one fermion in place of two.
        epsilon: One number for all; [up, down] for one spinful level; else an entry for each orbital,
            which is a number or [up, down].
        U: The repulsion within an orbital: one number, or one for each. math.inf forbids double occupancy.
        spin_flip, pairing: One real or complex number, or one for each orbital.
        hopping: One real or complex number for the neighbours i, i + 1 of a chain, or a matrix over the
            orbitals that is Hermitian or filled only above its diagonal.
        V: The repulsion between orbitals, real and given like `hopping`.
        J: Hund's coupling between all pairs of orbitals. With it, `V` is U − 2J by default, and one number
            for `V` holds for all pairs.
        hamiltonian: Any Hermitian matrix that conserves the parity, in place of the keys above.
        terms: An expression such as "0.1 * Sz_0 * Sz_1", or a list of them, added to the Hamiltonian.
        field: A magnetic field on the impurity's spins, as text with its unit: "2 T" along z, or [x, y, z].
            It needs a Model in laboratory units. A positive g_factor·field raises spin up.
        g_factor: One number, or one for each orbital.
        gate: A drive, as for `Reservoir.bias`, added to every level's energy; or one for each orbital.
        initial: "empty", "up", "down", "double", "full" or "mixed"; one of these for each orbital; a
            probability for each basis state; a density matrix; "ground" or "thermal", the isolated
            impurity's state at the reservoirs' mean `mu`, and at no temperature or at theirs; or
            "steady", the correlated steady state under the drives' values before time 0.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> Impurity(epsilon=[0.5, -0.5], U=5.0, initial="double").mode_labels
        ('up', 'down')
    """

    PLACE: ClassVar = ("impurity",)
    ADVICE: ClassVar = dict.fromkeys(
        ("delta", "gap", "pair_potential", "superconducting"), "unknown key; did you mean pairing?"
    ) | {
        **dict.fromkeys(("b", "magnetic_field", "zeeman"), "unknown key; did you mean field?"),
        "g": "unknown key; did you mean g_factor?",
    }

    orbitals: Annotated[int, Checked(checks.whole(1, matrices.MAX_MODES))] = 1
    spinless: Annotated[bool, Checked(checks.flag)] = False
    epsilon: Annotated[float | tuple[_Energy, ...] | None, Checked(one_or_list(one_or_list(level)))] = None
    U: Annotated[_Energy, Checked(one_or_list(or_infinite(energy)))] = 0.0
    spin_flip: Annotated[complex | tuple[complex, ...], Checked(one_or_list(complex_energy))] = 0.0
    pairing: Annotated[complex | tuple[complex, ...], Checked(one_or_list(complex_energy))] = 0.0
    hopping: Annotated[complex | matrices.Matrix, Checked(_bonds)] = 0.0
    V: Annotated[complex | matrices.Matrix, Checked(_bonds)] = 0.0
    J: Annotated[float | None, Checked(energy)] = None
    hamiltonian: Annotated[matrices.Matrix | None, Checked(_energy_matrix)] = None
    terms: Annotated[str | tuple[str, ...] | None, Checked(one_or_list(energy_expression))] = None
    field: Annotated[_Field, Checked(_field)] = 0.0
    g_factor: Annotated[float | tuple[float, ...], Checked(one_or_list(checks.real))] = 2.0
    gate: Annotated[
        drives.OfTime | tuple[drives.OfTime, ...], Checked(one_or_list(drives.drive_as(GATE)))
    ] = 0.0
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
        """H without the gate: complex, of shape (d, d) with d = 2**(spin orbitals).

        The rows and columns of states that U = inf forbids are 0.
        """
        if self._waits_for_units():
            raise InputError("impurity: its energies have units, so take its matrix from a Model's impurity")
        if self.hamiltonian is None:
            return matrices.without_states(self._terms().matrix() + self._added_terms(), self._forbidden())
        with under("hamiltonian"):
            matrix = parity_conserving(self.hamiltonian, self.orbitals * self.spins)
        return matrix + self._added_terms()

    def initial_matrix(self) -> np.ndarray:
        """The density matrix at time 0: complex, of shape (d, d). Not for one that the reservoirs set."""
        if self.initial in (*OF_THE_HAMILTONIAN, STEADY):
            raise InputError(f'impurity.initial: "{self.initial}" depends on the reservoirs; see result.rho')
        with under("initial"):
            return density_matrix(self.initial, self.orbitals, self.spins, self._forbidden())

    def _forbidden(self) -> tuple[int, ...]:
        repulsions = self.U if isinstance(self.U, tuple) else (self.U,)
        return self._terms().forbidden() if math.inf in repulsions else ()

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
        self._added_terms()
        if self.initial not in (*OF_THE_HAMILTONIAN, STEADY):
            self.initial_matrix()

    def _added_terms(self) -> np.ndarray:
        listed = isinstance(self.terms, tuple)
        expressions: Any = self.terms if listed else () if self.terms is None else (self.terms,)
        if len(expressions) > MAX_TERMS:
            raise Refusal(f"has {len(expressions):,} entries; the limit is {MAX_TERMS}", "terms")
        total = np.zeros((2 ** len(self.mode_labels),) * 2, dtype=complex)
        for position, expression in enumerate(expressions):
            with under("terms", position) if listed else under("terms"):
                total += term_matrix(expression, self.mode_labels)
        factors = spread(self.g_factor, self.orbitals, "g_factor", "orbital")
        if not any(energies := self._field_energies()):
            return total
        if self.spinless:
            raise Refusal("needs two spins, but impurity.spinless is true", "field")
        return total + zeeman_matrix(np.outer(factors, energies))

    def _field_vector(self) -> tuple[str | float, ...]:
        return self.field if isinstance(self.field, tuple) else (0.0, 0.0, self.field)

    def _field_energies(self) -> list[float]:
        return [getattr(each, "energy", 0.0) for each in self._field_vector()]

    def _terms(self) -> Terms:
        epsilon = self._levels()
        on_site = {
            key: np.array(spread(getattr(self, key), self.orbitals, key, "orbital"))
            for key in ("U", "spin_flip", "pairing")
        }
        for key, term in on_site.items():
            if self.spinless and term.any():
                raise Refusal("needs two spins, but impurity.spinless is true", key)
        with under("hopping"):
            hopping = bond_matrix(self.hopping, self.orbitals)
        if self.J and (self.spinless or self.orbitals == 1):
            raise Refusal(
                "acts between spinful orbitals; set impurity.orbitals to 2 or more, with spins", "J"
            )
        with under("V"):
            repulsion = self._repulsion(on_site["U"])
            if repulsion.imag.any():
                raise Refusal("must be real")
        return Terms(epsilon=epsilon, hopping=hopping, V=repulsion.real, J=float(self.J or 0), **on_site)

    def _repulsion(self, on_site: np.ndarray) -> np.ndarray:
        """Giving J, even as 0, makes the orbitals those of one atom, where every pair is alike."""
        if self.J is None or self.orbitals == 1 or isinstance(self.V, tuple):
            return bond_matrix(self.V, self.orbitals)
        given = "V" in self.model_fields_set
        if not given and np.isinf(on_site).any():
            raise Refusal("is missing; its default with J is U − 2J, which is infinite with U = inf")
        if not given and (on_site != on_site[0]).any():
            raise Refusal("is missing; its default with J is U − 2J, but U differs between the orbitals")
        each_pair = self.V if given else on_site[0] - 2 * self.J
        return np.triu(np.full((self.orbitals,) * 2, complex(each_pair)), 1)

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
        for orbital, entry in enumerate(levels):
            if isinstance(entry, tuple) and len(entry) != self.spins:
                forms = (
                    "one number, as the orbital is spinless" if self.spinless else "one number or [up, down]"
                )
                raise Refusal(f"must be {forms}", "epsilon", orbital)
        return np.array([np.broadcast_to(entry, self.spins) for entry in levels])

    def _resolved(self, end: float) -> dict[str, Any]:
        table: dict[str, Any] = {"orbitals": self.orbitals, "spinless": self.spinless}
        if self.hamiltonian is None:
            terms = self._terms()
            one_level = self.orbitals == 1
            table["epsilon"] = terms.epsilon.ravel() if one_level or self.spinless else terms.epsilon
            table |= {"U": _collapsed(spelt(plain(terms.U))), "spin_flip": _collapsed(plain(terms.spin_flip))}
            table |= {"pairing": _collapsed(plain(terms.pairing))} if terms.pairing.any() else {}
            table |= {"hopping": 0.0 if one_level else terms.hopping, "V": 0.0 if one_level else terms.V}
        else:
            table["hamiltonian"] = np.array(self.hamiltonian, dtype=complex)
        # Stored only when used, so that inputs stored before these keys existed still compare equal.
        table |= {key: value for key in ("J", "terms") if (value := getattr(self, key))}
        if any(energies := self._field_energies()):
            field = [each if own else 0.0 for each, own in zip(self._field_vector(), energies, strict=True)]
            table["field"] = field if any(field[:2]) else field[2]
            table["g_factor"] = _collapsed(list(spread(self.g_factor, self.orbitals, "g_factor", "orbital")))
        with under("gate"):
            gates = self.gate if isinstance(self.gate, tuple) else (self.gate,)
            table["gate"] = _collapsed(
                [drives.resolve(gate, GATE, end, self.initial == STEADY) for gate in gates]
            )
        return plain(
            table | {"initial": resolve_state(self.initial, self.orbitals, self.spins, self._forbidden())}
        )


def _collapsed(entries: list[Any]) -> Any:
    return entries[0] if all(entry == entries[0] for entry in entries) else entries
