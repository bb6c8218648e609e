"""What all pictures share: the figure, its file, bands and legends."""

import io
import math
import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.views.extras import optional
from seom_mpi.views.legibility import uncover
from seom_mpi.views.scales import checked_scales, make_logarithmic
from seom_mpi.views.series import Series
from seom_mpi.views.target import checked_target, write
from seom_mpi.views.text import reporting_missing_glyphs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 10
_LOOK = "linewidth", "marker", "markersize", "markerfacecolor", "markeredgewidth"
_CURVE = "_curve"  # the label of a series' line, which sets it apart from marks and guides


def drawn(
    draw: Callable[["Figure"], None],
    path: str | os.PathLike[str] | None,
    log: Collection[str] = (),
    warn: Callable[[str], None] = lambda message: warnings.warn(message, stacklevel=6),
) -> "Figure":
    """A figure saved to `path` with no display; or without a path, one that pyplot can show."""
    scales = checked_scales(log)

    def whole(figure: "Figure") -> None:
        draw(figure)
        make_logarithmic(figure, scales)
        # Last, since the scales decide which curves cover each other.
        for axes in figure.axes:
            if curves := [line for line in axes.lines if line.get_label() == _CURVE]:
                uncover(axes, curves)
                _match_legend(axes, curves)

    with reporting_missing_glyphs(warn):
        return _shown(whole) if path is None else _saved(whole, path)


def _match_legend(axes: Any, curves: list[Any]) -> None:
    """A legend holds copies of the lines as they first were."""
    if box := axes.get_legend():
        for handle, line in zip(box.legend_handles, curves, strict=True):
            handle.set(**{key: getattr(line, f"get_{key}")() for key in _LOOK})


def _shown(draw: Callable[["Figure"], None]) -> "Figure":
    pyplot = optional("matplotlib.pyplot")
    figure = pyplot.figure(layout="constrained")
    try:
        draw(figure)
    except InputError:
        pyplot.close(figure)
        raise
    return figure


def _saved(draw: Callable[["Figure"], None], path: str | os.PathLike[str]) -> "Figure":
    target = checked_target(path, SUFFIXES)
    figure = optional("matplotlib.figure").Figure(layout="constrained")
    draw(figure)
    image = io.BytesIO()
    figure.savefig(image, format=target.suffix[1:].lower(), dpi=130, bbox_inches="tight")
    write(target, image.getvalue())
    return figure


def style(number: int, source: int) -> dict[str, Any]:
    """Every curve of a panel has its colour, and every file its dashes."""
    return {"color": f"C{number % 10}", "linestyle": _DASHES[(source + number // 10) % len(_DASHES)]}


def band(axes: "Axes", x: np.ndarray, series: Series, **look: Any) -> Any:
    """A curve in the band of its error; where that is unknown, of its standard error."""
    (line,) = axes.plot(x, series.mean, label=_CURVE, **look)
    error = np.where(np.isnan(series.error), series.stderr, series.error)
    axes.fill_between(
        x, series.mean - error, series.mean + error, color=line.get_color(), alpha=0.25, linewidth=0
    )
    return line


def legend(axes: "Axes", entries: Sequence[tuple[Any, str]], title: str = "") -> float:
    """Beside the panel, where it covers nothing; gives its width in inches. Labels must be `literal`."""
    if not any(label for _, label in entries):
        return 0.0
    # Matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    box = axes.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        frameon=False,
        fontsize="small",
        title=title or None,
        title_fontsize="small",
        alignment="left",
        ncols=math.ceil(len(entries) / _LEGEND_ROWS),
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(label)
    return box.get_window_extent().width / axes.figure.dpi


def require_same_units(sources: Mapping[str, Any]) -> None:
    (first_name, first), *others = sources.items()
    for name, other in others:
        if other.units != first.units:
            raise InputError(
                f"{first_name} has energies in {first.units['energy']} and {name} in "
                f"{other.units['energy']}, so they can't share axes. Plot them apart."
            )
