"""Results as CSV: one header row with units, then a row a time or a point."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from seom_mpi.records.observables import OPERATORS, Estimate, estimates_of
from seom_mpi.records.run import ErrorBudget, RunRecord
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.series import observables_in, series_of, with_unit

Columns = list[tuple[str, Iterable[Any]]]


def result_table(result: RunRecord, observables: Sequence[str] | None) -> str:
    time = with_unit("time", result.units["time"]), result.time.tolist()
    return _csv([time, *_estimate_columns(estimates_of(result), result, observables)])


def sweep_table(sweep: SweepRecord, observables: Sequence[str] | None) -> str:
    grids = np.meshgrid(*sweep.axes.values(), indexing="ij")
    columns: Columns = [
        (with_unit(name, unit), grid.ravel().tolist())
        for (name, unit), grid in zip(sweep.axis_units.items(), grids, strict=True)
    ]
    columns += _estimate_columns(sweep.plateau, sweep, observables)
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
    return _csv(columns)


def _estimate_columns(
    estimates: Mapping[str, Estimate], source: RunRecord | SweepRecord, observables: Sequence[str] | None
) -> Columns:
    if observables is None:
        # ρ can have more entries than a spreadsheet has columns.
        observables = [name for name in observables_in(estimates) if name != "rho"]
    columns: Columns = []
    for each in series_of(estimates, source.labels, source.units, observables):
        name = f"{'operator' if each.observable == OPERATORS else each.observable} {each.entry}"
        columns.append((with_unit(name, each.unit), each.mean.ravel().tolist()))
        columns.append((with_unit(f"stderr {name}", each.unit), each.stderr.ravel().tolist()))
    return columns


def _csv(columns: Columns) -> str:
    text = io.StringIO()
    rows = zip(*([header, *cells] for header, cells in columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
