"""A sweep's plateaus: curves over one axis, or maps over two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.canvas import literal, require_same_units
from seom_mpi.views.curves import draw_panels
from seom_mpi.views.series import PLOTTED, Series, series_of, with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MAPS = 24


def draw_sweeps(
    figure: "Figure",
    sweeps: Mapping[str, SweepRecord],
    observables: Sequence[str] | None,
    derivative: str | None,
) -> None:
    require_same_units(sweeps)
    first = next(iter(sweeps.values()))
    if observables is None:
        observables = PLOTTED if derivative is None else ("current",)
    for name, sweep in sweeps.items():
        if len(sweep.axes) > 2:
            raise InputError(f"{name or 'the sweep'} has {len(sweep.axes)} axes, and a plot two; export it.")
        if len(sweeps) > 1 and (len(sweep.axes) > 1 or _axis_labels(sweep) != _axis_labels(first)):
            raise InputError("sweeps share a plot only if they run over the same single axis.")
        if np.isnan(sweep.drift).all():
            raise InputError(f"{name or 'the sweep'} holds no point yet.")
    series = {name: _series(sweep, observables, derivative) for name, sweep in sweeps.items()}
    if len(first.axes) == 1:
        _draw_curves(figure, sweeps, series)
    else:
        _draw_maps(figure, first, *series.values())
    notes = ["incomplete"] * any(not sweep.complete for sweep in sweeps.values())
    notes += ["×: no plateau reached"] * any(_drifting(sweep).any() for sweep in sweeps.values())
    if notes:
        figure.suptitle("; ".join(notes), fontsize="medium")


def differentiated(series: Series, x: np.ndarray, axis: int) -> Series:
    """Differences between each point's neighbours in x. Their errors add in quadrature, being independent."""
    order = np.argsort(x)
    rank = np.argsort(order)
    below, above = order[np.maximum(rank - 1, 0)], order[np.minimum(rank + 1, len(x) - 1)]
    mean, stderr = (np.moveaxis(values, axis, -1) for values in (series.mean, series.stderr))
    span = x[above] - x[below]
    return replace(
        series,
        mean=np.moveaxis((mean[..., above] - mean[..., below]) / span, -1, axis),
        stderr=np.moveaxis(np.hypot(stderr[..., above], stderr[..., below]) / span, -1, axis),
    )


def _series(sweep: SweepRecord, observables: Sequence[str], derivative: str | None) -> list[Series]:
    series = series_of(sweep.plateau, sweep.labels, sweep.units, observables)
    if derivative is None:
        return series
    if derivative not in sweep.axes:
        raise InputError(f"the sweep has no axis {derivative!r}; choose from {', '.join(sweep.axes)}.")
    x, per = sweep.axes[derivative], sweep.axis_units[derivative]
    if x.dtype.kind != "f" or not 1 < len(set(x)) == len(x):
        raise InputError(f"a derivative along {derivative} needs two or more numbers, all different.")
    return [
        replace(
            differentiated(each, x, list(sweep.axes).index(derivative)),
            observable=f"d {each.observable} / d {derivative}",
            unit=f"{each.unit or 1} per {per or 'unit'}",
        )
        for each in series
    ]


def _axis_labels(sweep: SweepRecord) -> list[str]:
    return [with_unit(name, unit) for name, unit in sweep.axis_units.items()]


def _drifting(sweep: SweepRecord) -> np.ndarray:
    return ~sweep.steady & ~np.isnan(sweep.drift)


def _abscissa(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values in the order that they are drawn in, and that order."""
    if values.dtype.kind != "f":
        return np.array([literal(value) for value in values.tolist()]), np.arange(len(values))
    return np.sort(values), np.argsort(values)


def _draw_curves(
    figure: "Figure", sweeps: Mapping[str, SweepRecord], series: dict[str, list[Series]]
) -> None:
    sources, drifting = {}, {}
    for name, sweep in sweeps.items():
        x, order = _abscissa(*sweep.axes.values())
        ordered = [replace(each, mean=each.mean[order], stderr=each.stderr[order]) for each in series[name]]
        sources[name], drifting[name] = (x, ordered), _drifting(sweep)[order]
    panels = draw_panels(figure, sources, *_axis_labels(sweep), marker=".")
    for name, (x, ordered) in sources.items():
        for each in ordered:
            panels[each.observable].plot(x[drifting[name]], each.mean[drifting[name]], "kx")


def _draw_maps(figure: "Figure", sweep: SweepRecord, series: list[Series]) -> None:
    if len(series) > _MOST_MAPS:
        raise InputError(
            f"that is {len(series)} maps, and a plot holds {_MOST_MAPS}; name fewer observables."
        )
    (x, across), (y, up) = map(_abscissa, sweep.axes.values())
    grid, (x_label, y_label) = np.ix_(across, up), _axis_labels(sweep)
    columns = min(len(series), 2)
    rows = math.ceil(len(series) / columns)
    figure.set_size_inches(5 * columns, 3.8 * rows)
    for number, each in enumerate(series, 1):
        axes = figure.add_subplot(rows, columns, number)
        mesh = axes.pcolormesh(
            x, y, each.mean[grid].T, shading="nearest", rasterized=True, **_colors(each.mean)
        )
        label = with_unit(each.observable.replace("_", " "), each.unit)
        figure.colorbar(mesh, ax=axes, label=literal(label))
        drifting_x, drifting_y = np.nonzero(_drifting(sweep)[grid])
        axes.plot(x[drifting_x], y[drifting_y], "x", color="tab:green", markersize=4)
        axes.set(xlabel=literal(x_label), ylabel=literal(y_label), title=literal(each.entry))


def _colors(values: np.ndarray) -> dict[str, Any]:
    """White is 0 where both signs matter, and dark is nearest to 0 elsewhere."""
    known = values[np.isfinite(values)]
    low, high = known.min(initial=0), known.max(initial=0)
    if min(-low, high) > 0.1 * max(-low, high):
        return {"cmap": "RdBu_r", "vmin": min(low, -high), "vmax": max(high, -low)}
    return {"cmap": "magma" if high >= -low else "magma_r"}
