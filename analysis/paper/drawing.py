"""The look that the pictures share."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from seom_mpi import Result

UP, DOWN = 0, 1
SPINS = ("↑", "↓")
REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}


def panels(*titles: str, columns: int = 2) -> tuple[Figure, list[Axes]]:
    columns = min(columns, len(titles))
    rows = len(titles) // columns
    figure = Figure(figsize=(1.6 + 3.8 * columns, 0.4 + 3.0 * rows), layout="constrained")
    every = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes, title in zip(every, titles, strict=True):
        axes.set_title(title, loc="left", fontsize="medium")
        axes.set_xlabel("time [ps]")
        axes.margins(x=0)
    return figure, every


def band(axes: Axes, result: Result, name: str, column: int, label: str, color: str) -> None:
    estimate = getattr(result, name)
    mean, error = estimate.mean[:, column], estimate.stderr[:, column]
    axes.plot(result.time, mean, color=color, label=label, linewidth=1.6)
    axes.fill_between(result.time, mean - error, mean + error, color=color, alpha=0.22, linewidth=0)


def reference(axes: Axes, time: np.ndarray, curves: np.ndarray, label: str) -> None:
    axes.plot(time, curves, **REFERENCE)[0].set_label(label)


def finish(axes: Axes, y_label: str, limits: tuple[float, float] | None = None, place: Any = "best") -> None:
    axes.set_ylabel(y_label)
    if limits:
        axes.set_ylim(limits)
    axes.legend(loc=place, fontsize="small", framealpha=0.85, edgecolor="none")


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third the size."""
    image = io.BytesIO()
    figure.savefig(image, dpi=110)
    Image.open(image).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
