"""Observables taken apart into real series: a plot's curves, and a table's columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.model.units import UNITS
from seom_mpi.records.observables import OBSERVABLES, OPERATORS, Estimate
from seom_mpi.records.spectra import FUNCTIONS

_FACTS = OBSERVABLES | FUNCTIONS
_ROUNDING = 1e-12  # in natural units
_NATURAL_UNIT_IN = {
    label: factor
    for units in UNITS.values()
    for label, factor in ((units.current_label, units.current), (units.power_label, units.power))
}


@dataclass(frozen=True, eq=False)
class Series:
    """One entry of an observable, such as "L" of "current". A change under `rounding` means nothing.

    `entries` says what the words of an entry stand for, such as "reservoir".
    """

    observable: str
    entry: str
    unit: str
    mean: np.ndarray
    stderr: np.ndarray
    error: np.ndarray
    rounding: float = 0.0
    entries: str = ""

    @property
    def name(self) -> str:
        return f"{'operator' if self.observable == OPERATORS else self.observable} {self.entry}".rstrip()

    @property
    def is_probability(self) -> bool:
        return self.observable in ("occupation", "double_occupancy", "rho")

    @property
    def systematic(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.error**2 - self.stderr**2, 0))

    @property
    def error_unknown(self) -> bool:
        """Whether a value lacks its error."""
        return bool((np.isnan(self.error) & ~np.isnan(self.mean)).any())

    def at(self, index: Any) -> "Series":
        return replace(self, mean=self.mean[index], stderr=self.stderr[index], error=self.error[index])


def with_unit(text: str, unit: str) -> str:
    return f"{text} [{unit}]" if unit else text


def observables_in(estimates: Mapping[str, Estimate]) -> list[str]:
    return list(dict.fromkeys(key.partition("/")[0] for key in estimates))


def plotted(estimates: Mapping[str, Estimate]) -> list[str]:
    """What a plot shows by default."""
    return [
        name
        for name in ("occupation", "current", "quanta")
        if name in estimates and estimates[name].mean.size
    ]


def all_but_rho(estimates: Mapping[str, Estimate]) -> list[str]:
    """What a table shows: ρ can have more entries than a spreadsheet has columns."""
    return [name for name in observables_in(estimates) if name != "rho"]


def series_of(
    estimates: Mapping[str, Estimate],
    labels: Mapping[str, Sequence[str]],
    units: Mapping[str, str],
    observables: Sequence[str],
) -> list[Series]:
    held = observables_in(estimates)
    found: list[Series] = []
    for observable in dict.fromkeys([observables] if isinstance(observables, str) else observables):
        if observable not in held:
            raise InputError(f"the result has no observable {observable!r}; choose from {', '.join(held)}.")
        unit = "" if observable == OPERATORS else units.get(_FACTS[observable][0] or "", "")
        rounding = _ROUNDING * _NATURAL_UNIT_IN.get(unit, 1.0)
        entries = "" if observable == OPERATORS else ", ".join(_FACTS[observable][1])
        for entry, each in _entries(estimates, labels, observable):
            parts = (
                {" re": each.mean.real, " im": each.mean.imag}
                if np.iscomplexobj(each.mean)
                else {"": each.mean}
            )
            found += [
                Series(
                    observable,
                    entry + (part if entry else part.strip()),
                    unit,
                    values,
                    each.stderr,
                    each.error,
                    rounding,
                    entries,
                )
                for part, values in parts.items()
            ]
    if not found:
        raise InputError(f"name at least one observable; choose from {', '.join(held)}.")
    return found


def _entries(
    estimates: Mapping[str, Estimate], labels: Mapping[str, Sequence[str]], observable: str
) -> Iterator[tuple[str, Estimate]]:
    if observable == OPERATORS:
        for key, estimate in estimates.items():
            if key.startswith(OPERATORS):
                yield key.partition("/")[2], estimate
        return
    estimate, axes = estimates[observable], [labels[axis] for axis in _FACTS[observable][1]]
    for index in np.ndindex(*map(len, axes)):
        entry = " ".join(names[position] for names, position in zip(axes, index, strict=True))
        # ρ is Hermitian: its diagonal is real, and its upper triangle says the rest.
        if observable != "rho" or index[0] < index[1]:
            yield entry, estimate.at((..., *index))
        elif index[0] == index[1]:
            yield entry, estimate.at((..., *index)).map(np.real)
