"""A steady state's functions of frequency or time as series, and which of a record's parts a user means."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.spectra import ABSCISSAE
from seom_mpi.records.steady import SteadyRecord, curves_of
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.series import Series, all_but_rho, observables_in, series_of, with_unit

VALUES = "values"  # the part with no frequency; the others are "spectrum", "matsubara" and "cycle"


class Functions(NamedTuple):
    label: str
    omega: np.ndarray
    series: list[Series]


def by_part(record: SteadyRecord | SweepRecord, observables: Sequence[str]) -> dict[str, list[str]]:
    """The observables, under the parts that hold them. A part's own name stands for all of it but ρ.

    A name that a value has too is that of a curve only after its part, as in "cycle/current".
    """
    values = record.plateau if isinstance(record, SweepRecord) else estimates_of(record)
    whole = {VALUES: all_but_rho(values)} | {
        name: all_but_rho(each.functions) for name, each in curves_of(record).items()
    }
    parts = dict.fromkeys(observables_in(values), VALUES)
    for part, each in curves_of(record).items():
        parts |= {
            f"{part}/{name}" if name in parts else name: part for name in observables_in(each.functions)
        }
    chosen: dict[str, list[str]] = {}
    for name in [observables] if isinstance(observables, str) else observables:
        if name in whole:
            chosen.setdefault(name, []).extend(whole[name])
        elif name in parts:
            chosen.setdefault(parts[name], []).append(name.rpartition("/")[2])
        elif name.rpartition("/")[2] in whole.get(name.partition("/")[0], ()):
            chosen.setdefault(name.partition("/")[0], []).append(name.rpartition("/")[2])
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
    spectrum = curves_of(record)[part]
    if not any(np.isfinite(each.mean).any() for each in spectrum.functions.values()):
        raise InputError(f"the result holds no values of its {part}; `info` says why.")
    name, unit = ABSCISSAE[part]
    label = with_unit(name.replace("_", " "), record.units[unit])
    return Functions(
        label, spectrum.abscissa, series_of(spectrum.functions, record.labels, record.units, names)
    )
