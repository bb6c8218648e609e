"""Observables along one axis, a panel each, with the bands of their errors."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.run import RunRecord
from seom_mpi.views.canvas import band, legend, require_same_units, style
from seom_mpi.views.convergence import draw_convergence
from seom_mpi.views.legibility import keep_flat
from seom_mpi.views.series import Series, plotted, series_of, with_unit
from seom_mpi.views.text import literal, printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CURVES = 100  # in a panel
Sources = Mapping[str, tuple[np.ndarray, list[Series]]]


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
        chosen = plotted(estimates_of(result)) if observables is None else observables
        series = series_of(estimates_of(result), result.labels, result.units, chosen)
        sources[name] = result.time, [each for each in series if each.observable != "rho" or each.mean.any()]
    draw_panels(figure, sources, with_unit("time", printed(result.units["time"])))
    if unfinished := [result for result in results.values() if not result.complete]:
        counts = ", ".join(f"{result.trajectories:,}" for result in unfinished)
        figure.suptitle(f"incomplete: {counts} trajectories so far", fontsize="medium")


def draw_panels(figure: "Figure", sources: Sources, x_label: str, **look: Any) -> dict[str, Any]:
    """`sources` maps a name to its abscissa and series. Returns each observable's panel."""
    kinds = {each.observable: each for _, series in sources.values() for each in series}
    panels = dict(zip(kinds, figure.subplots(len(kinds), sharex=True, squeeze=False)[:, 0], strict=True))
    legend_widths = []
    for observable, axes in panels.items():
        legend_widths.append(
            legend(axes, draw_panel(axes, observable, sources, look), kinds[observable].entries)
        )
        axes.set_ylabel(observable_label(kinds[observable]))
    axes.set_xlabel(literal(x_label))
    figure.set_size_inches(6.3 + max(legend_widths), 0.8 + 2.4 * len(kinds))
    return panels


def observable_label(series: Series) -> str:
    return literal(
        with_unit(series.observable.replace("_", " ").replace("fano f", "Fano f"), printed(series.unit))
    )


def draw_panel(
    axes: "Axes", observable: str, sources: Sources, look: dict[str, Any]
) -> list[tuple[Any, str]]:
    """Gives the legend's entries."""
    entries: list[tuple[Any, str]] = []
    panel = []
    for source, (name, (x, series)) in enumerate(sources.items()):
        for each in (each for each in series if each.observable == observable):
            if len(entries) == MOST_CURVES:
                raise InputError(f"{observable} has over {MOST_CURVES} curves to draw; export it instead.")
            line = band(axes, x, each, **style(len(entries), source), **look)
            label = literal(f"{name}: {each.entry}" if len(sources) > 1 else each.entry)
            entries.append((line, label.removesuffix(": ") + " (error unknown)" * each.error_unknown))
            panel.append(each)
    if any(each.error_unknown and (each.stderr > 0).any() for each in panel):
        axes.set_title("where the error is unknown, the band is the standard error alone", fontsize="small")
    keep_flat(axes, panel)
    return entries
