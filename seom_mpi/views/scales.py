"""Logarithmic axes and colours for a picture that is already drawn."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DECADES = 6  # that a scale through 0 shows on each side


def _linear_within(values: Any) -> float | None:
    """Where a scale must turn linear to pass through 0; None if all values are positive."""
    values = np.ma.masked_invalid(values).compressed()
    if not values.any():
        return 1.0
    sizes = np.abs(values[values != 0])
    return None if values.min() > 0 else max(sizes.min(), sizes.max() / 10**_DECADES)


def make_logarithmic(figure: "Figure", scales: Collection[str]) -> None:
    """`scales` holds any of "x", "y" and "color"."""
    from matplotlib.colors import LogNorm, SymLogNorm

    panels: list[Any] = list(figure.axes)
    meshes = [each for axes in panels for each in axes.collections if each.colorbar]
    if "color" in scales and not meshes:
        raise InputError("--log color is for maps, and this picture has none.")
    for mesh in meshes * ("color" in scales):
        within, (low, high) = _linear_within(mesh.get_array()), mesh.get_clim()
        mesh.set_norm(LogNorm() if within is None else SymLogNorm(within, vmin=low, vmax=high))
    bars = [mesh.colorbar.ax for mesh in meshes if mesh.colorbar]
    for axes in (each for each in panels if each not in bars):
        points = [np.asarray(line.get_xydata()) for line in axes.lines]
        points += [mesh.get_coordinates().reshape(-1, 2) for mesh in meshes if mesh.axes is axes]
        for column, (name, rescale) in enumerate((("x", axes.set_xscale), ("y", axes.set_yscale))):
            if name in scales and points:
                within = _linear_within(np.concatenate(points)[:, column])
                rescale("log") if within is None else rescale("symlog", linthresh=within)
                axes.autoscale(axis=name, tight=any(mesh.axes is axes for mesh in meshes))
