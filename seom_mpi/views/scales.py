"""Logarithmic axes and colours for a picture that is already drawn."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seom_mpi.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALES = ("x", "y", "color")
_DECADES = 6  # that a scale through 0 shows on each side
_MOST_TICKS = {"x": 4, "y": 6, "color": 6}  # beside 0; labels in a row need more room


class _ThroughZero(NamedTuple):
    """A scale that is linear `within` this of 0, with `ticks` that are `stride` decades apart."""

    within: float
    stride: int
    ticks: list[float]


def checked_scales(log: Any) -> list[str]:
    scales = list(log) if isinstance(log, Collection) and not isinstance(log, str) else [log]
    if any(each not in _SCALES for each in scales):
        raise InputError(f'log takes "x", "y" or "color", or a list of them, not {log!r}.')
    return scales


def _through_zero(values: Any, name: str) -> _ThroughZero | None:
    """None if all values are positive."""
    values = np.ma.masked_invalid(values).compressed()
    if not values.any():
        return _ThroughZero(1.0, 1, [0.0])
    if values.min() > 0:
        return None
    sizes, signs = np.abs(values[values != 0]), np.unique(np.sign(values[values != 0]))
    top = math.floor(math.log10(sizes.max()))
    decades = min(top - math.floor(math.log10(sizes.min())), _DECADES - 1)
    stride = math.ceil((decades + 1) * len(signs) / _MOST_TICKS[name])
    powers = 10.0 ** np.arange(top, top - decades - 1, -stride)
    ticks = np.outer(signs, powers).ravel()
    return _ThroughZero(powers[-1], stride, [0.0, *ticks[(values.min() <= ticks) & (ticks <= values.max())]])


def make_logarithmic(figure: "Figure", scales: Collection[str]) -> None:
    panels: list[Any] = list(figure.axes)
    meshes = [each for axes in panels for each in axes.collections if each.colorbar]
    if "color" in scales and not meshes:
        raise InputError("a logarithmic color scale is for maps, and this picture has none.")
    for mesh in meshes * ("color" in scales):
        _recolor(mesh)
    bars = [mesh.colorbar.ax for mesh in meshes]
    for name in {"x", "y"}.intersection(scales):
        _rescale([each for each in panels if each not in bars], name)


def _recolor(mesh: Any) -> None:
    from matplotlib.colors import LogNorm, SymLogNorm

    if (scale := _through_zero(mesh.get_array(), "color")) is None:
        mesh.set_norm(LogNorm())
    else:
        mesh.set_norm(SymLogNorm(scale.within, 1, *mesh.get_clim()))
        mesh.colorbar.set_ticks(scale.ticks)


def _rescale(panels: list[Any], name: str) -> None:
    from matplotlib.collections import QuadMesh
    from matplotlib.ticker import FixedLocator

    for axis in (getattr(axes, f"{name}axis") for axes in panels):
        if axis.have_units() or isinstance(axis.get_major_locator(), FixedLocator):
            raise InputError(f"the {name} axis holds words, and can't be logarithmic.")
    for axes in panels:
        # A guide across the panel, such as the line at 0, is no data.
        points = [line.get_xydata() for line in axes.lines if line.get_transform() is axes.transData]
        cells = [
            np.reshape(each.get_coordinates(), (-1, 2))
            for each in axes.collections
            if isinstance(each, QuadMesh)
        ]
        rescale = getattr(axes, f"set_{name}scale")
        if (scale := _through_zero(np.concatenate(points + cells)[:, "xy".index(name)], name)) is None:
            rescale("log")
        else:
            rescale("symlog", linthresh=scale.within, linscale=scale.stride)
            getattr(axes, f"{name}axis").set_ticks(scale.ticks)
        axes.autoscale(axis=name, tight=bool(cells))
        if name == "x" and scale is None:
            _label_minor_ticks(axes)


def _label_minor_ticks(axes: Any) -> None:
    """Matplotlib's own labels run into each other on a row of a decade or two."""
    low, high = axes.get_xlim()
    if high / low < 100:
        digits = "25" if high / low > 5 else "123456789"
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:.0e}"[0] in digits))
        axes.xaxis.set_major_formatter("{x:g}")
