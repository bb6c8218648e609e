"""An impurity with its reservoirs and units: the physics of an input."""

import math
from collections.abc import Mapping, Sequence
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
from seom_mpi.inputs.refusals import Refusal, shown, under
from seom_mpi.inputs.schema.band_shapes import band_of
from seom_mpi.inputs.schema.base import Checked, Section, unit_system_name
from seom_mpi.inputs.schema.impurity import Impurity
from seom_mpi.inputs.schema.reservoir import Reservoir
from seom_mpi.model import fock
from seom_mpi.model.system import Lead, System
from seom_mpi.model.units import UNITS
from seom_mpi.model.waveforms import Waveform

MAX_RESERVOIRS = 100


def _named_reservoirs(value: Any) -> tuple[Reservoir, ...]:
    if checks.is_table_of_tables(value):
        raise Refusal('start each reservoir with [[reservoir]], and name it with name = "…"')
    entries = [value] if isinstance(value, Mapping | Reservoir) else value
    if not checks.is_list(entries):
        raise Refusal(f"must be a list of reservoirs, not {shown(value)}")
    if not 0 < len(entries) <= MAX_RESERVOIRS:
        raise Refusal(f"there must be 1 to {MAX_RESERVOIRS} reservoirs, not {len(entries):,}")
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


ImpurityField = Annotated[Impurity, Checked(Impurity.from_table)]
ReservoirsField = Annotated[tuple[Reservoir, ...], Checked(_named_reservoirs)]
UnitsField = Annotated[str, Checked(unit_system_name)]


class Model(Section):
    """An impurity and the reservoirs that it is coupled to from time 0 on.

    Args:
        impurity: The levels and their initial state.
        reservoirs: One or more, in the order that the results list their currents.
        units: "natural" (ħ = e = k_B = 1), "meV-ps" (currents in pA) or "eV-fs" (currents in nA). They
            hold for every energy, temperature and time of the model, of its settings and of its results.
            Unless they are natural, a value may also be text with a unit of its own, such as "4.2 K".

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> leads = [Reservoir(name=name, gamma=0.25, width=5.0, temperature=1.0) for name in "LR"]
        >>> Model(Impurity(epsilon=-0.5, U=1.0), leads, units="meV-ps").reservoirs[1].name
        'R'
    """

    impurity: ImpurityField
    reservoirs: ReservoirsField
    units: UnitsField = "natural"

    def __init__(
        self,
        impurity: Impurity | None = None,
        reservoirs: Sequence[Reservoir] | Reservoir | None = None,
        units: str = "natural",
        **unknown: Any,
    ) -> None:
        super().__init__(impurity=impurity, reservoirs=reservoirs, units=units, **unknown)

    def _check(self) -> None:
        orbitals = self.impurity.orbitals
        for reservoir in self.reservoirs:
            with under("reservoir", str(reservoir.name)):
                if len(reservoir._coupling()) != orbitals:
                    cause = (
                        "is missing"
                        if reservoir.orbitals is None
                        else f"has {len(reservoir.orbitals)} entries"
                    )
                    example = [1.0] + [0.0] * (orbitals - 1)
                    raise Refusal(
                        f"{cause}; give the amplitude on each orbital, such as {example}", "orbitals"
                    )
                if reservoir.polarization and self.impurity.spinless:
                    raise Refusal("needs two spins, but impurity.spinless is true", "polarization")
        if self.impurity.initial in OF_THE_HAMILTONIAN:
            self._equilibrium()

    def _equilibrium(self) -> Equilibrium:
        """What the impurity's "ground" or "thermal" state is in equilibrium with."""
        mu = float(np.mean([reservoir.mu for reservoir in self.reservoirs]))
        if self.impurity.initial == "ground":
            return Equilibrium(0.0, mu)
        temperatures = [each.temperature or 0.0 for each in self.reservoirs if each.occupations is None]
        if not temperatures or not math.isclose(min(temperatures), max(temperatures)):
            found = (
                f"run from {min(temperatures):g} to {max(temperatures):g}"
                if temperatures
                else "are not given"
            )
            cause = f'"thermal" needs one temperature, but the reservoirs\' {found}; give the probabilities'
            raise Refusal(cause, "impurity", "initial")
        return Equilibrium(float(temperatures[0]), mu)

    def _resolved(self, end: float) -> dict[str, Any]:
        with under("impurity"):
            impurity = self.impurity._resolved(end)
        reservoirs = []
        for reservoir in self.reservoirs:
            with under("reservoir", str(reservoir.name)):
                reservoirs.append(reservoir._resolved(end, self.impurity.initial == STEADY))
        return {"units": self.units, "impurity": impurity, "reservoir": reservoirs}

    def _system(self, resolved: Mapping[str, Any], end: float) -> System:
        """The model in natural units. Drives come from `resolved`, as they do on resuming."""
        impurity, hbar = self.impurity, UNITS[self.units].hbar
        leads = tuple(
            Lead(
                band=band_of(table),
                temperature=table["temperature"] or 0.0,
                mu=table["mu"],
                bias=waveform(table["bias"], end, hbar),
                coupling=reservoir._coupling(),
                spin_weights=(1 + reservoir.polarization, 1 - reservoir.polarization)[: impurity.spins],
            )
            for reservoir, table in zip(self.reservoirs, resolved["reservoir"], strict=True)
        )
        hamiltonian, given = impurity.hamiltonian_matrix(), resolved["impurity"]["gate"]
        before_start = hamiltonian.copy()
        filled = fock.occupations(impurity.orbitals * impurity.spins)
        gates: list[tuple[int, Waveform]] = []
        for orbital, gate in enumerate(given if isinstance(given, list) else [given] * impurity.orbitals):
            modes = range(orbital * impurity.spins, (orbital + 1) * impurity.spins)
            charge, drive = np.diag(filled[modes].sum(axis=0)), waveform(gate, end, hbar)
            before_start += value_before_start(drive) * charge
            if isinstance(gate, dict):
                gates += [(mode, drive) for mode in modes]
            else:
                hamiltonian += gate * charge
        forbidden = impurity._forbidden()
        hamiltonian = without_states(hamiltonian, forbidden)
        if impurity.initial in OF_THE_HAMILTONIAN:
            initial = equilibrium_state(before_start, self._equilibrium(), forbidden)
        elif impurity.initial == STEADY:
            initial = density_matrix("mixed", impurity.orbitals, impurity.spins, forbidden)
        else:
            initial = impurity.initial_matrix()
        return System(impurity.orbitals, impurity.spins, hamiltonian, initial, leads, tuple(gates), forbidden)
