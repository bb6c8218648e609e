"""The shapes of a band: each one's keys, their stored spelling, and the band that they make."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.inputs.building.function_tables import tabulate_band
from seom_mpi.inputs.checks import spread
from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema.hybridisation import gamma_table
from seom_mpi.inputs.schema.infinities import INFINITY, spelt
from seom_mpi.inputs.schema.matrix_bands import gamma_matrices
from seom_mpi.model import bands

MAX_PEAKS = 1_000
Keys = dict[str, Any]


class Shape(NamedTuple):
    """`resolve` takes a reservoir's given keys. `band` takes the resolved ones, but `shape`, as keywords."""

    needed: tuple[str, ...]
    optional: tuple[str, ...]
    resolve: Callable[[Mapping[str, Any]], Keys]
    band: Callable[..., bands.Band | bands.MatrixBand]


def _peak_keys(given: Mapping[str, Any]) -> Keys:
    return {"gamma": given["gamma"], "width": given["width"], "center": given.get("center", 0.0)}


def _one_peak(given: Mapping[str, Any]) -> Keys:
    peak = _peak_keys(given)
    for key, value in peak.items():
        if isinstance(value, tuple):
            raise Refusal('must be one number; only shape = "lorentzians" takes a list', key)
    # Infinitely wide, every peak is the same constant.
    return (
        peak | {"shape": "lorentzian", "width": INFINITY, "center": 0.0}
        if peak["width"] == math.inf
        else peak
    )


def _several_peaks(given: Mapping[str, Any]) -> Keys:
    peak = _peak_keys(given)
    lengths = {key: len(value) for key, value in peak.items() if isinstance(value, tuple)}
    if (count := max(lengths.values(), default=1)) > MAX_PEAKS:
        raise Refusal(
            f"has {count:,} peaks; the limit is {MAX_PEAKS:,}", max(lengths, key=lengths.__getitem__)
        )
    peaks = {key: spread(value, count, key, "peak") for key, value in peak.items()}
    if count == 1:
        return {"shape": "lorentzian"} | _one_peak({key: value[0] for key, value in peaks.items()})
    centers = [
        0.0 if width == math.inf else center
        for width, center in zip(peaks["width"], peaks["center"], strict=True)
    ]
    return peaks | {"width": spelt(list(peaks["width"])), "center": centers}


def _levels(given: Mapping[str, Any]) -> Keys:
    keys = [key for key in ("energies", "couplings", "occupations") if key in given]
    return {key: spread(given[key], len(given["energies"]), key, "of energies") for key in keys}


def _table(given: Mapping[str, Any]) -> Keys:
    if any(isinstance(each, tuple) for each in given.get("values", ())):
        raise Refusal('must be numbers; for a matrix at each energy, set shape = "matrix"', "values")
    energies, values = gamma_table(*map(given.get, ("quantity", "file", "energies", "values")))
    return {"energies": energies, "values": values}


def _matrix(given: Mapping[str, Any]) -> Keys:
    energies, values = gamma_matrices(*map(given.get, ("quantity", "file", "energies", "values")))
    return {"energies": energies, "values": values}


def _matrix_band(energies: tuple[float, ...], values: tuple[Any, ...]) -> bands.MatrixBand:
    entries = [
        complex(*each.values()) if isinstance(each, dict) else each
        for rows in values
        for row in rows
        for each in row
    ]
    return bands.MatrixBand(energies, np.reshape(entries, (len(energies), len(values[0]), -1)))


def _function(given: Mapping[str, Any]) -> Keys:
    if given["width"] == math.inf:
        raise Refusal("must be finite for a function, which is tabulated from −width to width", "width")
    function, width, center = _one_peak(given).values()
    if not callable(function):
        raise Refusal('must be a Python function of energy with shape = "function"', "gamma")
    with under("gamma"):
        energies, values = tabulate_band(function, center - width, center + width)
    return {"shape": "table", "energies": energies, "values": values}


def _lorentzian(gamma: float, width: float | str, center: float) -> bands.Band:
    return bands.Lorentzians(((gamma, float(width), center),))


def _lorentzians(
    gamma: tuple[float, ...], width: tuple[float | str, ...], center: tuple[float, ...]
) -> bands.Band:
    return bands.Lorentzians(tuple(zip(gamma, map(float, width), center, strict=True)))


_PEAK = ("gamma", "width"), ("center",)
SHAPES = {
    "lorentzian": Shape(*_PEAK, _one_peak, _lorentzian),
    "lorentzians": Shape(*_PEAK, _several_peaks, _lorentzians),
    "flat": Shape(*_PEAK, _one_peak, bands.Flat),
    "semicircle": Shape(*_PEAK, _one_peak, bands.Semicircle),
    "gaussian": Shape(*_PEAK, _one_peak, bands.Gaussian),
    "levels": Shape(("energies", "couplings"), ("occupations",), _levels, bands.Levels),
    "table": Shape((), ("file", "energies", "values", "quantity"), _table, bands.Tabulated),
    "matrix": Shape((), ("file", "energies", "values", "quantity"), _matrix, _matrix_band),
    "function": Shape(*_PEAK, _function, bands.Tabulated),
}


def resolve_band(shape: str, given: Mapping[str, Any]) -> Keys:
    """The shape and its keys, with every list at its full length."""
    if callable(given.get("gamma")) and shape != "function":
        raise Refusal("must be left out when gamma is a function, which is the whole band", "shape")
    return {"shape": shape} | SHAPES[shape].resolve(given)


def band_of(resolved: Mapping[str, Any]) -> bands.Band | bands.MatrixBand:
    """The band of a resolved reservoir."""
    shape = SHAPES[resolved["shape"]]
    keys = {key: resolved[key] for key in shape.needed + shape.optional if key in resolved}
    return shape.band(**{key: tuple(v) if isinstance(v, list) else v for key, v in keys.items()})
