"""The observables. One that is listed in `Observed` reaches the files, summaries, plots, CSV and xarray."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.model.units import conductance_quantum

OPERATORS = "operators"
PARTS = ("mean", "stderr", "error")
_STEADY = {"axes": ("reservoir",), "optional": True, "steady": True}
_ASKED = _STEADY | {"asked": True}
_RESPONSE = _ASKED | {"axes": ("reservoir", "varied")}
_BOSONS = {"axes": ("vibration",), "optional": True, "bosons": True}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Estimate:
    """Three arrays of one shape: the `mean`, its standard error `stderr`, and its whole `error`.

    `error` counts the systematic errors as well as the statistical one, and is NaN where it is unknown.
    """

    mean: np.ndarray
    stderr: np.ndarray
    if TYPE_CHECKING:  # not a field, so that `astuple` gives the pair that programs unpack
        error: np.ndarray

    def __init__(self, mean: np.ndarray, stderr: np.ndarray, error: np.ndarray | None = None) -> None:
        error = np.full(np.shape(stderr), np.nan) if error is None else error
        vars(self).update(mean=mean, stderr=stderr, error=error)

    @classmethod
    def unsampled(cls, mean: np.ndarray, error: np.ndarray) -> "Estimate":
        return cls(mean, np.zeros(np.shape(error)), error)

    def __repr__(self) -> str:
        return f"Estimate(mean={self.mean!r}, stderr={self.stderr!r}, error={self.error!r})"

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Estimate":
        """With the same change of each array, such as a slice or a positive factor."""
        return Estimate(*(change(getattr(self, part)) for part in PARTS))

    def times(self, factor: float) -> "Estimate":
        """For a positive factor."""
        return self.map(lambda values: factor * values)

    def at(self, index: Any) -> "Estimate":
        return self.map(lambda values: values[index])


@dataclass(frozen=True, eq=False, repr=False)
class Observed:
    """The observables of any kind of record, which may put axes of its own, such as time, before theirs.

    `axes` are keys of the record's `labels`, and `unit` is a key of its `units`. An `optional` one may be
    None, and a `seldom` one comes last in tables, and is in a summary only where it is known.
    A new one takes `default=None, kw_only=True`, since older files and programs lack it.
    """

    rho: Estimate = field(metadata={"axes": ("state", "state")})
    occupation: Estimate = field(metadata={"axes": ("mode",)})
    current: Estimate = field(metadata={"axes": ("reservoir",), "unit": "current"})
    spin_current: Estimate = field(metadata={"axes": ("reservoir", "spin"), "unit": "current"})
    double_occupancy: Estimate | None = field(metadata={"axes": ("orbital",), "optional": True})
    energy_current: Estimate | None = field(
        metadata={"axes": ("reservoir",), "unit": "power", "optional": True}
    )
    heat_current: Estimate | None = field(
        metadata={"axes": ("reservoir",), "unit": "power", "optional": True}
    )
    operators: dict[str, Estimate]
    quanta: Estimate | None = field(default=None, kw_only=True, metadata=_BOSONS)
    displacement: Estimate | None = field(default=None, kw_only=True, metadata=_BOSONS)
    bath_heat_current: Estimate | None = field(
        default=None, kw_only=True, metadata=_BOSONS | {"axes": ("bath",), "unit": "power"}
    )
    coupling_energy: Estimate | None = field(
        default=None, kw_only=True, metadata=_STEADY | {"unit": "energy"}
    )
    current_noise: Estimate | None = field(default=None, kw_only=True, metadata=_STEADY | {"unit": "noise"})
    fano_factor: Estimate | None = field(default=None, kw_only=True, metadata=_STEADY)
    charge_per_cycle: Estimate | None = field(default=None, kw_only=True, metadata=_ASKED | {"unit": "count"})
    cumulants: Estimate | None = field(
        default=None, kw_only=True, metadata=_ASKED | {"axes": ("order", "reservoir"), "unit": "cumulant"}
    )
    conductance: Estimate | None = field(
        default=None, kw_only=True, metadata=_RESPONSE | {"unit": "conductance"}
    )
    thermoelectric: Estimate | None = field(
        default=None, kw_only=True, metadata=_RESPONSE | {"unit": "thermoelectric"}
    )
    thermopower: Estimate | None = field(
        default=None, kw_only=True, metadata=_ASKED | {"axes": (), "unit": "thermopower"}
    )
    relaxation_rates: Estimate | None = field(
        default=None, kw_only=True, metadata=_STEADY | {"axes": ("slowest",), "unit": "rate", "seldom": True}
    )


_LISTED = {each.name: each.metadata for each in fields(Observed) if each.name != OPERATORS}
# Each observable's unit and axes.
OBSERVABLES: dict[str, tuple[str | None, tuple[str, ...]]] = {
    name: (facts.get("unit"), facts["axes"]) for name, facts in _LISTED.items()
}
STEADY_ONLY = tuple(name for name, facts in _LISTED.items() if facts.get("steady"))
ASKED = tuple(name for name, facts in _LISTED.items() if facts.get("asked"))  # by a key, or by a drive
OF_BOSONS = tuple(name for name, facts in _LISTED.items() if facts.get("bosons"))
REQUIRED = tuple(name for name, facts in _LISTED.items() if not facts.get("optional"))


def estimates_of(record: Observed) -> dict[str, Estimate]:
    """Every observable that the record has, by its name or as "operators/NAME"."""
    held = {name: estimate for name in OBSERVABLES if (estimate := getattr(record, name)) is not None}
    last = {name: held.pop(name) for name in list(held) if _LISTED[name].get("seldom")}
    return held | {f"{OPERATORS}/{name}": estimate for name, estimate in record.operators.items()} | last


def observables_from(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    """The fields of a record that `estimates_of` gives these for."""
    operators = {key.partition("/")[2]: each for key, each in estimates.items() if key not in OBSERVABLES}
    return {name: estimates.get(name) for name in OBSERVABLES} | {OPERATORS: operators}


def value_lines(
    estimates: Mapping[str, Estimate], labels: Mapping[str, tuple[str, ...]], units: Mapping[str, str]
) -> list[str]:
    """A summary's lines for estimates with no axes but their own. ρ and the spin currents are left out."""
    rows = []
    for key, estimate in estimates.items():
        kind, axes = OBSERVABLES.get(key, (None, ()))
        unit = units.get(kind or "", "")
        if key == "conductance":
            estimate, unit = estimate.times(1 / conductance_quantum(unit)), "e^2/h"
        for index in np.ndindex(np.shape(estimate.mean)) if len(axes) < 2 or key in ASKED else ():
            if not (key in _LISTED and _LISTED[key].get("seldom") and np.isnan(estimate.mean[index])):
                entry = (labels[axis][place] for axis, place in zip(axes, index, strict=True))
                name = " ".join([key.replace(f"{OPERATORS}/", "operator ", 1), *entry])
                rows.append((name, _value_text(estimate.at(index) if index else estimate, unit)))
    width = max(20, *(len(name) for name, _ in rows))
    return [f"  {name:<{width}} {value}" for name, value in rows]


def _value_text(value: Estimate, unit: str) -> str:
    if np.isnan(value.mean):
        return f"{'no value':>12}"
    mean = f"{value.mean:>12.6g}"
    if value.error > 0:
        return f"{mean} +/- {value.error:.2g} {unit}".rstrip()
    # No computed number is exact, even where every estimate of its error vanishes.
    remark = "error unknown" if np.isnan(value.error) else "no error seen above rounding"
    statistical = f"; standard error {value.stderr:.2g}" if value.stderr > 0 else ""
    return f"{mean} {unit}".rstrip() + f" ({remark}{statistical})"
