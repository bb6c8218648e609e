"""Results as CSV: one header row with units, then a row a time, a frequency or a point.

Beside standard errors, the whole errors stand last, since programs count on the places of the other columns.
So does each conductance, a second time, in e²/h.
"""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import Estimate, estimates_of
from seom_mpi.records.run import ErrorBudget, RunRecord
from seom_mpi.records.steady import SteadyRecord, SteadySweepRecord
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.conductance import QUANTUM, in_quanta, sweep_in_quanta
from seom_mpi.views.derivative import sweep_series
from seom_mpi.views.series import Series, all_but_rho, series_of, with_unit
from seom_mpi.views.spectra import VALUES, functions_of, one_part

Columns = list[tuple[str, list[Any]]]
Warn = Callable[[str], None]


def result_table(result: RunRecord, observables: Sequence[str] | None, warn: Warn) -> str:
    estimates = estimates_of(result)
    series = series_of(estimates, result.labels, result.units, _chosen(estimates, observables))
    time = with_unit("time", result.units["time"]), result.time.tolist()
    return _csv([time, *_value_columns(series), *_error_columns(series, warn)])


def steady_table(result: SteadyRecord, observables: Sequence[str] | None, warn: Warn) -> str:
    """A row for each frequency or time, or the one row of the values that have none."""
    has_spectrum = result.spectrum is not None and any(
        np.isfinite(each.mean).any() for each in result.spectrum.functions.values()
    )
    usual = ["spectrum" if has_spectrum else "cycle" if result.cycle and not result.refusal else VALUES]
    part, names = one_part(result, usual if observables is None else observables)
    if part == VALUES:
        series = series_of(estimates_of(result), result.labels, result.units, names)
        return _csv([*_unsampled_columns(series, warn), *_quanta_columns(in_quanta(series))])
    label, omega, series = functions_of(result, part, names)
    return _csv([(label, omega.tolist()), *_unsampled_columns(series, warn)])


def _steady_sweep_table(
    sweep: SteadySweepRecord, observables: Sequence[str] | None, derivative: str | None, warn: Warn
) -> str:
    part, names = one_part(sweep, [VALUES] if observables is None else observables)
    if part == VALUES:
        series = sweep_series(sweep, names, derivative)
        columns = [*_axis_columns(sweep), *_unsampled_columns(series, warn), *_state_columns(sweep)]
        quanta = _quanta_columns(sweep_in_quanta(sweep, series, derivative))
        return _csv([*columns, _warnings_column(sweep), *quanta])
    if derivative is not None:
        raise InputError(f"a derivative is taken of the values, not of the {part}.")
    label, omega, series = functions_of(sweep, part, names)
    held = np.isfinite(omega)
    places = [
        (name, np.repeat(cells, held.sum(axis=-1).ravel()).tolist()) for name, cells in _axis_columns(sweep)
    ]
    values = _unsampled_columns([each.at(held) for each in series], warn)
    return _csv([*places, (label, omega[held].tolist()), *values])


def sweep_table(
    sweep: SweepRecord, observables: Sequence[str] | None, derivative: str | None, warn: Warn
) -> str:
    if isinstance(sweep, SteadySweepRecord):
        return _steady_sweep_table(sweep, observables, derivative, warn)
    series = sweep_series(sweep, _chosen(sweep.plateau, observables), derivative)
    columns = [*_axis_columns(sweep), *_value_columns(series), *_state_columns(sweep)]
    points = list(sweep.points.flat)
    columns += [
        ("drift [natural units]", sweep.drift.ravel().tolist()),
        ("trajectories", [point.trajectories if point else 0 for point in points]),
    ]
    for part in (field.name for field in fields(ErrorBudget)):
        errors = [point and getattr(point.error_budget, part) for point in points]
        columns.append((f"{part} error [natural units]", [np.nan if e is None else e for e in errors]))
    quanta = _quanta_columns(sweep_in_quanta(sweep, series, derivative))
    return _csv([*columns, _warnings_column(sweep), *_error_columns(series, warn), *quanta])


def _axis_columns(sweep: SweepRecord) -> Columns:
    grids = np.meshgrid(*sweep.axes.values(), indexing="ij")
    return [
        (with_unit(name, unit), grid.ravel().tolist())
        for (name, unit), grid in zip(sweep.axis_units.items(), grids, strict=True)
    ]


def _state_columns(sweep: SweepRecord) -> Columns:
    return [(name, getattr(sweep, name).ravel().astype(int).tolist()) for name in ("finished", "steady")]


def _warnings_column(sweep: SweepRecord) -> tuple[str, list[str]]:
    return "warnings", [" | ".join(point.warnings) if point else "" for point in sweep.points.flat]


def _unsampled_columns(series: list[Series], warn: Warn) -> Columns:
    """Each value, and beside it its error."""
    means = [(with_unit(each.name, each.unit), each.mean.ravel().tolist()) for each in series]
    return [column for pair in zip(means, _error_columns(series, warn), strict=True) for column in pair]


def _quanta_columns(series: list[Series]) -> Columns:
    """Under names that no other column has. Those others have warned of any unknown error."""
    own = [
        replace(each, observable="dI/dV") if each.observable == "conductance" else each
        for each in series
        if each.unit == QUANTUM
    ]
    return _unsampled_columns(own, lambda message: None)


def _chosen(estimates: Mapping[str, Estimate], observables: Sequence[str] | None) -> Sequence[str]:
    return all_but_rho(estimates) if observables is None else observables


def _value_columns(series: list[Series]) -> Columns:
    return [
        (with_unit(prefix + each.name, each.unit), values.ravel().tolist())
        for each in series
        for prefix, values in (("", each.mean), ("stderr ", each.stderr))
    ]


def _error_columns(series: list[Series], warn: Warn) -> Columns:
    if unknown := dict.fromkeys(each.observable for each in series if each.error_unknown):
        warn(f"the error is unknown where it is written as nan, in {', '.join(unknown)}.")
    return [(with_unit(f"error {each.name}", each.unit), each.error.ravel().tolist()) for each in series]


def _csv(columns: Columns) -> str:
    text = io.StringIO()
    rows = zip(*([header, *cells] for header, cells in columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
