"""A steady state's functions of frequency, and a periodic state's of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seom_mpi.records.observables import Estimate, observables_from
from seom_mpi.records.sweep import stacked

_MATRIX = "mode", "partner"
# Each function's unit, and its axes after that of frequency, under the record's field that holds it.
SPECTRA: dict[str, dict[str, tuple[str | None, tuple[str, ...]]]] = {
    "spectrum": {
        "A": ("per_energy", ("mode",)),
        "retarded": ("per_energy", ("mode",)),
        "lesser": ("per_energy", ("mode",)),
        "self_energy": ("energy", ("mode",)),
        "correlation": ("per_energy", ("operator",)),
        "charge_susceptibility": ("per_energy", ()),
        "spin_susceptibility": ("per_energy", ()),
        "anomalous": ("per_energy", ("orbital",)),
        "retarded_matrix": ("per_energy", _MATRIX),
        "anomalous_matrix": ("per_energy", _MATRIX),
        "self_energy_matrix": ("energy", _MATRIX),
        "anomalous_self_energy": ("energy", _MATRIX),
        "current_noise": ("noise", ("reservoir",)),
    },
    "matsubara": {
        "G": ("per_energy", ("mode",)),
        "F": ("per_energy", ("orbital",)),
        "G_matrix": ("per_energy", _MATRIX),
    },
}
FUNCTIONS = {name: facts for table in SPECTRA.values() for name, facts in table.items()}
CYCLE = "cycle"
# The name and the unit of what each part of a record is a function of.
ABSCISSAE = {
    "spectrum": ("omega", "energy"),
    "matsubara": ("matsubara_omega", "energy"),
    CYCLE: ("time", "time"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """Functions of `omega`. Each is an array under its name, with its error under NAME_error."""

    omega: np.ndarray
    functions: dict[str, Estimate]

    def __getattr__(self, name: str) -> np.ndarray:
        # Through `vars`, since unpickling asks for attributes before there are any.
        functions = vars(self).get("functions", {})
        if (estimate := functions.get(name.removesuffix("_error"))) is None:
            raise AttributeError(f"this spectrum has no {name!r}; it holds omega, {', '.join(functions)}")
        return estimate.error if name.endswith("_error") else estimate.mean

    def __dir__(self) -> list[str]:
        return ["omega", "functions", *(name + part for name in self.functions for part in ("", "_error"))]

    def __repr__(self) -> str:
        return f"<Spectrum: {', '.join(self.functions)} at {self.omega.shape[-1]:,} frequencies>"

    @property
    def abscissa(self) -> np.ndarray:
        return self.omega


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    """One period. Each observable of a run is an attribute: an `Estimate` with `time` as its first axis."""

    time: np.ndarray
    functions: dict[str, Estimate]

    def __getattr__(self, name: str) -> Any:
        held = observables_from(vars(self).get("functions", {}))
        if name not in held:
            raise AttributeError(f"a cycle has no {name!r}")
        return held[name]

    def __repr__(self) -> str:
        return f"<Cycle: {self.time.shape[-1]:,} times>"

    @property
    def abscissa(self) -> np.ndarray:
        return self.time


Curves = Spectrum | Cycle


def of_point(curves: Curves, index: tuple[int, ...]) -> Curves | None:
    """One point's own, from a grid's. A point whose drives are constant has no cycle."""
    own: Any = (*index, slice(np.isfinite(curves.abscissa[index]).sum()))
    found = type(curves)(
        curves.abscissa[own], {name: each.at(own) for name, each in curves.functions.items()}
    )
    return found if len(found.abscissa) or isinstance(found, Spectrum) else None


def stacked_curves(points: Sequence[Curves | None], grid: tuple[int, ...]) -> Curves | None:
    """The points' own, with the grid's axes first. NaN fills up those with fewer frequencies."""
    if not (held := [each for each in points if each]):
        return None
    longest = max(held, key=lambda each: len(each.abscissa))
    abscissa = np.full((len(points), len(longest.abscissa)), np.nan)
    for row, each in zip(abscissa, points, strict=True):
        if each:
            row[: len(each.abscissa)] = each.abscissa
    shapes = {
        name: (len(longest.abscissa), *each.mean.shape[1:])
        for own in held
        for name, each in own.functions.items()
    }
    functions = stacked(
        [each.functions if each and len(each.abscissa) else None for each in points], grid, shapes
    )
    return type(longest)(abscissa.reshape((*grid, len(longest.abscissa))), functions)
