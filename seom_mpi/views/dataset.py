"""Results as xarray datasets: each observable is a variable, with NAME_stderr beside it."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.records.observables import OBSERVABLES, OPERATORS, Estimate, estimates_of
from seom_mpi.records.run import RunRecord
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.extras import optional

if TYPE_CHECKING:
    import xarray


def result_dataset(result: RunRecord) -> "xarray.Dataset":
    time = {"time": ("time", result.time, {"units": result.units["time"]})}
    dataset = _dataset(estimates_of(result), result, time)
    return dataset.assign_attrs(
        trajectories=result.trajectories, method=str(result.method), input=json.dumps(result.input)
    )


def sweep_dataset(sweep: SweepRecord) -> "xarray.Dataset":
    axes = {name: (name, values, {"units": sweep.axis_units[name]}) for name, values in sweep.axes.items()}
    grids = {"finished": sweep.finished, "steady": sweep.steady, "drift": sweep.drift}
    dataset = _dataset(sweep.plateau, sweep, axes).assign_attrs(window=sweep.window)
    return dataset.assign({name: (tuple(axes), grid) for name, grid in grids.items()})


def _dataset(
    estimates: Mapping[str, Estimate], source: RunRecord | SweepRecord, leading: dict[str, Any]
) -> "xarray.Dataset":
    coordinates, variables = dict(leading), {}

    def add(name: str, dimensions: tuple[str, ...], mean: np.ndarray, stderr: np.ndarray, unit: str) -> None:
        for key, values in ((name, mean), (f"{name}_stderr", stderr)):
            variables[key] = (*leading, *dimensions), values, {"units": unit} if unit else {}

    for name, (unit, axes) in OBSERVABLES.items():
        if name in estimates:
            dimensions = ("row", "column") if name == "rho" else axes
            coordinates |= {d: list(source.labels[axis]) for d, axis in zip(dimensions, axes, strict=True)}
            add(
                name,
                dimensions,
                estimates[name].mean,
                estimates[name].stderr,
                source.units.get(unit or "", ""),
            )
    # As labels of one variable, the users' names can't clash with ours.
    if operators := {key.partition("/")[2]: each for key, each in estimates.items() if "/" in key}:
        coordinates["operator"] = list(operators)
        mean = np.stack([each.mean for each in operators.values()], axis=-1)
        add(
            OPERATORS,
            ("operator",),
            mean,
            np.stack([each.stderr for each in operators.values()], axis=-1),
            "",
        )
    attributes = {"complete": int(source.complete), "warnings": "\n".join(source.warnings)}
    return optional("xarray").Dataset(variables, coordinates, attributes)
