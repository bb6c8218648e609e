"""A steady state's functions of frequency as series, and which of a record's parts a user means."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.spectra import FREQUENCY_NAMES
from seom_mpi.records.steady import SteadyRecord, spectra_of
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.series import Series, all_but_rho, observables_in, series_of, with_unit

VALUES = "values"  # the part with no frequency; the others are "spectrum" and "matsubara"


class Functions(NamedTuple):
    label: str
    omega: np.ndarray
    series: list[Series]


def by_part(record: SteadyRecord | SweepRecord, observables: Sequence[str]) -> dict[str, list[str]]:
    """The observables, under the parts that hold them. A part's own name stands for all of it but ρ."""
    values = record.plateau if isinstance(record, SweepRecord) else estimates_of(record)
    whole = {VALUES: all_but_rho(values)} | {
        name: list(each.functions) for name, each in spectra_of(record).items()
    }
    parts = dict.fromkeys(observables_in(values), VALUES)
    parts |= {name: part for part, names in whole.items() for name in names}
    chosen: dict[str, list[str]] = {}
    for name in [observables] if isinstance(observables, str) else observables:
        if name in whole:
            chosen.setdefault(name, []).extend(whole[name])
        elif name in parts:
            chosen.setdefault(parts[name], []).append(name)
        else:
            options = ", ".join([*parts, *whole] if len(whole) > 1 else parts)
            raise InputError(f"the result has no observable {name!r}; choose from {options}.")
    return chosen or {VALUES: []}


def one_part(record: SteadyRecord | SweepRecord, observables: Sequence[str]) -> tuple[str, list[str]]:
    first, *others = by_part(record, observables).items()
    if others:
        raise InputError(
            f"{first[1][0]} and {others[0][1][0]} don't share their axes, so ask for them apart."
        )
    return first


def functions_of(record: SteadyRecord | SweepRecord, part: str, names: Sequence[str]) -> Functions:
    spectrum = spectra_of(record)[part]
    if not any(np.isfinite(each.mean).any() for each in spectrum.functions.values()):
        raise InputError(f"the result holds no values of its {part}; `info` says why.")
    label = with_unit(FREQUENCY_NAMES[part].replace("_", " "), record.units["energy"])
    return Functions(label, spectrum.omega, series_of(spectrum.functions, record.labels, record.units, names))
