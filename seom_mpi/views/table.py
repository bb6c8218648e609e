"""Results as CSV: one header row with units, then a row a time or a point.

The whole errors stand last, since programs count on the places of the other columns.
"""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from seom_mpi.records.observables import Estimate, estimates_of
from seom_mpi.records.run import ErrorBudget, RunRecord
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.derivative import sweep_series
from seom_mpi.views.series import Series, all_but_rho, series_of, with_unit

Columns = list[tuple[str, Iterable[Any]]]
Warn = Callable[[str], None]


def result_table(result: RunRecord, observables: Sequence[str] | None, warn: Warn) -> str:
    estimates = estimates_of(result)
    series = series_of(estimates, result.labels, result.units, _chosen(estimates, observables))
    time = with_unit("time", result.units["time"]), result.time.tolist()
    return _csv([time, *_value_columns(series), *_error_columns(series, warn)])


def sweep_table(
    sweep: SweepRecord, observables: Sequence[str] | None, derivative: str | None, warn: Warn
) -> str:
    series = sweep_series(sweep, _chosen(sweep.plateau, observables), derivative)
    grids = np.meshgrid(*sweep.axes.values(), indexing="ij")
    columns: Columns = [
        (with_unit(name, unit), grid.ravel().tolist())
        for (name, unit), grid in zip(sweep.axis_units.items(), grids, strict=True)
    ]
    columns += _value_columns(series)
    points = list(sweep.points.flat)
    columns += [
        ("finished", sweep.finished.ravel().astype(int).tolist()),
        ("steady", sweep.steady.ravel().astype(int).tolist()),
        ("drift [natural units]", sweep.drift.ravel().tolist()),
        ("trajectories", [point.trajectories if point else 0 for point in points]),
    ]
    for part in (field.name for field in fields(ErrorBudget)):
        errors = [point and getattr(point.error_budget, part) for point in points]
        columns.append((f"{part} error [natural units]", [np.nan if e is None else e for e in errors]))
    columns.append(("warnings", [" | ".join(point.warnings) if point else "" for point in points]))
    return _csv(columns + _error_columns(series, warn))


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
