"""An impurity with its surroundings and units: the physics of an input."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building.initial_state import (
    OF_THE_HAMILTONIAN,
    STEADY,
    Equilibrium,
    density_matrix,
    equilibrium_state,
)
from seom_mpi.inputs.building.matrices import without_states
from seom_mpi.inputs.building.waveforms import value_before_start, waveform
from seom_mpi.inputs.checks import LISTED
from seom_mpi.inputs.refusals import KeyPart, Refusal, under
from seom_mpi.inputs.schema.band_shapes import band_of
from seom_mpi.inputs.schema.base import Checked, Section, unit_system_name
from seom_mpi.inputs.schema.bosons import Bath, Jump, Vibration
from seom_mpi.inputs.schema.densities import density_of
from seom_mpi.inputs.schema.drives import Drive
from seom_mpi.inputs.schema.impurity import Impurity
from seom_mpi.inputs.schema.listed import Listed
from seom_mpi.inputs.schema.reservoir import Reservoir
from seom_mpi.model import fock, system
from seom_mpi.model.bands import Band, MatrixBand
from seom_mpi.model.system import Lead, System
from seom_mpi.model.units import UNITS
from seom_mpi.model.waveforms import Waveform

MAX_RESERVOIRS = 100


def _named_reservoirs(value: Any) -> tuple[Reservoir, ...]:
    if checks.is_table_of_tables(value):
        raise Refusal('start each reservoir with [[reservoir]], and name it with name = "…"')
    entries = checks.one_or_more_tables(value, Reservoir, "reservoirs")
    if len(entries) > MAX_RESERVOIRS:
        raise Refusal(f"there may be at most {MAX_RESERVOIRS} reservoirs, not {len(entries):,}")
    reservoirs = []
    for position, entry in enumerate(entries):
        keys = entry._given() if isinstance(entry, Reservoir) else entry
        if isinstance(keys, Mapping) and all(
            name is None for key, name in keys.items() if checks.spelling(str(key)) == "name"
        ):
            entry = {**keys, "name": str(position)}
        with under(position):
            reservoirs.append(Reservoir.from_table(entry))
    checks.refuse_duplicates(str(reservoir.name) for reservoir in reservoirs)
    return tuple(reservoirs)


def _on_modes(band: Band | MatrixBand, modes: int) -> Band | MatrixBand:
    """A matrix over the orbitals holds for both spins."""
    if isinstance(band, MatrixBand):
        return MatrixBand(band.energies, np.kron(band.values, np.eye(modes // band.values.shape[1])))
    return band


ImpurityField = Annotated[Impurity, Checked(Impurity.from_table)]
ReservoirsField = Annotated[tuple[Reservoir, ...], Checked(_named_reservoirs)]
VibrationsField = Annotated[tuple[Vibration, ...], Checked(Vibration.listed)]
BathsField = Annotated[tuple[Bath, ...], Checked(Bath.listed)]
JumpsField = Annotated[tuple[Jump, ...], Checked(Jump.listed)]
DrivesField = Annotated[tuple[Drive, ...], Checked(Drive.listed)]
UnitsField = Annotated[str, Checked(unit_system_name)]


class Model(Section):
    """An impurity and all that it is coupled to from time 0 on.

    Args:
        impurity: The levels and their initial state.
        reservoirs: In the order that the results list their currents. With a bath or a jump, none is needed.
        units: "natural" (ħ = e = k_B = 1), "meV-ps" (currents in pA) or "eV-fs" (currents in nA). They
            hold for every energy, temperature and time of the model, of its settings and of its results.
            Unless they are natural, a value may also be text with a unit of its own, such as "4.2 K".
        vibrations, baths, jumps, drives: One `Vibration`, `Bath`, `Jump` or `Drive`, or a list of them.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> leads = [Reservoir(name=name, gamma=0.25, width=5.0, temperature=1.0) for name in "LR"]
        >>> Model(Impurity(epsilon=-0.5, U=1.0), leads, units="meV-ps").reservoirs[1].name
        'R'
    """

    impurity: ImpurityField
    reservoirs: ReservoirsField = ()
    units: UnitsField = "natural"
    vibrations: VibrationsField = ()
    baths: BathsField = ()
    jumps: JumpsField = ()
    drives: DrivesField = ()

    def __init__(
        self,
        impurity: Impurity | None = None,
        reservoirs: Sequence[Reservoir] | Reservoir | None = None,
        units: str = "natural",
        *,
        vibrations: Sequence[Vibration] | Vibration | None = None,
        baths: Sequence[Bath] | Bath | None = None,
        jumps: Sequence[Jump] | Jump | None = None,
        drives: Sequence[Drive] | Drive | None = None,
        **unknown: Any,
    ) -> None:
        others = {"vibrations": vibrations, "baths": baths, "jumps": jumps, "drives": drives}
        super().__init__(impurity=impurity, reservoirs=reservoirs, units=units, **others, **unknown)

    @property
    def _tables(self) -> dict[str, tuple[Listed, ...]]:
        """Those of the listed kinds that it has, by their names in a file."""
        return {key: tables for key in LISTED if (tables := getattr(self, f"{key}s"))}

    def _matrices(self, key: str) -> Iterator[np.ndarray]:
        """The operators of one kind of table."""
        for position, table in enumerate(self._tables.get(key, ())):
            with under(key, position):
                matrix = table._matrix(self.impurity.mode_labels)
            yield without_states(matrix, self.impurity._forbidden())

    @property
    def _temperatures(self) -> list[float]:
        """Of the reservoirs and baths; or failing those, of the vibrations."""
        own = [each.temperature for each in self.reservoirs if each.occupations is None]
        own = [each for each in (*own, *(bath.temperature for bath in self.baths)) if each is not None]
        return [
            float(each) for each in own or (each.temperature for each in self.vibrations) if each is not None
        ]

    def _one_temperature(self, cause: str, *key: KeyPart) -> float:
        """`cause` has a place for what was found."""
        if not (own := self._temperatures) or not math.isclose(min(own), max(own)):
            found = f"run from {min(own):g} to {max(own):g}" if own else "are not given"
            raise Refusal(cause.format(found), *key)
        return own[0]

    def _temperature_of(self, key: str, position: int) -> float:
        if (own := getattr(self._tables[key][position], "temperature", 0.0)) is not None:
            return float(own)
        cause = "is missing, and has no default since the reservoirs' and baths' {}; 0 is allowed"
        return self._one_temperature(cause, key, position, "temperature")

    def _check(self) -> None:
        if not (self.reservoirs or self._tables):
            raise Refusal("is missing; a model needs one, unless it has a bath or a jump", "reservoir")
        self._others(self._resolved_tables())
        list(self._matrices("drive"))
        orbitals, spins = self.impurity.orbitals, self.impurity.spins
        for reservoir in self.reservoirs:
            with under("reservoir", str(reservoir.name)):
                if reservoir.shape == "matrix":
                    if (size := len(reservoir._band_keys["values"][0])) not in (orbitals, orbitals * spins):
                        cause = f"is {size} × {size}, but needs a row for each of {orbitals * spins} modes"
                        raise Refusal(
                            cause + ", or for each orbital" * (spins > 1),
                            "file" if reservoir.file else "values",
                        )
                elif len(reservoir._amplitudes()) != orbitals:
                    cause = (
                        "is missing"
                        if reservoir.orbitals is None
                        else f"has {len(reservoir.orbitals)} entries"
                    )
                    example = [1.0] + [0.0] * (orbitals - 1)
                    raise Refusal(
                        f"{cause}; give the amplitude on each orbital, such as {example}", "orbitals"
                    )
                for key in ("polarization", "gap"):
                    if np.any(getattr(reservoir, key)) and self.impurity.spinless:
                        raise Refusal("needs two spins, but impurity.spinless is true", key)
        if self.impurity.initial in OF_THE_HAMILTONIAN:
            self._equilibrium()

    def _equilibrium(self) -> Equilibrium:
        """What the impurity's "ground" or "thermal" state is in equilibrium with."""
        mu = float(np.mean([reservoir.mu for reservoir in self.reservoirs] or 0))
        if self.impurity.initial == "ground":
            return Equilibrium(0.0, mu)
        cause = '"thermal" needs one temperature, but the reservoirs\' {}; give the probabilities'
        return Equilibrium(self._one_temperature(cause, "impurity", "initial"), mu)

    def _resolved_tables(self) -> dict[str, list[dict[str, Any]]]:
        """Stored only when used, so that inputs stored before these tables existed still compare equal."""
        found = {
            "vibration": [each._stored("omega", "damping", "quanta") for each in self.vibrations],
            "bath": [each._stored() | each._density_keys for each in self.baths],
            "jump": [each._stored("rate") for each in self.jumps],
        }
        for key in ("vibration", "bath"):
            for position, table in enumerate(found[key]):
                table["temperature"] = self._temperature_of(key, position)
        return {key: tables for key, tables in found.items() if tables}

    def _others(self, resolved: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of a System for those tables."""
        vibrations, baths, jumps = (
            zip(self._matrices(key), resolved.get(key, ()), strict=True)
            for key in ("vibration", "bath", "jump")
        )
        return {
            "vibrations": tuple(
                system.Vibration(
                    own["omega"],
                    matrix,
                    own["damping"],
                    own["temperature"],
                    None if own["quanta"] == "auto" else own["quanta"],
                )
                for matrix, own in vibrations
            ),
            "baths": tuple(
                system.BosonBath(matrix, density_of(own), own["temperature"]) for matrix, own in baths
            ),
            "jumps": tuple(
                system.Jump(matrix, own["rate"]) for matrix, own in jumps if own["rate"] and matrix.any()
            ),
        }

    def _resolved(self, end: float) -> dict[str, Any]:
        with under("impurity"):
            impurity = self.impurity._resolved(end)
        reservoirs = []
        for reservoir in self.reservoirs:
            with under("reservoir", str(reservoir.name)):
                reservoirs.append(reservoir._resolved(end, self.impurity.initial == STEADY))
        tables = self._resolved_tables()
        for position, drive in enumerate(self.drives):
            with under("drive", position):
                tables.setdefault("drive", []).append(drive._resolved(end, self.impurity.initial == STEADY))
        return {"units": self.units, "impurity": impurity, "reservoir": reservoirs} | tables

    def _system(self, resolved: Mapping[str, Any], end: float, endless: bool = False) -> System:
        """The model in natural units. Drives come from `resolved`, as they do on resuming."""
        impurity = self.impurity
        of_time = partial(waveform, end=end, hbar=UNITS[self.units].hbar, endless=endless)
        leads = tuple(
            Lead(
                band=_on_modes(band_of(table), impurity.orbitals * impurity.spins),
                temperature=table["temperature"] or 0.0,
                mu=table["mu"],
                bias=of_time(table["bias"]),
                envelope=of_time(table.get("coupling", 1.0)),
                **reservoir._lead_keys(impurity.spins),
            )
            for reservoir, table in zip(self.reservoirs, resolved["reservoir"], strict=True)
        )
        hamiltonian, given = impurity.hamiltonian_matrix(), resolved["impurity"]["gate"]
        before_start = hamiltonian.copy()
        filled = fock.occupations(impurity.orbitals * impurity.spins)
        gates: list[tuple[int, Waveform]] = []
        for orbital, gate in enumerate(given if isinstance(given, list) else [given] * impurity.orbitals):
            modes = range(orbital * impurity.spins, (orbital + 1) * impurity.spins)
            charge, drive = np.diag(filled[modes].sum(axis=0)), of_time(gate)
            before_start += value_before_start(drive) * charge
            if isinstance(gate, dict):
                gates += [(mode, drive) for mode in modes]
            else:
                hamiltonian += gate * charge
        drives = []
        for operator, table in zip(self._matrices("drive"), resolved.get("drive", ()), strict=True):
            before_start += value_before_start(drive := of_time(table["value"])) * operator
            if isinstance(table["value"], dict):
                drives.append(system.Drive(operator, drive))
            else:
                hamiltonian += table["value"] * operator
        forbidden = impurity._forbidden()
        hamiltonian = without_states(hamiltonian, forbidden)
        if impurity.initial in OF_THE_HAMILTONIAN:
            initial = equilibrium_state(before_start, self._equilibrium(), forbidden)
        elif impurity.initial == STEADY:
            initial = density_matrix("mixed", impurity.orbitals, impurity.spins, forbidden)
        else:
            initial = impurity.initial_matrix()
        return System(
            impurity.orbitals,
            impurity.spins,
            hamiltonian,
            initial,
            leads,
            tuple(gates),
            forbidden,
            drives=tuple(drives),
            **self._others(resolved),
        )
