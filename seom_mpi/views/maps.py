"""A sweep's plateaus: curves over one axis, or over two a map of each, beside one of its error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.steady import SteadySweepRecord
from seom_mpi.records.sweep import SweepRecord, point_text
from seom_mpi.views.canvas import require_same_units
from seom_mpi.views.curves import draw_panels
from seom_mpi.views.derivative import sweep_series
from seom_mpi.views.legibility import flat_limits
from seom_mpi.views.series import Series, plotted, with_unit
from seom_mpi.views.spectra import VALUES, functions_of, one_part
from seom_mpi.views.steady_plots import draw_steady, merged
from seom_mpi.views.text import literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MAPS = 24
_MOST_SPECTRA = 10  # as curves: there are no more colours


def draw_sweeps(
    figure: "Figure",
    sweeps: Mapping[str, SweepRecord],
    observables: Sequence[str] | None,
    derivative: str | None,
) -> None:
    require_same_units(sweeps)
    first = next(iter(sweeps.values()))
    if observables is None:
        observables = (
            plotted(first.plateau) if derivative is None or not first.labels["reservoir"] else ("current",)
        )
    if isinstance(first, SteadySweepRecord):
        part, observables = one_part(first, observables)
        if part != VALUES:
            _draw_spectra(figure, sweeps, part, observables, derivative)
            return
    for name, sweep in sweeps.items():
        if len(sweep.axes) > 2:
            raise InputError(f"{name or 'the sweep'} has {len(sweep.axes)} axes, and a plot two; export it.")
        if len(sweeps) > 1 and (len(sweep.axes) > 1 or _axis_labels(sweep) != _axis_labels(first)):
            raise InputError("sweeps share a plot only if they run over the same single axis.")
        if np.isnan(sweep.drift).all():
            raise InputError(f"{name or 'the sweep'} holds no point yet.")
    series = {name: sweep_series(sweep, observables, derivative) for name, sweep in sweeps.items()}
    if len(first.axes) == 1:
        _draw_curves(figure, sweeps, series)
    else:
        _draw_maps(figure, list(first.axes.values()), _axis_labels(first), _drifting(first), *series.values())
    notes = list(
        dict.fromkeys(
            "blank: no steady state" if getattr(sweep, "refusal", None) else "incomplete"
            for sweep in sweeps.values()
            if not sweep.complete
        )
    )
    notes += dict.fromkeys(
        "×: target error missed" if isinstance(sweep, SteadySweepRecord) else "×: no plateau reached"
        for sweep in sweeps.values()
        if _drifting(sweep).any()
    )
    if notes:
        figure.suptitle("; ".join(notes), fontsize="medium")


def _draw_spectra(
    figure: "Figure",
    sweeps: Mapping[str, SweepRecord],
    part: str,
    names: Sequence[str],
    derivative: str | None,
) -> None:
    """A curve for each point that has one; a map if they are many, along one axis."""
    if derivative is not None:
        raise InputError(f"a derivative is taken of the values, not of the {part}.")
    points = {}
    for name, sweep in sweeps.items():
        one_part(sweep, [f"{part}/{name}" for name in names])
        unit = f" {next(iter(sweep.axis_units.values()))}".rstrip() * (len(sweep.axes) == 1)
        for index, point in np.ndenumerate(sweep.points):
            curves = getattr(point, part, None)
            if curves and any(np.isfinite(each.mean).any() for each in curves.functions.values()):
                points[f"{name}: " * (len(sweeps) > 1) + point_text(sweep.axes, index) + unit] = point
    if not points:
        raise InputError(f"no point holds values of its {part}; `info` says why.")
    grids = [getattr(point, part).abscissa for point in points.values()]
    is_row = len(sweeps) == 1 and sweep.points.shape == (len(points),)
    if is_row and len(points) > _MOST_SPECTRA and all(np.array_equal(each, grids[0]) for each in grids):
        _draw_spectral_map(figure, sweep, part, names)
        return
    draw_steady(figure, points, [f"{part}/{name}" for name in names])


def _draw_spectral_map(figure: "Figure", sweep: SweepRecord, part: str, names: Sequence[str]) -> None:
    rows = [functions_of(point, part, names) for point in sweep.points]
    label, abscissa, _ = rows[0]
    series = [
        replace(
            own[0],
            **{key: np.array([getattr(each, key) for each in own]) for key in ("mean", "stderr", "error")},
        )
        for own in zip(*(each for _, _, each in rows), strict=True)
    ]
    missed = np.outer(_drifting(sweep), abscissa == abscissa.max())
    _draw_maps(
        figure, [*sweep.axes.values(), abscissa], [*_axis_labels(sweep), label], missed, merged(series)
    )
    if missed.any():
        figure.suptitle("×: target error missed", fontsize="medium")


def _axis_labels(sweep: SweepRecord) -> list[str]:
    return [with_unit(name, unit) for name, unit in sweep.axis_units.items()]


def _drifting(sweep: SweepRecord) -> np.ndarray:
    return ~sweep.steady & ~np.isnan(sweep.drift)


def _abscissa(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values in the order that they are drawn in, and that order."""
    if values.dtype.kind != "f":
        return np.array([literal(value) for value in values.tolist()]), np.arange(len(values))
    order = np.argsort(values)
    # Infinity has no place on a scale, so the values then stand as words.
    return (values if np.isfinite(values).all() else values.astype(str))[order], order


