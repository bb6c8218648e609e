"""A sweep's derivative along one of its axes, with its errors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import Estimate
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.series import Series, series_of

_VARIED = "bias", "temperature"
_STENCIL = 5  # points of the polynomial that a difference is compared with
Input = dict[str, Any]


def sweep_series(sweep: SweepRecord, observables: Sequence[str], derivative: str | None) -> list[Series]:
    """The plateaus, or their `derivative` along that axis."""
    series = series_of(sweep.plateau, sweep.labels, sweep.units, observables)
    if derivative is None:
        return series
    if derivative not in sweep.axes:
        raise InputError(f"the sweep has no axis {derivative!r}; choose from {', '.join(sweep.axes)}.")
    x, per = sweep.axes[derivative], sweep.axis_units[derivative]
    if x.dtype.kind != "f" or not 1 < len(set(x)) == len(x) or not np.isfinite(x).all():
        raise InputError(
            f"a derivative along {derivative} needs two or more numbers, finite and all different."
        )
    axis = list(sweep.axes).index(derivative)
    known = _from_linear_response(sweep, derivative)
    return [
        replace(
            known.get(each.name) or differentiated(each, x, axis),
            observable=f"d {each.observable} / d {derivative}",
            unit=f"{each.unit or 1} per {per or 'unit'}",
        )
        for each in series
    ]


def missed_points(sweep: SweepRecord, observables: Sequence[str], derivative: str | None) -> np.ndarray:
    """Where a value comes from a point that has missed its target or its plateau."""
    missed = ~sweep.steady & ~np.isnan(sweep.drift)
    if derivative is None or (set(observables) == {"current"} and _from_linear_response(sweep, derivative)):
        return missed
    # A miss reaches the same differences as a standard error does.
    marks = Series("", "", "", sweep.drift, 1.0 * missed, 1.0 * missed)
    return missed | (
        differentiated(marks, sweep.axes[derivative], list(sweep.axes).index(derivative)).stderr > 0
    )


def _steps(sweep: SweepRecord, name: str) -> Iterator[tuple[float, Input, Input]]:
    """From each started point to the next along an axis: the step, and their inputs."""
    x = sweep.axes[name]
    for line in np.moveaxis(sweep.points, list(sweep.axes).index(name), -1).reshape(-1, len(x)):
        started = [(place, point.input) for place, point in zip(x, line, strict=True) if point]
        for (start, first), (stop, second) in pairwise(started):
            yield stop - start, first, second


def even_slopes(sweep: SweepRecord, name: str, read: Callable[[Input], Any]) -> np.ndarray | None:
    """Of the numbers that `read` takes from an input, along an axis. None unless they change evenly."""
    slopes = [np.subtract(read(second), read(first)) / step for step, first, second in _steps(sweep, name)]
    return slopes[0] if slopes and np.allclose(slopes, slopes[0], rtol=1e-6, atol=0) else None


def _varied(given: Input) -> list[list[float]]:
    """NaN for a bias that is a drive."""
    rows = ([lead[key] for lead in given["reservoir"]] for key in _VARIED)
    return [[np.nan if isinstance(each, dict) else each for each in row] for row in rows]


def _without_varied(given: Input) -> Input:
    return given | {"reservoir": [lead | dict.fromkeys(_VARIED) for lead in given["reservoir"]]}


def _from_linear_response(sweep: SweepRecord, name: str) -> dict[str, Series]:
    """The currents' derivatives by their names, where the axis moves only what the response was found for."""
    if (
        "conductance" not in sweep.plateau
        or any(_without_varied(first) != _without_varied(second) for _, first, second in _steps(sweep, name))
        or (slopes := even_slopes(sweep, name, _varied)) is None
    ):
        return {}
    pairs = list(
        zip((sweep.plateau[name] for name in ("conductance", "thermoelectric")), slopes, strict=True)
    )
    mean = np.sum([each.mean[..., own != 0] @ own[own != 0] for each, own in pairs], axis=0)
    error = np.sum([each.error[..., own != 0] @ np.abs(own[own != 0]) for each, own in pairs], axis=0)
    series = series_of({"current": Estimate.unsampled(mean, error)}, sweep.labels, sweep.units, ["current"])
    return {each.name: each for each in series if not np.isnan(each.mean).all()}


def differentiated(series: Series, x: np.ndarray, axis: int) -> Series:
    """Differences between each point's nearest neighbours in x that have values."""
    lines = np.stack(
        [np.moveaxis(getattr(series, part), axis, -1) for part in ("mean", "stderr", "systematic")]
    )
    found, known = np.full(lines.shape, np.nan), ~np.isnan(lines[0])
    patterns, kinds = np.unique(known.reshape(-1, len(x)), axis=0, return_inverse=True)
    for kind, pattern in enumerate(patterns):
        if (count := pattern.sum()) > 1:
            own = (kinds == kind).reshape(*known.shape[:-1], 1) & pattern
            found[:, own] = np.reshape(
                _differences(x[pattern], *lines[:, own].reshape(3, -1, count)), (3, -1)
            )
    slope, stderr, error = (np.moveaxis(values, -1, axis) for values in found)
    rounding = series.rounding / np.diff(np.sort(x)).min()
    return replace(series, mean=slope, stderr=stderr, error=error, rounding=rounding)


def _differences(
    x: np.ndarray, mean: np.ndarray, stderr: np.ndarray, systematic: np.ndarray
) -> list[np.ndarray]:
    """The slopes along the last axis, with their standard and whole errors.

    The points' standard errors add in quadrature, being independent. Their systematic errors may have any
    signs, so they add up, and with them the error of taking a difference for a slope.
    """
    order = np.argsort(x)
    rank = np.argsort(order)
    below, above = order[np.maximum(rank - 1, 0)], order[np.minimum(rank + 1, len(x) - 1)]
    span = x[above] - x[below]
    slope = (mean[..., above] - mean[..., below]) / span
    statistical = np.hypot(stderr[..., above], stderr[..., below]) / span
    coarseness = np.abs(slope - _polynomial_slope(x[order], mean[..., order])[..., rank])
    error = np.hypot(statistical, (systematic[..., above] + systematic[..., below]) / span + coarseness)
    return [slope, statistical, error]


def _polynomial_slope(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each of the ascending x, from the points around it. Two points show no curvature, and give NaN."""
    if len(x) < 3:
        return np.full_like(values, np.nan)
    size = min(_STENCIL, len(x))
    stencils = np.clip(np.arange(len(x)) - size // 2, 0, len(x) - size)[:, None] + np.arange(size)
    width = np.ptp(x[stencils], axis=1, keepdims=True)
    powers = ((x[stencils] - x[:, None]) / width)[..., None] ** np.arange(size)
    weights = np.linalg.pinv(powers)[:, 1] / width
    return (weights * values[..., stencils]).sum(axis=-1)
