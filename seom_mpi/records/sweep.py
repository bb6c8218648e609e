"""What a sweep found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seom_mpi.records.observables import PARTS, Estimate
from seom_mpi.records.run import ErrorBudget, RunRecord, current_error_lines

_WARNINGS_SHOWN = 5


def point_text(axes: dict[str, np.ndarray], index: Iterable[Any]) -> str:
    """How a message names a point of a grid."""
    values = (values[position].item() for values, position in zip(axes.values(), index, strict=True))
    return ", ".join(
        f"{name} = {value:.10g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in zip(axes, values, strict=True)
    )


def first_warnings(warnings: Sequence[str]) -> list[str]:
    """The few that are printed."""
    more = len(warnings) - _WARNINGS_SHOWN
    return [*warnings[:_WARNINGS_SHOWN], *[f"and {more:,} more, which `export` lists."] * (more > 0)]


def stacked(
    points: Sequence[Mapping[str, Estimate] | None],
    grid: tuple[int, ...],
    shapes: Mapping[str, tuple[int, ...]],
) -> dict[str, Estimate]:
    """The points' estimates as arrays over the grid. NaN fills what a point lacks of each of `shapes`."""

    def stack(key: str, part: str) -> np.ndarray:
        arrays = {n: getattr(point[key], part) for n, point in enumerate(points) if point and key in point}
        unknown = complex(np.nan, np.nan) if any(map(np.iscomplexobj, arrays.values())) else np.nan
        whole = np.full((len(points), *shapes[key]), unknown)
        for number, array in arrays.items():
            whole[(slice(number, number + 1), *(slice(length) for length in np.shape(array)))] = array
        return whole.reshape((*grid, *shapes[key]))

    return {key: Estimate(*(stack(key, part) for part in PARTS)) for key in shapes}


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    """A grid of runs, in the input's units. Each array starts with the grid's `axes`, in their order.

    `plateau` holds each observable's mean over the times `window`, under its name in `Result` or
    "operators/NAME", and is NaN where a point has none yet. `drift` is the largest departure of a value
    from that mean, in natural units, and `steady` is true where it shows a plateau.
    `points` holds each point's own `Result` against `time`, or None before it is started.
    """

    axes: dict[str, np.ndarray]
    axis_units: dict[str, str]
    time: np.ndarray
    window: tuple[float, float]
    plateau: dict[str, Estimate]
    drift: np.ndarray
    steady: np.ndarray
    points: np.ndarray
    stop_reason: str
    labels: dict[str, tuple[str, ...]]
    units: dict[str, str]

    @property
    def finished(self) -> np.ndarray:
        """Which points have reached their goal."""
        flags = [point is not None and point.complete for point in self.points.flat]
        return np.reshape(flags, self.points.shape)

    @property
    def complete(self) -> bool:
        return bool(self.finished.all())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every point's warnings, each after the point's place."""
        return tuple(
            f"at {point_text(self.axes, index)}: {warning}"
            for index, point in np.ndenumerate(self.points)
            if point is not None
            for warning in point.warnings
        )

    def __repr__(self) -> str:
        return f"<SweepResult: {self._grid_text()}, {self.finished.sum():,} finished>"

    def __str__(self) -> str:
        return "\n".join([self.summary(), *(f"warning: {each}" for each in first_warnings(self.warnings))])

    def summary(self) -> str:
        """How far the sweep is, and its finished points' largest errors: `str` without the warnings."""
        finished = self.finished
        start, end = self.window
        state = "Complete" if self.complete else f"Incomplete ({self.stop_reason})"
        lines = [
            f"{state}: a sweep over {self._grid_text()}; "
            f"{finished.sum():,} of {finished.size:,} points finished.",
            f"Plateau, from t = {start:g} to {end:g} {self.units['time']}: "
            f"reached at {(finished & self.steady).sum():,} of them.",
        ]
        if finished.any():
            lines.append(self._worst_budget())
        return "\n".join(lines)

    def _grid_text(self) -> str:
        return " x ".join(f"{name} ({len(values)})" for name, values in self.axes.items())

    def _worst_budget(self) -> str:
        points: list[RunRecord] = list(self.points[self.finished])
        columns = zip(*(vars(point.error_budget).values() for point in points), strict=True)
        worst = ErrorBudget(*(None if None in column else max(column) for column in columns))
        return "\n".join([str(worst), *current_error_lines(points)])
