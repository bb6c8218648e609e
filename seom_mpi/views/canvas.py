"""What all pictures share: the figure, its file, bands and legends."""

import io
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.views.extras import optional
from seom_mpi.views.series import Series
from seom_mpi.views.target import checked_target, write
from seom_mpi.views.text import reporting_missing_glyphs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 10


def drawn(
    draw: Callable[["Figure"], None],
    path: str | os.PathLike[str] | None,
    warn: Callable[[str], None] = lambda message: warnings.warn(message, stacklevel=6),
) -> "Figure":
    """A figure saved to `path` with no display; or without a path, one that pyplot can show."""
    with reporting_missing_glyphs(warn):
        return _shown(draw) if path is None else _saved(draw, path)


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
    (line,) = axes.plot(x, series.mean, **look)
    error = np.where(np.isnan(series.error), series.stderr, series.error)
    axes.fill_between(
        x, series.mean - error, series.mean + error, color=line.get_color(), alpha=0.25, linewidth=0
    )
    return line


def legend(axes: "Axes", entries: Sequence[tuple[Any, str]]) -> float:
    """Beside the panel, where it covers nothing; gives its width in inches. Labels must be `literal`."""
    # Matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    box = axes.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        frameon=False,
        fontsize="small",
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
