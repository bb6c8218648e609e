"""The layout of a sweep file, as docs/analysis.md describes it.

The points share arrays, since a group for each would take HDF5 longer to write than many take to solve.
"""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.tally import Tally
from seom_mpi.files import format_1, hdf5
from seom_mpi.files import results_file as single
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.method.plan import Plan
from seom_mpi.records.observables import estimates_of, observables_from
from seom_mpi.records.run import ErrorBudget, History, Method
from seom_mpi.records.sweep import stacked
from seom_mpi.result import Result, SweepResult

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class SweepCheckpoint:
    """The resolved grid, and each point's resolved input and its state, which is None until it is planned."""

    grid: dict[str, Any]
    inputs: list[dict[str, Any]]
    states: list[Checkpoint | None]


def load_sweep(path: str | os.PathLike[str]) -> SweepResult:
    """Read a sweep file, also while the sweep writes it. Raises InputError if it is not a whole one."""
    return hdf5.read(Path(path), lambda file: _read_sweep(file, Path(path)))


def load_any(path: str | os.PathLike[str]) -> Result | SweepResult:
    def extract(file: h5py.File) -> Result | SweepResult:
        is_sweep = single.attributes_of(file).get("format") == single.SWEEP_FORMAT
        return (_read_sweep if is_sweep else single.read_result)(file, Path(path))

    return hdf5.read(Path(path), extract)


def load_checkpoint(path: Path) -> tuple[SweepResult, SweepCheckpoint]:
    return hdf5.read(path, lambda file: (_read_sweep(file, path), _read_checkpoint(file)))


def save(path: Path, sweep: SweepResult, checkpoint: SweepCheckpoint) -> None:
    with hdf5.replacing(path) as file:
        _write_sweep(file, sweep)
        _write_json(file, "inputs", checkpoint.inputs)
        _write_checkpoint(file.create_group("checkpoint"), checkpoint)


def _write_sweep(file: h5py.File, sweep: SweepResult) -> None:
    file.attrs.update(format=single.SWEEP_FORMAT, format_version=FORMAT_VERSION)
    file.attrs.update(complete=sweep.complete, stop_reason=sweep.stop_reason, window=sweep.window)
    for position, (name, values) in enumerate(sweep.axes.items()):
        stored = values if values.dtype.kind == "f" else values.astype(object).astype(h5py.string_dtype())
        file.create_dataset(f"axes/{position}", data=stored).attrs.update(
            name=name, units=sweep.axis_units[name]
        )
    single.write_array(file, "time", sweep.time).attrs["units"] = sweep.units["time"]
    grid, points = sweep.points.shape, list(sweep.points.flat)
    shapes = {key: (len(sweep.time), *each.mean.shape[len(grid) :]) for key, each in sweep.plateau.items()}
    curves = stacked([point and estimates_of(point) for point in points], grid, shapes)
    axes = tuple(sweep.axes)
    single.write_estimates(file.create_group("plateau"), sweep.plateau, sweep.units, axes)
    single.write_estimates(file.create_group("curves"), curves, sweep.units, (*axes, "time"))
    for name in ("finished", "steady", "drift"):
        single.write_array(file, name, getattr(sweep, name))
    single.write_labels(file, sweep.labels)
    file.create_group("units").attrs.update(sweep.units)
    _write_json(file, "points", [point and _record_of(point) for point in points])


def _record_of(point: Result) -> dict[str, Any]:
    plain = ("trajectories", "complete", "stop_reason", "warnings", "versions")
    return {name: getattr(point, name) for name in plain} | {
        "times": len(point.time),
        "error_budget": asdict(point.error_budget),
        "method": asdict(point.method),
        "history": {name: values.tolist() for name, values in vars(point.history).items()},
    }


def _read_sweep(file: h5py.File, path: Path) -> SweepResult:
    attributes = single.checked_attributes(file, path, single.SWEEP_FORMAT, FORMAT_VERSION)
    datasets = [file[f"axes/{position}"] for position in range(len(file["axes"]))]
    axes = {
        each.attrs["name"]: each[()] if each.dtype.kind == "f" else each.asstr()[()].astype(str)
        for each in datasets
    }
    time, drift, version = file["time"][()], file["drift"][()], attributes["format_version"]
    curves, plateau = (single.read_estimates(file[name], version) for name in ("curves", "plateau"))
    labels, units = single.read_labels(file), single.attributes_of(file["units"])
    points = np.full(drift.shape, None)
    records = zip(
        np.ndindex(drift.shape), _read_json(file["points"]), _read_json(file["inputs"]), strict=True
    )
    for index, record, given in records:
        if record is not None:
            part = (*index, slice(record.pop("times")))
            own = {key: each.at(part) for key, each in curves.items()}
            record |= {
                "warnings": tuple(record["warnings"]),
                "error_budget": ErrorBudget(**record["error_budget"]),
                "method": Method(**record["method"]),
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
        axes=axes,
        axis_units={each.attrs["name"]: each.attrs["units"] for each in datasets},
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


def _write_checkpoint(group: h5py.Group, checkpoint: SweepCheckpoint) -> None:
    records: list[dict[str, Any] | None] = []
    for number, state in enumerate(checkpoint.states):
        if state is None:
            records.append(None)
            continue
        tally = state.tally
        records.append(
            {"plan": state.plan.to_json(), "tolerance": state.tolerance, "shape": tally.moments.values.shape}
            | {"count": tally.count, "streams": list(tally.streams.items()), "milestone": tally.milestone}
            | {"history": tally.history}
        )
        for name, array in state.propagation.items():
            single.write_array(group, f"propagation/{number}/{name}", array)
    _write_json(group, "grid", checkpoint.grid)
    _write_json(group, "states", records)
    moments = [state.tally.moments.values.ravel() for state in checkpoint.states if state]
    single.write_array(group, "moments", np.concatenate(moments))


def _read_checkpoint(file: h5py.File) -> SweepCheckpoint:
    group = file["checkpoint"]
    numbers, unfinished = group["moments"][()], group.get("propagation", {})
    states: list[Checkpoint | None] = []
    for number, record in enumerate(_read_json(group["states"])):
        if record is None:
            states.append(None)
            continue
        values, numbers = np.split(numbers, [np.prod(record["shape"])])
        moments, history = Moments(record["count"], values.reshape(record["shape"])), record["history"]
        tally = Tally(moments, dict(record["streams"]), record["milestone"], tuple(map(tuple, history)))
        propagation = {name: each[...] for name, each in unfinished.get(str(number), {}).items()}
        states.append(Checkpoint(Plan.from_json(record["plan"]), record["tolerance"], tally, propagation))
    return SweepCheckpoint(_read_json(group["grid"]), _read_json(file["inputs"]), states)


def _write_json(group: h5py.Group, name: str, content: Any) -> None:
    """As bytes, which HDF5 can compress and guard with a checksum."""
    text = np.frombuffer(json.dumps(content).encode(), dtype=np.uint8)
    group.create_dataset(name, data=text, compression="gzip", compression_opts=1, fletcher32=True)


def _read_json(dataset: h5py.Dataset) -> Any:
    return json.loads(dataset[()].tobytes())
