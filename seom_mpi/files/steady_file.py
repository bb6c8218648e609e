"""The layouts of a steady state's file and of a grid's, as docs/steady.md describes them."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seom_mpi.files import hdf5, sweep_file
from seom_mpi.files import results_file as shared
from seom_mpi.files.checkpoint import FORMAT_VERSION, SteadyCheckpoint, Stored
from seom_mpi.records.observables import OBSERVABLES, Estimate, estimates_of, observables_from
from seom_mpi.records.spectra import ABSCISSAE, CYCLE, FUNCTIONS, SPECTRA, Cycle, Spectrum, of_point
from seom_mpi.records.steady import SteadyMethod, curves_of, grid_fields
from seom_mpi.result import SteadyResult, SteadySweepResult

Points = list[Stored[SteadyCheckpoint | None]]

_BARE = ("current_noise", "fano_factor")  # arrays with NAME_error beside them, as the spectra are
_ATTRIBUTES = ("stop_reason", "resolved", "core_seconds")


def save(path: Path, result: SteadyResult, stored: Stored[SteadyCheckpoint]) -> None:
    with hdf5.replacing(path) as file:
        file.attrs.update(
            format=shared.STEADY_FORMAT, format_version=FORMAT_VERSION, complete=result.complete
        )
        file.attrs.update({name: getattr(result, name) for name in _ATTRIBUTES}, refusal=result.refusal or "")
        estimates = estimates_of(result)
        bare = {name: estimates.pop(name) for name in _BARE if name in estimates}
        shared.write_estimates(file, estimates, result.units, ())
        _write_bare(file, bare, result.units, ())
        _write_curves(file, result, ())
        shared.write_description(file, result)
        _write_unfinished(file, "checkpoint", stored.state)


def read_steady(file: h5py.File, path: Path) -> SteadyResult:
    attributes = shared.checked_attributes(file, path, shared.STEADY_FORMAT)
    groups = {name: each for name, each in file.items() if name not in _BARE}
    estimates = shared.read_estimates(groups, attributes["format_version"]) | _read_bare(file, _BARE)
    method: dict[str, Any] = {"depth": None, **shared.attributes_of(file["method"])}
    return SteadyResult(
        **observables_from(estimates),
        **_read_curves(file),
        **{name: attributes[name] for name in _ATTRIBUTES},
        **shared.read_description(file),
        refusal=attributes["refusal"] or None,
        method=SteadyMethod(**method, reasons=tuple(file["method/reasons"].asstr()[()])),
    )


def load_stored(path: Path) -> Stored[SteadyCheckpoint]:
    def extract(file: h5py.File) -> Stored[SteadyCheckpoint]:
        result = read_steady(file, path)
        return Stored(result.input, _read_state(file, "checkpoint", result), result.stop_reason)

    return hdf5.read(path, extract)


def save_sweep(path: Path, sweep: SteadySweepResult, grid: dict[str, Any], points: Points) -> None:
    with hdf5.replacing(path) as file:
        sweep_file.write_grid(file, sweep, shared.STEADY_SWEEP_FORMAT)
        _write_curves(file, sweep, tuple(sweep.axes))
        sweep_file.write_json(file, "points", [point and _record_of(point) for point in sweep.points.flat])
        sweep_file.write_json(file, "inputs", [point.input for point in points])
        sweep_file.write_json(file.create_group("checkpoint"), "grid", grid)
        for number, point in enumerate(points):
            if point.state:
                _write_unfinished(file, f"checkpoint/unfinished/{number}", point.state)


def _record_of(point: SteadyResult) -> dict[str, Any]:
    plain = {name: getattr(point, name) for name in (*_ATTRIBUTES, "refusal", "warnings", "versions")}
    return plain | {"method": asdict(point.method)}


def read_sweep(file: h5py.File, path: Path) -> SteadySweepResult:
    attributes = shared.checked_attributes(file, path, shared.STEADY_SWEEP_FORMAT)
    values, spectra = (
        shared.read_estimates(file["plateau"], attributes["format_version"]),
        _read_curves(file),
    )
    labels, units = shared.read_labels(file), shared.attributes_of(file["units"])
    points = np.full(file["finished"].shape, None)
    records, inputs = (sweep_file.read_json(file[name]) for name in ("points", "inputs"))
    for index, record, given in zip(np.ndindex(points.shape), records, inputs, strict=True):
        if record is not None:
            method = SteadyMethod(**record["method"] | {"reasons": tuple(record["method"]["reasons"])})
            curves: dict[str, Any] = {name: each and of_point(each, index) for name, each in spectra.items()}
            points[index] = SteadyResult(
                **observables_from({key: each.at(index) for key, each in values.items()}),
                **curves,
                **record | {"warnings": tuple(record["warnings"]), "method": method},
                labels=labels,
                units=units,
                input=given,
            )
    return SteadySweepResult(
        **sweep_file.read_axes(file), **grid_fields(points), stop_reason=attributes["stop_reason"]
    )


def load_stored_sweep(path: Path) -> tuple[dict[str, Any], Points]:
    """The resolved grid, and the points."""

    def extract(file: h5py.File) -> tuple[dict[str, Any], Points]:
        points = zip(read_sweep(file, path).points.flat, sweep_file.read_json(file["inputs"]), strict=True)
        return sweep_file.read_json(file["checkpoint/grid"]), [
            Stored(given, _read_state(file, f"checkpoint/unfinished/{number}", point), point.stop_reason)
            if point
            else Stored(given, None, "running")
            for number, (point, given) in enumerate(points)
        ]

    return hdf5.read(path, extract)


def _write_unfinished(file: h5py.File, path: str, state: SteadyCheckpoint) -> None:
    if state.solver is not None:
        group = file.create_group(path)
        group["names"] = json.dumps(list(state.solver))
        for number, array in enumerate(state.solver.values()):
            shared.write_array(group, str(number), array)


def _read_state(file: h5py.File, path: str, result: SteadyResult) -> SteadyCheckpoint:
    if path not in file:
        return SteadyCheckpoint(result, None)
    names = json.loads(file[path]["names"][()])
    return SteadyCheckpoint(result, {name: file[path][str(number)][...] for number, name in enumerate(names)})


def _write_curves(file: h5py.File, record: SteadyResult | SteadySweepResult, axes: tuple[str, ...]) -> None:
    for name, curves in curves_of(record).items():
        group, abscissa = file.create_group(name), "time" if name == CYCLE else "omega"
        shared.write_array(group, abscissa, curves.abscissa).attrs["units"] = record.units[ABSCISSAE[name][1]]
        write = shared.write_estimates if name == CYCLE else _write_bare
        write(group, curves.functions, record.units, (*axes, abscissa))


def _read_curves(file: h5py.File) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys(ABSCISSAE)
    for name in SPECTRA.keys() & file.keys():
        found[name] = Spectrum(file[name]["omega"][()], _read_bare(file[name], tuple(SPECTRA[name])))
    if CYCLE in file:
        found[CYCLE] = Cycle(file[CYCLE]["time"][()], shared.read_estimates(file[CYCLE], FORMAT_VERSION))
    return found


def _write_bare(
    group: h5py.Group, estimates: Mapping[str, Estimate], units: dict[str, str], leading_axes: tuple[str, ...]
) -> None:
    for name, estimate in estimates.items():
        unit, axes = (OBSERVABLES | FUNCTIONS)[name]
        for path, values in ((name, estimate.mean), (f"{name}_error", estimate.error)):
            dataset = shared.write_array(group, path, values)
            dataset.attrs.update(units=units.get(unit or "", ""), axes=[*leading_axes, *axes])


def _read_bare(group: h5py.Group, names: tuple[str, ...]) -> dict[str, Estimate]:
    return {
        name: Estimate.unsampled(group[name][()], group[f"{name}_error"][()])
        for name in names
        if name in group
    }


SINGLES, SWEEPS = {shared.STEADY_FORMAT: read_steady}, {shared.STEADY_SWEEP_FORMAT: read_sweep}
