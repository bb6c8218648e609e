"""The shapes of a boson bath's J(ω): each one's keys, their stored spelling, and the density they make."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.inputs.building.function_tables import tabulate_density
from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema.hybridisation import ROUNDING
from seom_mpi.inputs.schema.table_keys import given_columns
from seom_mpi.inputs.text.table_roles import DENSITY
from seom_mpi.model import bosons


class Shape(NamedTuple):
    needed: tuple[str, ...]
    optional: tuple[str, ...]
    density: Callable[..., bosons.Density]


SHAPES = {
    "ohmic": Shape(("reorganization", "cutoff"), ("exponent",), bosons.Ohmic),
    "drude": Shape(("reorganization", "cutoff"), (), bosons.Drude),
    "underdamped": Shape(("reorganization", "omega", "damping"), (), bosons.Underdamped),
    "table": Shape((), ("file", "energies", "values", "reorganization"), bosons.TabulatedDensity),
    "function": Shape(("values", "cutoff"), ("reorganization",), bosons.TabulatedDensity),
}


def _checked(omega: np.ndarray, values: np.ndarray) -> np.ndarray:
    if omega[0] < 0:
        raise Refusal(f"J(ω) is for ω ≥ 0, but the table starts at {omega[0]:g}")
    if omega[-1] == omega[0]:
        raise Refusal("J(ω) needs two different frequencies")
    if values[lowest := values.argmin()] < -ROUNDING * values.max():
        raise Refusal(f"J(ω) must not be negative, but is {values[lowest]:g} at ω = {omega[lowest]:g}")
    if (at_zero := values[omega == 0].max(initial=0)) > ROUNDING * values.max():
        raise Refusal(f"J(0) must be 0, or the reorganization energy ∫ J(ω)/ω dω diverges; it is {at_zero:g}")
    return np.maximum(values, 0) * (omega > 0)


def _table(shape: str, given: Mapping[str, Any]) -> dict[str, Any]:
    if callable(given.get("values")) != (shape == "function"):
        raise Refusal('is a Python function of ω with shape = "function", and else a list', "values")
    if shape == "function":
        with under("values"):
            omega, values = map(np.array, tabulate_density(given["values"], given["cutoff"]))
    else:
        columns = given_columns(
            given.get("file"), DENSITY, given.get("energies"), given.get("values"), "energies"
        )
        omega, values = map(np.array, columns)
    with given["file"].in_refusals() if "file" in given else under("values"):
        values = _checked(omega, values)
    if "reorganization" in given:
        if not (own := bosons.TabulatedDensity(tuple(omega), tuple(values)).reorganization) > 0:
            raise Refusal("can't scale a J(ω) that is 0 everywhere", "reorganization")
        values = values * (given["reorganization"] / own)
    return {"shape": "table", "energies": omega, "values": values}


def resolve_density(shape: str, given: Mapping[str, Any]) -> dict[str, Any]:
    if SHAPES[shape].density is bosons.TabulatedDensity:
        return _table(shape, given)
    defaults = dict.fromkeys(SHAPES[shape].optional, 1.0)
    return {"shape": shape} | {
        key: (defaults | dict(given))[key] for key in (*SHAPES[shape].needed, *defaults)
    }


def density_of(resolved: Mapping[str, Any]) -> bosons.Density:
    """The density of a resolved bath."""
    shape = SHAPES[resolved["shape"]]
    keys = {key: resolved[key] for key in shape.needed + shape.optional if key in resolved}
    return shape.density(**{key: tuple(v) if isinstance(v, list) else v for key, v in keys.items()})
