"""Series over two axes: a map of each, beside one of its error."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.views.curves import observable_label
from seom_mpi.views.legibility import flat_limits
from seom_mpi.views.likeness import vanishes
from seom_mpi.views.series import Series, with_unit
from seom_mpi.views.text import literal, printed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MAPS = 24


def abscissa(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An axis's values in the order that they are drawn in, and that order."""
    if values.dtype.kind != "f":
        return np.array([literal(value) for value in values.tolist()]), np.arange(len(values))
    order = np.argsort(values)
    # Infinity has no place on a scale, so the values then stand as words.
    return (values if np.isfinite(values).all() else values.astype(str))[order], order


def draw_maps(
    figure: "Figure", values: list[np.ndarray], labels: list[str], missed: np.ndarray, series: list[Series]
) -> None:
    """The points that have `missed` get a cross."""
    if len(series) > _MOST_MAPS:
        raise InputError(
            f"that is {len(series)} maps, and a plot holds {_MOST_MAPS}; name fewer observables."
        )
    (x, across), (y, up) = map(abscissa, values)
    grid, (x_label, y_label) = np.ix_(across, up), labels
    columns = 2 if len(series) <= 4 else 4
    rows = math.ceil(2 * len(series) / columns)
    figure.set_size_inches(5 * columns, 3.6 * rows)
    missed_x, missed_y = np.nonzero(missed[grid])

    def draw(number: int, values: np.ndarray, title: str, label: str, colors: dict[str, Any]) -> Any:
        axes = figure.add_subplot(rows, columns, number, facecolor="0.8")  # no value, as white may be 0
        mesh = axes.pcolormesh(_edges(x), _edges(y), values[grid].T, rasterized=True, **colors)
        for axis, own in ((axes.xaxis, x), (axes.yaxis, y)):
            if own.dtype.kind != "f":
                axis.set_ticks(range(len(own)), own)
        if np.isfinite(values).any():
            figure.colorbar(mesh, ax=axes, label=label)
        axes.set(xlabel=literal(x_label), ylabel=literal(y_label), title=title)
        return axes

    for number, each in enumerate(series):
        title, note = literal(each.entry), " (0 within its error)" * vanishes(each)
        axes = draw(2 * number + 1, each.mean, title + note, observable_label(each), _colors(each))
        crosses = _places(x)[missed_x], _places(y)[missed_y]
        axes.plot(*crosses, "x", color="limegreen", markersize=5, clip_on=False, in_layout=False)
        title = f"{title}: error".removeprefix(": ") + " (unknown where blank)" * each.error_unknown
        scale = {"cmap": "viridis", "vmin": 0, "vmax": np.nanmax(each.error, initial=each.rounding)}
        draw(2 * number + 2, each.error, title, literal(with_unit("error", printed(each.unit))), scale)


def _places(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind == "f" else np.arange(len(values), dtype=float)


def _edges(values: np.ndarray) -> np.ndarray:
    """Of the cells around ascending values. Positive ones stay so, for a logarithmic axis."""
    x = _places(values)
    if x[0] == x[-1]:
        return x[0] + (abs(x[0]) or 1) * np.linspace(-0.5, 0.5, len(x) + 1)
    first, last = 1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2]
    return np.array([max(first, x[0] / 2) if x[0] > 0 else first, *(x[1:] + x[:-1]) / 2, last])


def _colors(series: Series) -> dict[str, Any]:
    """White is 0 where both signs matter, and dark is nearest to 0 elsewhere."""
    flat = flat_limits([series])
    known = np.array(flat) if flat else series.mean[np.isfinite(series.mean)]
    low, high = known.min(initial=0), known.max(initial=0)
    if min(-low, high) > 0.1 * max(-low, high):
        return {"cmap": "RdBu_r", "vmin": min(low, -high), "vmax": max(high, -low)}
    limits = {"vmin": flat[0], "vmax": flat[1]} if flat else {}
    return {"cmap": "magma" if high >= -low else "magma_r", **limits}
