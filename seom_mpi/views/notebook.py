"""Results as HTML tables, which a notebook shows in place of their `repr`."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from seom_mpi.records.observables import estimates_of
from seom_mpi.records.run import RunRecord
from seom_mpi.records.steady import SteadyRecord
from seom_mpi.records.sweep import SweepRecord, first_warnings
from seom_mpi.views.conductance import in_quanta
from seom_mpi.views.series import Series, all_but_rho, plotted, series_of, with_unit

_MOST_ROWS = 40


def result_html(result: RunRecord) -> str:
    """How the run ended, and the last time's values."""
    parts = [_paragraph(result.summary().splitlines()[0]), _paragraph(f"Method: {result.method}")]
    if len(result.time):
        parts.append(_values_table(result, -1, f"at t = {result.time[-1]:g} {result.units['time']}"))
    return _block(parts, result.warnings)


def steady_html(result: SteadyRecord) -> str:
    """How the solve ended, and its values."""
    parts = [_paragraph(result.summary().splitlines()[0])]
    if not np.isnan(result.occupation.mean).all():
        parts += [_paragraph(f"Method: {result.method}"), _values_table(result, (), "in the steady state")]
    return _block(parts, result.warnings)


def _values_table(result: RunRecord | SteadyRecord, index: Any, heading: str) -> str:
    estimates = estimates_of(result)
    series = in_quanta(series_of(estimates, result.labels, result.units, all_but_rho(estimates)))
    return _table(
        ("", heading, "unit"), [(each.name, _with_error(each, index), each.unit) for each in series]
    )


def sweep_html(sweep: SweepRecord) -> str:
    """How far the sweep is, and each point's occupations and currents. A long grid loses its middle."""
    series = series_of(sweep.plateau, sweep.labels, sweep.units, plotted(sweep.plateau))
    header = [with_unit(name, unit) for name, unit in sweep.axis_units.items()]
    header += [*(with_unit(each.name, each.unit) for each in series), "state"]

    def row(number: int) -> list[str]:
        index = np.unravel_index(number, sweep.points.shape)
        place = (values[position].item() for values, position in zip(sweep.axes.values(), index, strict=True))
        cells = [f"{value:.10g}" if isinstance(value, float) else str(value) for value in place]
        return [*cells, *(_with_error(each, index) for each in series), _state(sweep, index)]

    count, half = sweep.points.size, _MOST_ROWS // 2
    if count <= _MOST_ROWS:
        rows = list(map(row, range(count)))
    else:
        rows = [*map(row, range(half)), ["…"] * len(header), *map(row, range(count - half, count))]
    return _block(
        [_paragraph(sweep.summary().splitlines()[0]), _table(header, rows)], first_warnings(sweep.warnings)
    )


def _state(sweep: SweepRecord, index: Any) -> str:
    if sweep.points[index] is None:
        return "not started"
    solved_for = isinstance(point := sweep.points[index], SteadyRecord)
    if not point.complete:
        return "no steady state" if solved_for and point.refusal else "unfinished"
    return "steady" if sweep.steady[index] else "target missed" if solved_for else "not steady"


def _with_error(series: Series, index: Any) -> str:
    """The value, to the place of its error's second digit."""
    mean, error = float(series.mean[index]), float(series.error[index])
    if math.isnan(mean):
        return ""
    if not 0 < error < math.inf:
        return f"{mean:.6g} ({'no error seen above rounding' if error == 0 else 'error unknown'})"
    place = math.floor(math.log10(error)) - 1
    if -8 <= place <= 4:
        return " ± ".join(f"{round(each, -place):z.{max(0, -place)}f}" for each in (mean, error))
    digits = math.floor(math.log10(max(abs(mean), error))) - place + 1
    return f"{mean:z.{min(digits, 15)}g} ± {error:.2g}"


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>\n{body}\n</tbody></table>"


def _block(parts: list[str], warnings: Sequence[str]) -> str:
    content = "\n".join([*parts, *(_paragraph(f"warning: {each}") for each in warnings)])
    # These classes keep MathJax from reading a name's dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{content}\n</div>'