def _draw_curves(
    figure: "Figure", sweeps: Mapping[str, SweepRecord], series: dict[str, list[Series]]
) -> None:
    sources, drifting = {}, {}
    for name, sweep in sweeps.items():
        x, order = _abscissa(*sweep.axes.values())
        ordered = [each.at(order) for each in series[name]]
        sources[name], drifting[name] = (x, ordered), _drifting(sweep)[order]
    panels = draw_panels(figure, sources, *_axis_labels(sweep), marker=".")
    for name, (x, ordered) in sources.items():
        for each in ordered:
            panels[each.observable].plot(x[drifting[name]], each.mean[drifting[name]], "kx")


def _draw_maps(
    figure: "Figure", values: list[np.ndarray], labels: list[str], missed: np.ndarray, series: list[Series]
) -> None:
    if len(series) > _MOST_MAPS:
        raise InputError(
            f"that is {len(series)} maps, and a plot holds {_MOST_MAPS}; name fewer observables."
        )
    (x, across), (y, up) = map(_abscissa, values)
    grid, (x_label, y_label) = np.ix_(across, up), labels
    columns = 2 if len(series) <= 4 else 4
    rows = math.ceil(2 * len(series) / columns)
    figure.set_size_inches(5 * columns, 3.4 * rows)
    drifting_x, drifting_y = np.nonzero(missed[grid])

    def draw(number: int, values: np.ndarray, title: str, label: str, colors: dict[str, Any]) -> Any:
        axes = figure.add_subplot(rows, columns, number)
        mesh = axes.pcolormesh(x, y, values[grid].T, shading="nearest", rasterized=True, **colors)
        if np.isfinite(values).any():
            figure.colorbar(mesh, ax=axes, label=literal(label))
        axes.set(xlabel=literal(x_label), ylabel=literal(y_label), title=title)
        return axes

    for number, each in enumerate(series):
        title, label = literal(each.entry), with_unit(each.observable.replace("_", " "), each.unit)
        axes = draw(2 * number + 1, each.mean, title, label, _colors(each))
        axes.plot(
            x[drifting_x], y[drifting_y], "x", color="tab:green", markersize=4, clip_on=False, in_layout=False
        )
        title += ": error" + " (unknown where blank)" * each.error_unknown
        scale = {"cmap": "viridis", "vmin": 0, "vmax": np.nanmax(each.error, initial=each.rounding)}
        draw(2 * number + 2, each.error, title, with_unit("error", each.unit), scale)


def _colors(series: Series) -> dict[str, Any]:
    """White is 0 where both signs matter, and dark is nearest to 0 elsewhere."""
    flat = flat_limits([series])
    known = np.array(flat) if flat else series.mean[np.isfinite(series.mean)]
    low, high = known.min(initial=0), known.max(initial=0)
    if min(-low, high) > 0.1 * max(-low, high):
        return {"cmap": "RdBu_r", "vmin": min(low, -high), "vmax": max(high, -low)}
    limits = {"vmin": flat[0], "vmax": flat[1]} if flat else {}
    return {"cmap": "magma" if high >= -low else "magma_r", **limits}
