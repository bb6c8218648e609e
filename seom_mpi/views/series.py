"""Observables taken apart into real series: a plot's curves, and a table's columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import OBSERVABLES, OPERATORS, Estimate

PLOTTED = ("occupation", "current")


@dataclass(frozen=True, eq=False)
class Series:
    """One entry of an observable, such as "L" of "current"."""

    observable: str
    entry: str
    unit: str
    mean: np.ndarray
    stderr: np.ndarray


def with_unit(text: str, unit: str) -> str:
    return f"{text} [{unit}]" if unit else text


def observables_in(estimates: Mapping[str, Estimate]) -> list[str]:
    return list(dict.fromkeys(key.partition("/")[0] for key in estimates))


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
        unit = "" if observable == OPERATORS else units.get(OBSERVABLES[observable][0] or "", "")
        for entry, mean, stderr in _entries(estimates, labels, observable):
            parts = {" re": mean.real, " im": mean.imag} if np.iscomplexobj(mean) else {"": mean}
            found += [
                Series(observable, entry + part, unit, values, stderr) for part, values in parts.items()
            ]
    if not found:
        raise InputError(f"name at least one observable; choose from {', '.join(held)}.")
    return found


def _entries(
    estimates: Mapping[str, Estimate], labels: Mapping[str, Sequence[str]], observable: str
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    if observable == OPERATORS:
        for key, estimate in estimates.items():
            if key.startswith(OPERATORS):
                yield key.partition("/")[2], estimate.mean, estimate.stderr
        return
    estimate, axes = estimates[observable], [labels[axis] for axis in OBSERVABLES[observable][1]]
    for index in np.ndindex(*map(len, axes)):
        entry = " ".join(names[position] for names, position in zip(axes, index, strict=True))
        mean, stderr = estimate.mean[..., *index], estimate.stderr[..., *index]
        # ρ is Hermitian: its diagonal is real, and its upper triangle says the rest.
        if observable != "rho" or index[0] < index[1]:
            yield entry, mean, stderr
        elif index[0] == index[1]:
            yield entry, mean.real, stderr
