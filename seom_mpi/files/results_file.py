"""The layout of a results file, as docs/results.md describes it."""

import json
import math
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.tally import Tally
from seom_mpi.errors import InputError
from seom_mpi.files import hdf5
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.method.plan import Plan
from seom_mpi.result import OBSERVABLES, ErrorBudget, Estimate, History, Method, Result

FORMAT = "seom_mpi results"
FORMAT_VERSION = 1


def load(path: str | os.PathLike[str]) -> Result:
    """Read a results file, also while a run writes it. Raises InputError if it is not a whole one."""
    return hdf5.read(Path(path), lambda file: _read_result(file, Path(path)))


def load_checkpoint(path: Path) -> tuple[Result, Checkpoint]:
    def extract(file: h5py.File) -> tuple[Result, Checkpoint]:
        result = _read_result(file, path)
        return result, _read_checkpoint(file["checkpoint"], result)

    return hdf5.read(path, extract)


def save(path: Path, result: Result, checkpoint: Checkpoint) -> None:
    with hdf5.replacing(path) as file:
        _write_result(file, result)
        _write_checkpoint(file.create_group("checkpoint"), checkpoint)


def _write_result(file: h5py.File, result: Result) -> None:
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, stop_reason=result.stop_reason)
    file.attrs.update(trajectories=result.trajectories, complete=result.complete)
    _write_array(file, "time", result.time).attrs["units"] = result.units["time"]
    for name, (unit, axes) in OBSERVABLES.items():
        if (estimate := getattr(result, name)) is not None:
            group = _write_fields(file, name, estimate)
            group.attrs.update(units=result.units.get(unit or "", ""), axes=["time", *axes])
    operators = file.create_group("operators", track_order=True)
    for name, estimate in result.operators.items():
        # To HDF5, "/" and "." are parts of a path.
        _write_fields(operators, quote(name, safe=" ").replace(".", "%2E"), estimate).attrs["name"] = name
    _write_fields(file, "history", result.history)
    budget = {
        name: math.nan if error is None else error for name, error in asdict(result.error_budget).items()
    }
    method = {name: value for name, value in asdict(result.method).items() if value is not None}
    tables = {"error_budget": budget, "method": method, "units": result.units, "versions": result.versions}
    for name, table in tables.items():
        file.create_group(name).attrs.update(table)
    for axis, labels in result.labels.items():
        file[f"labels/{axis}"] = np.array(labels, dtype=h5py.string_dtype())
    file["warnings"] = np.array(result.warnings, dtype=h5py.string_dtype())
    file["input"] = json.dumps(result.input)


def _read_result(file: h5py.File, path: Path) -> Result:
    attributes = _attributes(file)
    if attributes.get("format") != FORMAT:
        content = attributes.get("format", "other HDF5 data")
        raise InputError(f"{path} is not a seom_mpi results file (it holds {content}); it was left as it is.")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {attributes['format_version']}, and this seom_mpi reads up to "
            f"{FORMAT_VERSION}: upgrade it."
        )
    optional = ("double_occupancy", "energy_current", "heat_current")
    observables: dict[str, Any] = {
        name: None if name in optional and name not in file else _read_fields(file[name], Estimate)
        for name in OBSERVABLES
    }
    budget, method = _attributes(file["error_budget"]), _attributes(file["method"])
    return Result(
        time=file["time"][()],
        **observables,
        operators={
            group.attrs["name"]: _read_fields(group, Estimate) for group in file["operators"].values()
        },
        trajectories=attributes["trajectories"],
        complete=attributes["complete"],
        stop_reason=attributes["stop_reason"],
        error_budget=ErrorBudget(
            **{name: None if math.isnan(error) else error for name, error in budget.items()}
        ),
        warnings=tuple(file["warnings"].asstr()[()]),
        history=_read_fields(file["history"], History),
        method=Method(depth=method.pop("depth", None), **method),
        labels={axis: tuple(labels.asstr()[()]) for axis, labels in file["labels"].items()},
        units=_attributes(file["units"]),
        input=json.loads(file["input"][()]),
        versions=_attributes(file["versions"]),
    )


def _write_checkpoint(group: h5py.Group, checkpoint: Checkpoint) -> None:
    tally = checkpoint.tally
    group.attrs.update(tolerance=checkpoint.tolerance, milestone=tally.milestone)
    group["plan"] = checkpoint.plan.to_json()
    group["streams"] = json.dumps(tally.streams)  # a seed may have more than 64 bits
    _write_array(group, "moments", tally.moments.values)
    propagation = group.create_group("propagation")
    for name, array in checkpoint.propagation.items():
        _write_array(propagation, name, array)


def _read_checkpoint(group: h5py.Group, result: Result) -> Checkpoint:
    history = result.history
    tally = Tally(
        Moments(result.trajectories, group["moments"][()]),
        {int(seed): count for seed, count in json.loads(group["streams"][()]).items()},
        int(group.attrs["milestone"]),
        tuple(zip(history.trajectories, history.largest_error, history.core_seconds, strict=True)),
    )
    propagation = {name: dataset[...] for name, dataset in group["propagation"].items()}
    return Checkpoint(
        Plan.from_json(group["plan"].asstr()[()]), float(group.attrs["tolerance"]), tally, propagation
    )


def _write_array(group: h5py.Group, name: str, array: np.ndarray) -> h5py.Dataset:
    """With a checksum, so that damaged numbers are refused rather than resumed from."""
    return group.create_dataset(name, data=array, fletcher32=np.ndim(array) > 0 and np.size(array) > 0)


def _write_fields(parent: h5py.Group, name: str, arrays: Estimate | History) -> h5py.Group:
    group = parent.create_group(name)
    for member in fields(arrays):
        _write_array(group, member.name, getattr(arrays, member.name))
    return group


def _read_fields(group: h5py.Group, kind: type) -> Any:
    return kind(**{member.name: group[member.name][()] for member in fields(kind)})


def _attributes(group: h5py.Group) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in group.attrs.items()}
