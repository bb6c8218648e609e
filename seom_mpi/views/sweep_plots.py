"""What a sweep's picture shows: curves over one axis, or maps over two."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.records.observables import PARTS
from seom_mpi.records.steady import SteadySweepRecord
from seom_mpi.records.sweep import SweepRecord, point_text
from seom_mpi.views.canvas import require_same_units
from seom_mpi.views.conductance import sweep_in_quanta
from seom_mpi.views.curves import Sources, draw_panels
from seom_mpi.views.derivative import missed_points, sweep_series
from seom_mpi.views.likeness import merged, vanishes, with_values
from seom_mpi.views.maps import abscissa, draw_maps
from seom_mpi.views.series import Series, plotted, with_unit
from seom_mpi.views.spectra import VALUES, functions_of, one_part
from seom_mpi.views.steady_plots import draw_steady, without_tails
from seom_mpi.views.text import printed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_MAPS = 3  # unless more are asked for by name
_MOST_SPECTRA = 10  # as curves: there are no more colours
_MAP_FREQUENCIES = 400  # where the points' own differ


def draw_sweeps(
    figure: "Figure",
    sweeps: Mapping[str, SweepRecord],
    observables: Sequence[str] | None,
    derivative: str | None,
) -> None:
    require_same_units(sweeps)
    first = next(iter(sweeps.values()))
    observables = [observables] if isinstance(observables, str) else observables
    if observables is not None and isinstance(first, SteadySweepRecord):
        part, observables = one_part(first, observables)
        if part != VALUES:
            _draw_spectra(figure, sweeps, part, observables, derivative)
            return
    for name, sweep in sweeps.items():
        if len(axes := _drawn_axes(sweep)) > 2:
            raise InputError(f"{name or 'the sweep'} has {len(axes)} axes, and a plot two; export it.")
        if len(sweeps) > 1 and (len(axes) > 1 or list(axes) != list(_drawn_axes(first))):
            raise InputError("sweeps share a plot only if they run over the same single axis.")
        if np.isnan(sweep.drift).all():
            raise InputError(f"{name or 'the sweep'} holds no point yet.")
    notes: list[str] = []
    if observables is None:
        observables, notes = _usual(list(sweeps.values()), derivative)
    series = {name: _shown(name, sweep, observables, derivative) for name, sweep in sweeps.items()}
    missed = {
        name: missed_points(sweep, observables, derivative)[_drawn_part(sweep)]
        for name, sweep in sweeps.items()
    }
    shown = {each.observable for own in series.values() for each in own}
    if derivative is None and (empty := [each for each in observables if each not in shown]):
        notes.append(f"no value of {', '.join(empty)}")
    if len(axes) == 1:
        _draw_curves(figure, sweeps, series, missed)
    else:
        draw_maps(figure, list(axes.values()), list(axes), missed[name], series[name])
    _write_notes(figure, sweeps, notes)


def _drawn_axes(sweep: SweepRecord) -> dict[str, np.ndarray]:
    """By their labels. One with a single value gives a picture no extent."""
    axes = {with_unit(name, sweep.axis_units[name]): values for name, values in sweep.axes.items()}
    return {label: values for label, values in axes.items() if len(values) > 1} or dict([axes.popitem()])


def _drawn_part(sweep: SweepRecord) -> tuple[int | slice, ...]:
    """The index that leaves an array over the grid with just those axes."""
    drawn = _drawn_axes(sweep)
    return tuple(slice(None) if with_unit(*each) in drawn else 0 for each in sweep.axis_units.items())


def _usual(sweeps: list[SweepRecord], derivative: str | None) -> tuple[list[str], list[str]]:
    """The observables that have something to show, and notes on those left out."""
    first = sweeps[0]
    names, notes = plotted(first.plateau), []
    if derivative is None and all(
        "conductance" in each.plateau and np.isfinite(each.plateau["conductance"].mean).any()
        for each in sweeps
    ):
        names.append("conductance")
    if "current" in names and all(
        vanishes(each)
        for sweep in sweeps
        for along in {None, derivative}
        for each in sweep_series(sweep, ["current"], along)
    ):
        names.remove("current")
        notes.append("every current is 0 within its error")
    transport = [name for name in names if name in ("current", "conductance")]
    if transport and derivative is not None:
        return transport, notes
    if transport and len(_drawn_axes(first)) > 1 and len(_shown("", first, names, None)) > _USUAL_MAPS:
        return transport, notes
    return names, notes


def _shown(name: str, sweep: SweepRecord, observables: Sequence[str], derivative: str | None) -> list[Series]:
    series = with_values(sweep_series(sweep, observables, None), name or "the sweep")
    if derivative is not None:
        cause = f"a derivative needs two solved points along {derivative}"
        series = with_values(sweep_series(sweep, observables, derivative), name or "the sweep", cause)
    # Symmetries empty most of ρ.
    series = [each for each in series if each.observable != "rho" or np.nan_to_num(each.mean).any()] or series
    return [each.at(_drawn_part(sweep)) for each in merged(sweep_in_quanta(sweep, series, derivative))]


def _write_notes(figure: "Figure", sweeps: Mapping[str, SweepRecord], notes: Sequence[str] = ()) -> None:
    notes = [*notes]
    for sweep in sweeps.values():
        if not sweep.complete:
            notes.append("blank: no steady state" if getattr(sweep, "refusal", None) else "incomplete")
        if missed_points(sweep, (), None).any():
            is_steady = isinstance(sweep, SteadySweepRecord)
            notes.append("×: target error missed" if is_steady else "×: no plateau reached")
    if notes:
        figure.suptitle("; ".join(dict.fromkeys(notes)), fontsize="medium")


def _draw_curves(
    figure: "Figure",
    sweeps: Mapping[str, SweepRecord],
    series: dict[str, list[Series]],
    missed: dict[str, np.ndarray],
) -> None:
    sources, crossed = {}, {}
    for name, sweep in sweeps.items():
        ((label, values),) = _drawn_axes(sweep).items()
        x, order = abscissa(values)
        sources[name], crossed[name] = (x, [each.at(order) for each in series[name]]), missed[name][order]
    panels = draw_panels(figure, sources, label, marker=".")
    for name, (x, ordered) in sources.items():
        for each in ordered:
            panels[each.observable].plot(x[crossed[name]], each.mean[crossed[name]], "kx")


def _draw_spectra(
    figure: "Figure",
    sweeps: Mapping[str, SweepRecord],
    part: str,
    names: Sequence[str],
    derivative: str | None,
) -> None:
    """A curve for each point that has one; a map if they are many, along one axis."""
    if derivative is not None:
        raise InputError(f"a derivative is taken of the values, not of the {part}.")
    points, rows = {}, []
    for name, sweep in sweeps.items():
        one_part(sweep, [f"{part}/{name}" for name in names])
        for row, (index, point) in enumerate(np.ndenumerate(sweep.points)):
            curves = getattr(point, part, None)
            if curves and any(np.isfinite(each.mean).any() for each in curves.functions.values()):
                points[f"{name}: " * (len(sweeps) > 1) + _place(sweep, index)] = point
                rows.append(row)
    if not points:
        raise InputError(f"no point holds values of its {part}; `info` says why.")
    if len(sweeps) == len(_drawn_axes(sweep)) == 1 and len(rows) > _MOST_SPECTRA:
        _draw_spectral_map(figure, sweep, rows, part, names)
        _write_notes(figure, sweeps)
    else:
        draw_steady(figure, points, [f"{part}/{name}" for name in names])


def _place(sweep: SweepRecord, index: tuple[int, ...]) -> str:
    return ", ".join(
        f"{point_text({name: values}, [position])} {sweep.axis_units[name]}".rstrip()
        for (name, values), position in zip(sweep.axes.items(), index, strict=True)
    )


def _draw_spectral_map(
    figure: "Figure", sweep: SweepRecord, rows: list[int], part: str, names: Sequence[str]
) -> None:
    """`rows` are the points that have values. The others stay blank."""
    sources = {}
    for row in rows:
        label, omega, series = functions_of(point := sweep.points.flat[row], part, names)
        order = np.argsort(omega)
        sources[str(row)] = omega[order], [each.at(order) for each in series]
    is_chosen = part == "spectrum" and point.input["spectrum"]["omega"] is None
    shared = _shared_grid(without_tails(sources) if is_chosen else sources)
    values = np.full((len(series), len(PARTS), sweep.points.size, len(shared)), np.nan)
    for row, (omega, own) in zip(rows, sources.values(), strict=True):
        values[:, :, row] = [
            [np.interp(shared, omega, getattr(each, key), np.nan, np.nan) for key in PARTS] for each in own
        ]
    maps = [
        replace(each, **dict(zip(PARTS, own, strict=True))) for each, own in zip(series, values, strict=True)
    ]
    maps = with_values(maps, "the sweep")
    maps = [each for each in maps if np.nan_to_num(each.mean).any()] or maps  # G^< has no real part
    ((axis_label, axis),) = _drawn_axes(sweep).items()
    missed = np.outer(missed_points(sweep, (), None), shared == shared[-1])
    draw_maps(figure, [axis, shared], [axis_label, printed(label)], missed, merged(maps))


def _shared_grid(sources: Sources) -> np.ndarray:
    """The points' own if they have one; else a grid that is dense where theirs are."""
    grids = [omega for omega, _ in sources.values()]
    if all(np.array_equal(each, grids[0]) for each in grids):
        return grids[0]
    return np.unique(np.quantile(np.concatenate(grids), np.linspace(0, 1, _MAP_FREQUENCIES)))
