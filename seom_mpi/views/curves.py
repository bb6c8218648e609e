"""Observables along one axis, a panel each, with bands of one standard error."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.run import RunRecord
from seom_mpi.views.canvas import band, legend, literal, require_same_units, style
from seom_mpi.views.convergence import draw_convergence
from seom_mpi.views.series import PLOTTED, Series, series_of, with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 100  # in a panel


def draw_runs(
    figure: "Figure", results: Mapping[str, RunRecord], observables: Sequence[str] | None, convergence: bool
) -> None:
    require_same_units(results)
    if not convergence:
        _draw_against_time(figure, results, observables)
    elif observables is None:
        draw_convergence(figure, results)
    else:
        raise InputError(
            "the convergence view covers all occupations and currents, and takes no observables."
        )


def _draw_against_time(
    figure: "Figure", results: Mapping[str, RunRecord], observables: Sequence[str] | None
) -> None:
    sources = {}
    for name, result in results.items():
        if not len(result.time):
            raise InputError(f"{name or 'the result'} holds no trajectories yet.")
        chosen = PLOTTED if observables is None else observables
        series = series_of(estimates_of(result), result.labels, result.units, chosen)
        sources[name] = result.time, [each for each in series if each.observable != "rho" or each.mean.any()]
    draw_panels(figure, sources, with_unit("time", result.units["time"]))
    if unfinished := [result for result in results.values() if not result.complete]:
        counts = ", ".join(f"{result.trajectories:,}" for result in unfinished)
        figure.suptitle(f"incomplete: {counts} trajectories so far", fontsize="medium")


def draw_panels(
    figure: "Figure", sources: Mapping[str, tuple[np.ndarray, list[Series]]], x_label: str, **look: Any
) -> dict[str, Any]:
    """`sources` maps a name to its abscissa and series. Returns each observable's panel."""
    units = {each.observable: each.unit for _, series in sources.values() for each in series}
    figure.set_size_inches(7, 0.8 + 2.4 * len(units))
    panels = dict(zip(units, figure.subplots(len(units), sharex=True, squeeze=False)[:, 0], strict=True))
    for observable, axes in panels.items():
        entries: list[tuple[Any, str]] = []
        for source, (name, (x, series)) in enumerate(sources.items()):
            for each in (each for each in series if each.observable == observable):
                if len(entries) == _MOST_CURVES:
                    raise InputError(
                        f"{observable} has over {_MOST_CURVES} curves to draw; export it instead."
                    )
                line = band(axes, x, each.mean, each.stderr, **style(len(entries), source), **look)
                entries.append((line, f"{name}: {each.entry}" if len(sources) > 1 else each.entry))
        axes.set_ylabel(literal(with_unit(observable.replace("_", " "), units[observable])))
        legend(axes, entries)
    axes.set_xlabel(literal(x_label))
    return panels
