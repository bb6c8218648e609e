"""What all pictures share: the figure, its file, bands and legends."""

import io
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.views.extras import optional
from seom_mpi.views.target import checked_target, write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 10
_LONGEST_LABEL = 48


def drawn(draw: Callable[["Figure"], None], path: str | os.PathLike[str] | None) -> "Figure":
    """A figure saved to `path` with no display; or without a path, one that pyplot can show."""
    if path is None:
        pyplot = optional("matplotlib.pyplot")
        figure = pyplot.figure(layout="constrained")
        try:
            draw(figure)
        except InputError:
            pyplot.close(figure)
            raise
        return figure
    target = checked_target(path, SUFFIXES)
    figure = optional("matplotlib.figure").Figure(layout="constrained")
    draw(figure)
    image = io.BytesIO()
    figure.savefig(image, format=target.suffix[1:].lower(), dpi=130, bbox_inches="tight")
    write(target, image.getvalue())
    return figure


def literal(text: str) -> str:
    """A user's text as matplotlib must be given it, short enough to leave room for the data."""
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL // 2] + "…" + text[-_LONGEST_LABEL // 2 :]
    # A file's name may hold bytes that are no text.
    return text.encode(errors="replace").decode().replace("$", r"\$")


def style(number: int, source: int) -> dict[str, Any]:
    """Every curve of a panel has its colour, and every file its dashes."""
    return {"color": f"C{number % 10}", "linestyle": _DASHES[(source + number // 10) % len(_DASHES)]}


def band(axes: "Axes", x: np.ndarray, mean: np.ndarray, stderr: np.ndarray, **look: Any) -> Any:
    (line,) = axes.plot(x, mean, **look)
    axes.fill_between(x, mean - stderr, mean + stderr, color=line.get_color(), alpha=0.25, linewidth=0)
    return line


def legend(axes: "Axes", entries: Sequence[tuple[Any, str]], outside: bool = True) -> None:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if outside else {}
    # Matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    box = axes.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        frameon=False,
        fontsize="small",
        ncols=math.ceil(len(entries) / _LEGEND_ROWS),
        **place,
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(literal(label))


def require_same_units(sources: Mapping[str, Any]) -> None:
    (first_name, first), *others = sources.items()
    for name, other in others:
        if other.units != first.units:
            raise InputError(
                f"{first_name} has energies in {first.units['energy']} and {name} in "
                f"{other.units['energy']}, so they can't share axes. Plot them apart."
            )
