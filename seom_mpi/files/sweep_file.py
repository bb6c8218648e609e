"""The layout of a sweep file, as docs/analysis.md describes it.

The points share arrays, since a group for each would take HDF5 longer to write than many take to solve.
"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.tally import Tally
from seom_mpi.files import format_1, hdf5
from seom_mpi.files import results_file as single
from seom_mpi.files.checkpoint import FORMAT_VERSION, Checkpoint, Stored
from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.plan import Plan
from seom_mpi.records.observables import estimates_of, observables_from
from seom_mpi.records.run import ErrorBudget, History, Method
from seom_mpi.records.sweep import stacked
from seom_mpi.result import Result, SweepResult

Points = list[Stored[Checkpoint | None]]  # a point has no state until it is started


def load_stored(path: Path) -> tuple[dict[str, Any], Points]:
    """The resolved grid, and the points."""

    def extract(file: h5py.File) -> tuple[dict[str, Any], Points]:
        sweep, group = read_sweep(file, path), file["checkpoint"]
        reasons = [point.stop_reason if point else "running" for point in sweep.points.flat]
        states = _read_states(group, len(sweep.time), file.attrs["format_version"])
        points = zip(read_json(file["inputs"]), states, reasons, strict=True)
        return read_json(group["grid"]), [Stored(*point) for point in points]

    return hdf5.read(path, extract)


def save(path: Path, sweep: SweepResult, grid: dict[str, Any], points: Points) -> None:
    with hdf5.replacing(path) as file:
        _write_sweep(file, sweep)
        write_json(file, "inputs", [point.input for point in points])
        group = file.create_group("checkpoint")
        write_json(group, "grid", grid)
        _write_states(group, [point.state for point in points])


def write_grid(file: h5py.File, sweep: SweepResult, kind: str) -> None:
    """What sweeps of every kind hold."""
    file.attrs.update(format=kind, format_version=FORMAT_VERSION)
    file.attrs.update(complete=sweep.complete, stop_reason=sweep.stop_reason)
    for position, (name, values) in enumerate(sweep.axes.items()):
        stored = values if values.dtype.kind == "f" else values.astype(object).astype(h5py.string_dtype())
        file.create_dataset(f"axes/{position}", data=stored).attrs.update(
            name=name, units=sweep.axis_units[name]
        )
    single.write_estimates(file.create_group("plateau"), sweep.plateau, sweep.units, tuple(sweep.axes))
    for name in ("finished", "steady"):
        single.write_array(file, name, getattr(sweep, name))
    single.write_labels(file, sweep.labels)
    file.create_group("units").attrs.update(sweep.units)


def read_axes(file: h5py.File) -> dict[str, Any]:
    """The fields `axes` and `axis_units`."""
    datasets = [file[f"axes/{position}"] for position in range(len(file["axes"]))]
    return {
        "axes": {
            each.attrs["name"]: each[()] if each.dtype.kind == "f" else each.asstr()[()].astype(str)
            for each in datasets
        },
        "axis_units": {each.attrs["name"]: each.attrs["units"] for each in datasets},
    }


def _write_sweep(file: h5py.File, sweep: SweepResult) -> None:
    write_grid(file, sweep, single.SWEEP_FORMAT)
    file.attrs["window"] = sweep.window
    single.write_array(file, "drift", sweep.drift)
    single.write_array(file, "time", sweep.time).attrs["units"] = sweep.units["time"]
    grid, points = sweep.points.shape, list(sweep.points.flat)
    shapes = {key: (len(sweep.time), *each.mean.shape[len(grid) :]) for key, each in sweep.plateau.items()}
    curves = stacked([point and estimates_of(point) for point in points], grid, shapes)
    single.write_estimates(file.create_group("curves"), curves, sweep.units, (*sweep.axes, "time"))
    write_json(file, "points", [point and _record_of(point) for point in points])


def _record_of(point: Result) -> dict[str, Any]:
    plain = ("trajectories", "complete", "stop_reason", "warnings", "versions")
    return {name: getattr(point, name) for name in plain} | {
        "times": len(point.time),
        "error_budget": asdict(point.error_budget),
        "method": asdict(point.method),
        "history": {name: values.tolist() for name, values in vars(point.history).items()},
    }


def read_sweep(file: h5py.File, path: Path) -> SweepResult:
    attributes = single.checked_attributes(file, path, single.SWEEP_FORMAT)
    time, drift, version = file["time"][()], file["drift"][()], attributes["format_version"]
    curves, plateau = (single.read_estimates(file[name], version) for name in ("curves", "plateau"))
    labels, units = single.read_labels(file), single.attributes_of(file["units"])
    points = np.full(drift.shape, None)
    records = zip(np.ndindex(drift.shape), read_json(file["points"]), read_json(file["inputs"]), strict=True)
    for index, record, given in records:
        if record is not None:
            part = (*index, slice(record.pop("times")))
            own = {key: each.at(part) for key, each in curves.items()}
            record |= {
                "warnings": tuple(record["warnings"]),
                "error_budget": ErrorBudget(**record["error_budget"]),
                "method": Method(
                    **record["method"] | {"reasons": tuple(record["method"].get("reasons", ()))}
                ),
                "history": History(**{name: np.array(values) for name, values in record["history"].items()}),
            }
            if version == 1:
                own = format_1.with_errors(own, record["error_budget"], given["units"])
                level = {key: each.at(index) for key, each in plateau.items()}
                for key, each in format_1.with_errors(level, record["error_budget"], given["units"]).items():
                    plateau[key].error[index] = each.error
            points[index] = Result(
                time=time[part[-1]],
                **observables_from(own),
                **record,
                labels=labels,
                units=units,
                input=given,
            )
    return SweepResult(
        **read_axes(file),
        time=time,
        window=tuple(attributes["window"]),
        plateau=plateau,
        drift=drift,
        steady=file["steady"][()],
        points=points,
        stop_reason=attributes["stop_reason"],
        labels=labels,
        units=units,
    )


def _write_states(group: h5py.Group, states: list[Checkpoint | None]) -> None:
    records: list[dict[str, Any] | None] = []
    moments, accuracies = [], []
    for number, state in enumerate(states):
        if state is None:
            records.append(None)
            continue
        tally = state.tally
        records.append(
            {"plan": state.plan.to_json(), "tolerance": state.tolerance, "shape": tally.moments.values.shape}
            | {"count": tally.count, "streams": list(tally.streams.items()), "milestone": tally.milestone}
            | {"history": tally.history}
        )
        moments.append(tally.moments.values.ravel())
        accuracies.append(np.stack([state.accuracy.systematic, state.accuracy.weights]))
        single.write_unfinished(group, f"unfinished/{number}", state)
    write_json(group, "states", records)
    single.write_array(group, "moments", np.concatenate(moments))
    # Side by side, as the points share their times but may differ in their columns.
    single.write_array(group, "accuracy", np.concatenate(accuracies, axis=2))


def _read_states(group: h5py.Group, times: int, version: int) -> list[Checkpoint | None]:
    numbers, accuracies = group["moments"][()], np.empty(0) if version == 1 else group["accuracy"][()]
    states: list[Checkpoint | None] = []
    for number, record in enumerate(read_json(group["states"])):
        if record is None:
            states.append(None)
            continue
        values, numbers = np.split(numbers, [np.prod(record["shape"])])
        moments, history = Moments(record["count"], values.reshape(record["shape"])), record["history"]
        tally = Tally(moments, dict(record["streams"]), record["milestone"], tuple(map(tuple, history)))
        plan = Plan.from_json(record["plan"])
        if version == 1:
            accuracy = Accuracy.from_budget(plan, times)
        else:
            own, accuracies = np.split(accuracies, [plan.layout.columns], axis=2)
            accuracy = Accuracy(*own)
        unfinished = single.read_unfinished(group, f"unfinished/{number}")
        states.append(Checkpoint(plan, record["tolerance"], tally, accuracy, *unfinished))
    return states


def write_json(group: h5py.Group, name: str, content: Any) -> None:
    """As bytes, which HDF5 can compress and guard with a checksum."""
    text = np.frombuffer(json.dumps(content).encode(), dtype=np.uint8)
    group.create_dataset(name, data=text, compression="gzip", compression_opts=1, fletcher32=True)


def read_json(dataset: h5py.Dataset) -> Any:
    return json.loads(dataset[()].tobytes())


SWEEPS = {single.SWEEP_FORMAT: read_sweep}
