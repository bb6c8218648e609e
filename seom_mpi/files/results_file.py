"""The layout of a results file, as docs/results.md describes it."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from seom_mpi.ensemble.long_blocks import Begun
from seom_mpi.ensemble.moments import Moments
from seom_mpi.ensemble.tally import Tally
from seom_mpi.errors import InputError
from seom_mpi.files import format_1, hdf5
from seom_mpi.files.checkpoint import FORMAT_VERSION, Checkpoint, Stored
from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.plan import Plan
from seom_mpi.records.observables import (
    OBSERVABLES,
    OPERATORS,
    PARTS,
    REQUIRED,
    Estimate,
    estimates_of,
    observables_from,
)
from seom_mpi.records.run import ErrorBudget, History, Method
from seom_mpi.result import Result, SteadyResult

FORMAT = "seom_mpi results"
SWEEP_FORMAT = "seom_mpi sweep"
STEADY_FORMAT = "seom_mpi steady state"
STEADY_SWEEP_FORMAT = "seom_mpi steady sweep"
_CONTENTS = {
    FORMAT: "one run, for `run` and load()",
    SWEEP_FORMAT: "a sweep, for `sweep` and load_sweep()",
    STEADY_FORMAT: "a steady state, for `steady` and load()",
    STEADY_SWEEP_FORMAT: "a sweep of steady states, for `sweep --steady` and load_sweep()",
}


def load_checkpoint(path: Path) -> tuple[Result, Stored[Checkpoint]]:
    def extract(file: h5py.File) -> tuple[Result, Stored[Checkpoint]]:
        result, group = read_result(file, path), file["checkpoint"]
        state = _read_checkpoint(group, result, file.attrs["format_version"])
        return result, Stored(result.input, state, result.stop_reason)

    return hdf5.read(path, extract)


def load_stored(path: Path) -> Stored[Checkpoint]:
    return load_checkpoint(path)[1]


def save(path: Path, result: Result, stored: Stored[Checkpoint]) -> None:
    with hdf5.replacing(path) as file:
        _write_result(file, result)
        _write_checkpoint(file.create_group("checkpoint"), stored)


def _write_result(file: h5py.File, result: Result) -> None:
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, stop_reason=result.stop_reason)
    file.attrs.update(trajectories=result.trajectories, complete=result.complete)
    write_array(file, "time", result.time).attrs["units"] = result.units["time"]
    write_estimates(file, estimates_of(result), result.units, ("time",))
    _write_fields(file, "history", result.history)
    budget = {
        name: math.nan if error is None else error for name, error in asdict(result.error_budget).items()
    }
    file.create_group("error_budget").attrs.update(budget)
    write_description(file, result)


def write_description(file: h5py.File, result: Result | SteadyResult) -> None:
    method = {name: value for name, value in asdict(result.method).items() if value is not None}
    reasons = np.array(method.pop("reasons"), dtype=h5py.string_dtype())
    tables = {"method": method, "units": result.units, "versions": result.versions}
    for name, table in tables.items():
        file.create_group(name).attrs.update(table)
    file["method/reasons"] = reasons
    write_labels(file, result.labels)
    file["warnings"] = np.array(result.warnings, dtype=h5py.string_dtype())
    file["input"] = json.dumps(result.input)


def read_description(file: h5py.File) -> dict[str, Any]:
    """The fields that `write_description` wrote, but for the method."""
    return {
        "warnings": tuple(file["warnings"].asstr()[()]),
        "labels": read_labels(file),
        "units": attributes_of(file["units"]),
        "input": json.loads(file["input"][()]),
        "versions": attributes_of(file["versions"]),
    }


def read_result(file: h5py.File, path: Path) -> Result:
    attributes = checked_attributes(file, path, FORMAT)
    version, method = attributes["format_version"], attributes_of(file["method"])
    errors = attributes_of(file["error_budget"])
    budget = ErrorBudget(**{name: None if math.isnan(error) else error for name, error in errors.items()})
    estimates, description = read_estimates(file, version), read_description(file)
    if version == 1:
        estimates = format_1.with_errors(estimates, budget, description["input"]["units"])
    else:
        method["reasons"] = tuple(file["method/reasons"].asstr()[()])
    return Result(
        time=file["time"][()],
        **observables_from(estimates),
        trajectories=attributes["trajectories"],
        complete=attributes["complete"],
        stop_reason=attributes["stop_reason"],
        error_budget=budget,
        history=History(**_read_arrays(file["history"])),
        method=Method(depth=method.pop("depth", None), **method),
        **description,
    )


def checked_attributes(file: h5py.File, path: Path, kind: str) -> dict[str, Any]:
    """The file's attributes, if it is of the format `kind` in a version that is known."""
    attributes = attributes_of(file)
    if (found := attributes.get("format", "other HDF5 data")) != kind:
        content = _CONTENTS.get(str(found), found)
        raise InputError(f"{path} is not a {kind} file (it holds {content}); it was left as it is.")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {attributes['format_version']}, and this seom_mpi reads up to "
            f"{FORMAT_VERSION}: upgrade it."
        )
    return attributes


