"""A steady state's functions of frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seom_mpi.records.observables import Estimate
from seom_mpi.records.sweep import stacked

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
    },
    "matsubara": {"G": ("per_energy", ("mode",))},
}
FUNCTIONS = {name: facts for table in SPECTRA.values() for name, facts in table.items()}
FREQUENCY_NAMES = {"spectrum": "omega", "matsubara": "matsubara_omega"}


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

    def of_point(self, index: tuple[int, ...]) -> "Spectrum":
        """One point's own, from a grid's."""
        own: Any = (*index, slice(np.isfinite(self.omega[index]).sum()))
        return Spectrum(self.omega[own], {name: each.at(own) for name, each in self.functions.items()})


def stacked_spectra(spectra: Sequence[Spectrum | None], grid: tuple[int, ...]) -> Spectrum | None:
    """The points' spectra, with the grid's axes first. NaN fills up those with fewer frequencies."""
    if not (held := [each for each in spectra if each]):
        return None
    longest = max(held, key=lambda each: len(each.omega))
    omega = np.full((len(spectra), len(longest.omega)), np.nan)
    for row, each in zip(omega, spectra, strict=True):
        if each:
            row[: len(each.omega)] = each.omega
    shapes = {name: each.mean.shape for name, each in longest.functions.items()}
    functions = stacked(
        [each.functions if each and len(each.omega) else None for each in spectra], grid, shapes
    )
    return Spectrum(omega.reshape((*grid, len(longest.omega))), functions)
