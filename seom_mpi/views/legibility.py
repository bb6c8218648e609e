"""Keeping a picture from misleading: no curve under another, and no scatter magnified into a signal."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from seom_mpi.views.likeness import vanishes
from seom_mpi.views.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_FLAT_SHARE = 0.03  # of an axis, which the scatter of a constant may fill
_NEAR_SHARE = 0.01  # of a panel's height, within which one curve covers another
_HIDDEN_SHARE = 0.9  # of a curve's length, which may be covered before something is done
_APART_SHARE = 0.05  # of a panel's height: curves that part by more anywhere are told apart there
_MARKERS = "osD^v<>p"


def is_constant(series: Series) -> bool:
    """Whether one value fits every point, allowing for the largest of so many statistical errors."""
    shown = np.isfinite(series.mean)
    if shown.sum() < 2:
        return bool(shown.any())
    spread = 1 + math.sqrt(2 * math.log(shown.sum()))
    slack = np.nan_to_num(series.systematic) + spread * np.nan_to_num(series.stderr) + series.rounding
    return bool((series.mean - slack)[shown].max() <= (series.mean + slack)[shown].min())


def flat_limits(panel: Sequence[Series]) -> tuple[float, float] | None:
    """Limits between which constant series look flat; None if one of them varies, or they do already."""
    panel = [each for each in panel if np.isfinite(each.mean).any()]
    if not panel or not all(map(is_constant, panel)):
        return None
    lows, highs = np.array([(np.nanmin(each.mean), np.nanmax(each.mean)) for each in panel]).T
    middle = (lows.min() + highs.max()) / 2
    scatter = max((highs - lows).max(), *(each.rounding for each in panel))
    span = scatter / _FLAT_SHARE
    if all(each.is_probability for each in panel):
        span = min(span, 1.1)
    if not all(map(vanishes, panel)):  # wide errors, as of a coarse derivative, must not make it look like 0
        span = min(span, max(highs.max(), -lows.min()))
    if span <= highs.max() - lows.min():
        return None
    span = max(span, abs(middle) / 10)
    return middle - span / 2, middle + span / 2


def keep_flat(axes: "Axes", panel: Sequence[Series]) -> None:
    if limits := flat_limits(panel):
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, limits[0]), max(high, limits[1]))


def uncover(axes: "Axes", lines: Sequence["Line2D"]) -> None:
    """A curve that lies under later ones is drawn wider, and each of them gets markers of its own."""
    axes.autoscale_view()
    shown = [(axes.transScale + axes.transLimits).transform(line.get_xydata()) for line in lines]
    grid = np.unique(np.concatenate([points[:, 0] for points in shown]))
    grid = grid[:: math.ceil(len(grid) / 500)]
    heights = np.array(
        [np.interp(grid, x, y, left=np.nan, right=np.nan) for x, y in map(np.transpose, shown)]
    )
    depths, involved = np.zeros(len(lines), dtype=int), np.zeros(len(lines), dtype=bool)
    for number in reversed(range(len(lines))):
        gaps = np.abs(heights[number + 1 :] - heights[number])
        covered = (gaps < _NEAR_SHARE).sum(axis=1) > max(
            1, _HIDDEN_SHARE * np.isfinite(heights[number]).sum()
        )
        # Narrow peaks on one baseline are covered for most of their length, and still plain to see.
        above = number + 1 + np.flatnonzero(covered & ~(gaps > _APART_SHARE).any(axis=1))
        if len(above):
            depths[number] = depths[above].max() + 1
            involved[[number, *above]] = True
    layers = depths.max() + 1
    for number in np.flatnonzero(involved).tolist():
        line, depth = lines[number], depths[number]
        width = 1.2 + depth * min(2.0, 4.0 / (layers - 1))
        # Staggered, so that markers don't cover each other either.
        stride = max(layers, len(shown[number]) // 5 if line.get_marker() == "None" else 1)
        line.set(linewidth=width, marker=_MARKERS[depth % len(_MARKERS)], markersize=4 + width)
        line.set(markerfacecolor="white", markeredgewidth=1.5)
        line.set_markevery((depth * stride // layers, stride))
