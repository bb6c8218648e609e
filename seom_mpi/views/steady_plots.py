"""Steady states: their functions of frequency as curves, and their other values as points with error bars."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.steady import SteadyRecord, curves_of
from seom_mpi.views.canvas import legend, require_same_units
from seom_mpi.views.conductance import in_quanta
from seom_mpi.views.curves import MOST_CURVES, Sources, draw_panel, observable_label
from seom_mpi.views.likeness import merged, nothing_to_draw
from seom_mpi.views.series import Series, plotted, series_of
from seom_mpi.views.spectra import VALUES, by_part, functions_of
from seom_mpi.views.text import literal, printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_USUAL_CURVES = "spectrum/A", "matsubara/G", "spectrum/current_noise", "cycle/occupation", "cycle/current"
_FEW_FREQUENCIES = 60  # up to here, each is marked
_TAIL = 0.005  # of a curve's area, left out at each end
_CLOSE_UP = 0.05  # of the whole range: if a third of the frequencies lie within it, they get their own panel


def draw_steady(
    figure: "Figure", results: Mapping[str, SteadyRecord], observables: Sequence[str] | None
) -> None:
    require_same_units(results)
    for name, result in results.items():
        if result.refusal or np.isnan(result.occupation.mean).all():
            cause = f"no steady state: {result.refusal}" if result.refusal else "no values yet."
            raise InputError(f"{name or 'the result'} holds {cause}")
    if observables is None:
        observables = _usual(list(results.values()))
    chosen, *_ = (by_part(result, observables) for result in results.values())
    rows = [(part, name) for part, names in chosen.items() for name in dict.fromkeys(names)]
    if not rows:
        raise InputError("name at least one observable.")
    known = set.union(*map(_known, results.values()))
    empty = [name for part, name in rows if f"{part}/{name}" not in known]
    if not (rows := [row for row in rows if "/".join(row) in known]):
        raise nothing_to_draw(", ".join(results) or "the result", empty)
    heights = [2.0 if part == VALUES else 2.9 for part, _ in rows]  # in inches
    grid, widths, close_ups = figure.add_gridspec(len(rows), 5, height_ratios=heights), [0.0], False
    for row, (part, name) in enumerate(rows):
        if part == VALUES:
            widths.append(_draw_values(figure.add_subplot(grid[row, :]), results, name))
            continue
        label, sources = _curves(results, part, name)
        if part == "spectrum" and all(each.input["spectrum"]["omega"] is None for each in results.values()):
            sources = without_tails(sources)
        limits = _close_up([omega for omega, _ in sources.values()]) if part == "spectrum" else None
        look = {"marker": "."} if all(len(x) <= _FEW_FREQUENCIES for x, _ in sources.values()) else {}
        axes = figure.add_subplot(grid[row, :3] if limits else grid[row, :])
        entries = _draw_function(axes, name, sources, look)
        first = next(iter(sources.values()))[1][0]
        axes.set(xlabel=label, ylabel=observable_label(first))
        if limits:
            axes, close_ups = figure.add_subplot(grid[row, 3:]), True
            _draw_function(axes, name, {key: _within(*each, limits) for key, each in sources.items()}, look)
            axes.set(xlabel=f"{label}, close up", xlim=limits)
            axes.locator_params(axis="x", nbins=4)
        widths.append(legend(axes, entries, first.entries))
    figure.set_size_inches((8.5 if close_ups else 6.3) + max(widths), 0.4 + sum(heights))
    notes = ["incomplete"] * any(not each.complete for each in results.values())
    notes += ["target error missed"] * any(each.complete and not each.resolved for each in results.values())
    notes += [f"no value of {', '.join(empty)}"] * bool(empty)
    if notes:
        figure.suptitle("; ".join(notes), fontsize="medium")


def _draw_function(axes: "Axes", name: str, sources: Sources, look: dict[str, Any]) -> list[tuple[Any, str]]:
    entries = draw_panel(axes, name, sources, look)
    if name == "A":
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    return entries


def _known(result: SteadyRecord) -> set[str]:
    """The observables that have a value, each after its part."""
    parts = {VALUES: estimates_of(result)} | {
        part: each.functions for part, each in curves_of(result).items()
    }
    return {
        f"{part}/{key.partition('/')[0]}"
        for part, estimates in parts.items()
        for key, each in estimates.items()
        if np.isfinite(each.mean).any()
    }


def _usual(results: list[SteadyRecord]) -> Sequence[str]:
    """What all the results have values of: the main curves, or else the main values."""
    shared = set.intersection(*map(_known, results))
    values = *plotted(estimates_of(results[0])), "current_noise", "fano_factor", "cumulants", "conductance"
    functions = [name for name in _USUAL_CURVES if name in shared]
    return functions or [name for name in values if f"{VALUES}/{name}" in shared]


def _curves(results: Mapping[str, SteadyRecord], part: str, name: str) -> tuple[str, Sources]:
    sources = {}
    for source, result in results.items():
        label, omega, series = functions_of(result, part, [name])
        order = np.argsort(omega)
        shown = [each for each in series if each.mean.any()] or series  # G^< has no real part
        sources[source] = omega[order], merged([each.at(order) for each in shown])
    return printed(label), sources


def without_tails(sources: Sources) -> Sources:
    """A grid that the solver chose reaches far out, for the sake of integrals."""
    ends: list[float] = []
    for omega, series in sources.values():
        for each in series:
            areas = np.cumsum(np.abs(np.nan_to_num(each.mean)) * np.gradient(omega))
            ends.extend(np.interp(np.array([_TAIL, 1 - _TAIL]) * areas[-1], areas, omega))
    return {name: _within(*each, (min(ends), max(ends))) for name, each in sources.items()}


def _close_up(grids: list[np.ndarray]) -> tuple[float, float] | None:
    """Where the grids crowd around a peak that the whole range is too wide to show."""
    if any(len(omega) <= _FEW_FREQUENCIES for omega in grids):
        return None
    windows = []
    for omega in grids:
        third = len(omega) // 3
        first = int(np.argmin(omega[third:] - omega[:-third]))
        windows.append((omega[first], omega[first + third]))
    low, high = np.min(windows), np.max(windows)
    width = high - low
    return (low - width, high + width) if width < _CLOSE_UP * max(map(np.ptp, grids)) else None


def _within(
    omega: np.ndarray, series: list[Series], limits: tuple[float, float]
) -> tuple[np.ndarray, list[Series]]:
    first, last = np.searchsorted(omega, limits)
    inside = slice(max(first - 1, 0), last + 1)
    return omega[inside], [each.at(inside) for each in series]


def _draw_values(axes: "Axes", results: Mapping[str, SteadyRecord], name: str) -> float:
    """Gives the width of its legend."""
    places: dict[str, int] = {}
    entries: list[tuple[Any, str]] = []
    for number, (source, result) in enumerate(results.items()):
        series = series_of(estimates_of(result), result.labels, result.units, [name])
        series = [each for each in in_quanta(series) if name != "rho" or each.mean != 0]
        if len(series) > MOST_CURVES:
            raise InputError(f"{name} has over {MOST_CURVES} values to draw; export it instead.")
        x = np.array([places.setdefault(each.entry, len(places)) for each in series])
        means, errors = (np.array([getattr(each, part) for each in series]) for part in ("mean", "error"))
        shift = 0.4 * ((number + 0.5) / len(results) - 0.5)
        entries.append((axes.errorbar(x + shift, means, errors, fmt="o", capsize=4), literal(source)))
        if any(each.error_unknown for each in series):
            axes.set_title("where a point has no bar, its error is unknown", fontsize="small")
    axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    axes.set_xticks(range(len(places)), map(literal, places), rotation=90 * (len(places) > 6))
    axes.set(xlim=(-0.5, len(places) - 0.5), xlabel=series[0].entries, ylabel=observable_label(series[0]))
    return legend(axes, entries) if len(results) > 1 else 0.0
