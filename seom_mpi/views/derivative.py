"""A sweep's derivative along one of its axes, with its errors."""

from collections.abc import Sequence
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
    known = _from_linear_response(sweep, x, axis) if "conductance" in sweep.plateau else {}
    return [
        replace(
            known.get(each.name) or differentiated(each, x, axis),
            observable=f"d {each.observable} / d {derivative}",
            unit=f"{each.unit or 1} per {per or 'unit'}",
        )
        for each in series
    ]


def _slopes_along(sweep: SweepRecord, x: np.ndarray, axis: int) -> np.ndarray | None:
    """Of each bias and temperature: shape (2, reservoirs). None unless they alone change, and evenly."""
    slopes = []
    for line in np.moveaxis(sweep.points, axis, -1).reshape(-1, len(x)):
        started = [(place, point.input) for place, point in zip(x, line, strict=True) if point]
        for (start, first), (stop, second) in pairwise(started):
            before, after = (
                [[lead[key] for lead in each["reservoir"]] for key in _VARIED] for each in (first, second)
            )
            if _without_varied(first) != _without_varied(second):
                return None
            slopes.append(np.subtract(after, before) / (stop - start))
    return slopes[0] if slopes and np.allclose(slopes, slopes[0], rtol=1e-6, atol=0) else None


def _without_varied(given: dict[str, Any]) -> dict[str, Any]:
    return given | {"reservoir": [lead | dict.fromkeys(_VARIED) for lead in given["reservoir"]]}


def _from_linear_response(sweep: SweepRecord, x: np.ndarray, axis: int) -> dict[str, Series]:
    """The currents' derivatives by their names, where the axis moves only what the response was found for."""
    if (slopes := _slopes_along(sweep, x, axis)) is None:
        return {}
    pairs = list(
        zip((sweep.plateau[name] for name in ("conductance", "thermoelectric")), slopes, strict=True)
    )
    mean = np.sum([each.mean[..., own != 0] @ own[own != 0] for each, own in pairs], axis=0)
    error = np.sum([each.error[..., own != 0] @ np.abs(own[own != 0]) for each, own in pairs], axis=0)
    series = series_of({"current": Estimate.unsampled(mean, error)}, sweep.labels, sweep.units, ["current"])
    return {each.name: each for each in series if not np.isnan(each.mean).all()}


def differentiated(series: Series, x: np.ndarray, axis: int) -> Series:
    """Differences between each point's neighbours in x.

    Their standard errors add in quadrature, being independent. Their systematic errors may have any signs,
    so they add up, and with them the error of taking a difference for a slope.
    """
    order = np.argsort(x)
    rank = np.argsort(order)
    below, above = order[np.maximum(rank - 1, 0)], order[np.minimum(rank + 1, len(x) - 1)]
    mean, stderr, systematic = (
        np.moveaxis(values, axis, -1) for values in (series.mean, series.stderr, series.systematic)
    )
    span = x[above] - x[below]
    slope = np.where(np.isnan(mean), np.nan, (mean[..., above] - mean[..., below]) / span)
    statistical = np.hypot(stderr[..., above], stderr[..., below]) / span
    coarseness = np.abs(slope - _polynomial_slope(x[order], mean[..., order])[..., rank])
    error = np.hypot(statistical, (systematic[..., above] + systematic[..., below]) / span + coarseness)
    slope, statistical, error = (np.moveaxis(values, -1, axis) for values in (slope, statistical, error))
    return replace(series, mean=slope, stderr=statistical, error=error, rounding=series.rounding / span.min())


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
