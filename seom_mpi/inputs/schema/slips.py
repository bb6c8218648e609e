"""Warnings about an input that is valid, but hardly what was meant."""

from collections.abc import Iterator

from seom_mpi.inputs.refusals import dotted
from seom_mpi.inputs.schema.hybridisation import file_name_warning, matsubara_warning
from seom_mpi.inputs.schema.model import Model
from seom_mpi.inputs.schema.parameter_grid import Axis
from seom_mpi.inputs.schema.unit_checks import Converted
from seom_mpi.inputs.text.quantities import ENERGY, FREQUENCY, TEMPERATURE, TIME, convert, known_unit, unit_of
from seom_mpi.inputs.text.table_roles import GAMMA, MATRIX
from seom_mpi.model.units import Units

# A bare temperature from here on was meant in kelvin. Leads melt below 2,300 K, but model studies in eV
# go some way beyond.
_TOO_HOT = {"meV": 200.0, "eV": 1.0}


def kelvin(temperature: float, units: Units) -> float:
    return convert(float(temperature), TEMPERATURE.bare_unit(units), unit_of("K"))


def misleading_label(axis: Axis, units: Units) -> str | None:
    """An axis's `unit` converts no bare number. A factor other than a share of the value may do so."""
    label = known_unit(axis.unit)
    if (
        not label
        or units.natural
        or axis.with_units
        or any(abs(f) not in (1, 0.5) for f, _ in axis.scalings.values())
    ):
        return None
    bare = {"time": TIME, "frequency": FREQUENCY}.get(label.kind, ENERGY).bare_unit(units)
    if convert(1.0, label, bare) == 1:
        return None
    return (
        f'sweep.axis: the unit "{axis.unit}" of {axis.label} is only a label, and its numbers are read in '
        f'{units.name}. To convert them, write each with its unit, as in "2 {axis.unit}".'
    )


def _meant_in_kelvin(key: str, temperature: float | None, units: Units) -> Iterator[str]:
    bare, unit = not (units.natural or isinstance(temperature, Converted)), units.energy_label
    if temperature and bare and temperature >= _TOO_HOT[unit]:
        yield (
            f"{key}.temperature: {temperature:g} is read as {temperature:g} {unit}, which is "
            f'{kelvin(temperature, units):,.0f} K. Write "{temperature:g} K" for kelvin, or '
            f'"{temperature:g} {unit}" if that is meant.'
        )


def likely_slips(model: Model, units: Units) -> Iterator[str]:
    for name, tables in model._tables.items():
        for position, table in enumerate(tables):
            yield from _meant_in_kelvin(f"{name}.{position}", getattr(table, "temperature", None), units)
    for reservoir in model.reservoirs:
        key = dotted(("reservoir", str(reservoir.name)))
        yield from _meant_in_kelvin(key, reservoir.temperature, units)
        role = MATRIX if reservoir.shape == "matrix" else GAMMA
        if (
            reservoir.file
            and reservoir.quantity is None
            and (warning := file_name_warning(reservoir.file, role))
        ):
            yield f"{key}.file: {warning}"
        if reservoir.shape in ("table", "matrix") and (
            warning := matsubara_warning(reservoir._band_keys["energies"])
        ):
            yield f"{key}.{'file' if reservoir.file else 'energies'}: {warning}"