def write_estimates(
    parent: h5py.Group, estimates: dict[str, Estimate], units: dict[str, str], leading_axes: tuple[str, ...]
) -> None:
    operators = parent.create_group(OPERATORS, track_order=True)
    for key, estimate in estimates.items():
        if key in OBSERVABLES:
            unit, axes = OBSERVABLES[key]
            group = _write_fields(parent, key, estimate)
            group.attrs.update(units=units.get(unit or "", ""), axes=[*leading_axes, *axes])
        else:
            name = key.partition("/")[2]
            # To HDF5, "/" and "." are parts of a path.
            _write_fields(operators, quote(name, safe=" ").replace(".", "%2E"), estimate).attrs["name"] = name


def read_estimates(parent: Mapping[str, h5py.Group], version: int) -> dict[str, Estimate]:
    parts = ("mean", "stderr") if version == 1 else PARTS
    groups = {name: parent[name] for name in OBSERVABLES if name in parent or name in REQUIRED}
    groups |= {f"{OPERATORS}/{group.attrs['name']}": group for group in parent[OPERATORS].values()}
    return {key: Estimate(*(group[part][()] for part in parts)) for key, group in groups.items()}


def write_labels(file: h5py.File, labels: dict[str, tuple[str, ...]]) -> None:
    for axis, names in labels.items():
        file[f"labels/{axis}"] = np.array(names, dtype=h5py.string_dtype())


def read_labels(file: h5py.File) -> dict[str, tuple[str, ...]]:
    return {axis: tuple(names.asstr()[()]) for axis, names in file["labels"].items()}


def _write_checkpoint(group: h5py.Group, stored: Stored[Checkpoint]) -> None:
    state, tally = stored.state, stored.state.tally
    group.attrs.update(tolerance=state.tolerance, milestone=tally.milestone)
    group["plan"] = state.plan.to_json()
    group["streams"] = json.dumps(tally.streams)  # a seed may have more than 64 bits
    write_array(group, "moments", tally.moments.values)
    _write_fields(group, "accuracy", state.accuracy)
    write_unfinished(group, "unfinished", state)


def _read_checkpoint(group: h5py.Group, result: Result, version: int) -> Checkpoint:
    history = result.history
    tally = Tally(
        Moments(result.trajectories, group["moments"][()]),
        {int(seed): count for seed, count in json.loads(group["streams"][()]).items()},
        int(group.attrs["milestone"]),
        tuple(zip(history.trajectories, history.largest_error, history.core_seconds, strict=True)),
    )
    plan, tolerance = Plan.from_json(group["plan"].asstr()[()]), float(group.attrs["tolerance"])
    if version == 1:
        return Checkpoint(plan, tolerance, tally, Accuracy.from_budget(plan, len(tally.moments.mean)))
    accuracy = Accuracy(**_read_arrays(group["accuracy"]))
    return Checkpoint(plan, tolerance, tally, accuracy, *read_unfinished(group, "unfinished"))


def write_unfinished(parent: h5py.Group, path: str, state: Checkpoint) -> None:
    """The work that a state is in the middle of, if there is any."""
    groups = {"planning": state.planning} | {f"blocks/{block}": each for block, each in state.begun.items()}
    for group, arrays in groups.items():
        for name, array in arrays.items():
            write_array(parent, f"{path}/{group}/{name}", array)


def read_unfinished(parent: h5py.Group, path: str) -> tuple[dict[str, np.ndarray], Begun]:
    begun = {int(block): _read_arrays(each) for block, each in parent.get(f"{path}/blocks", {}).items()}
    return _read_arrays(parent.get(f"{path}/planning", {})), begun


def _read_arrays(group: h5py.Group) -> dict[str, np.ndarray]:
    return {name: dataset[...] for name, dataset in group.items()}


def write_array(group: h5py.Group, name: str, array: np.ndarray) -> h5py.Dataset:
    """With a checksum, so that damaged numbers are refused rather than resumed from."""
    return group.create_dataset(name, data=array, fletcher32=np.ndim(array) > 0 and np.size(array) > 0)


def _write_fields(parent: h5py.Group, name: str, arrays: Estimate | History | Accuracy) -> h5py.Group:
    group = parent.create_group(name)
    for part, values in vars(arrays).items():
        write_array(group, part, values)
    return group


def attributes_of(group: h5py.Group) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in group.attrs.items()}


SINGLES = {FORMAT: read_result}
