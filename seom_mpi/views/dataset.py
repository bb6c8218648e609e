"""Results as xarray datasets: each observable is a variable, with NAME_stderr and NAME_error beside it."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from seom_mpi.records.observables import OBSERVABLES, OPERATORS, PARTS, Estimate, estimates_of
from seom_mpi.records.run import RunRecord
from seom_mpi.records.spectra import ABSCISSAE, CYCLE, FUNCTIONS
from seom_mpi.records.steady import SteadyRecord, SteadySweepRecord, curves_of
from seom_mpi.records.sweep import SweepRecord
from seom_mpi.views.extras import optional

if TYPE_CHECKING:
    import xarray


def result_dataset(result: RunRecord) -> "xarray.Dataset":
    time = {"time": ("time", result.time, {"units": result.units["time"]})}
    dataset = _dataset(estimates_of(result), result, time, {})
    return dataset.assign_attrs(
        trajectories=result.trajectories, method=str(result.method), input=json.dumps(result.input)
    )


def sweep_dataset(sweep: SweepRecord) -> "xarray.Dataset":
    axes = {name: (name, values, {"units": sweep.axis_units[name]}) for name, values in sweep.axes.items()}
    grids = {"finished": sweep.finished, "steady": sweep.steady}
    if isinstance(sweep, SteadySweepRecord):
        return _with_spectra(_dataset(sweep.plateau, sweep, axes, grids), sweep, tuple(axes))
    return _dataset(sweep.plateau, sweep, axes, grids | {"drift": sweep.drift}).assign_attrs(
        window=sweep.window
    )


def steady_dataset(result: SteadyRecord) -> "xarray.Dataset":
    dataset = _with_spectra(_dataset(estimates_of(result), result, {}, {}), result, ())
    return dataset.assign_attrs(
        resolved=int(result.resolved), method=str(result.method), input=json.dumps(result.input)
    )


def _with_spectra(
    dataset: "xarray.Dataset", source: SteadyRecord | SteadySweepRecord, leading: tuple[str, ...]
) -> "xarray.Dataset":
    """Points with the same frequencies share them as a dimension. Else these vary along NAME_index.

    A curve whose name a value has too is PART_NAME.
    """
    for part, spectrum in curves_of(source).items():
        name, omega, unit = ABSCISSAE[part][0], spectrum.abscissa, {"units": source.units[ABSCISSAE[part][1]]}
        shared = np.fmax.reduce(omega, axis=tuple(range(len(leading))))
        if ((omega == shared).all(axis=-1) | np.isnan(omega).all(axis=-1)).all():
            dimensions = (*leading, name)
            dataset = dataset.assign_coords({name: (name, shared, unit)})
        else:
            dimensions = (*leading, f"{name}_index")
            dataset = dataset.assign_coords({name: (dimensions, omega, unit)})
        if part == CYCLE:
            own = _dataset(spectrum.functions, source, dict.fromkeys(dimensions), {})
            return dataset.assign(
                {f"{part}_{key}": each for key, each in own.items() if "_stderr" not in str(key)}
            )
        for key, estimate in spectrum.functions.items():
            (kind, axes), function = FUNCTIONS[key], f"{part}_{key}" if key in OBSERVABLES else key
            dataset = dataset.assign_coords({axis: list(source.labels[axis]) for axis in axes})
            for suffix, values in (("", estimate.mean), ("_error", estimate.error)):
                dataset[function + suffix] = (*dimensions, *axes), values, {"units": source.units[str(kind)]}
    return dataset


def _dataset(
    estimates: Mapping[str, Estimate],
    source: RunRecord | SteadyRecord | SweepRecord,
    leading: dict[str, Any],
    plain: Mapping[str, np.ndarray],
) -> "xarray.Dataset":
    """`leading` holds the first dimensions, with any coordinates; `plain` variables have no others."""
    coordinates = {name: values for name, values in leading.items() if values}
    variables: dict[str, Any] = {}
    errors = {}

    def add(name: str, dimensions: tuple[str, ...], estimate: Estimate, unit: str) -> None:
        mean, stderr, error = (
            ((*leading, *dimensions), getattr(estimate, part), {"units": unit} if unit else {})
            for part in PARTS
        )
        error[2]["comment"] = "statistical and systematic; NaN where it is unknown"
        variables.update({name: mean, f"{name}_stderr": stderr})
        errors[f"{name}_error"] = error

    for name, (unit, axes) in OBSERVABLES.items():
        if name in estimates:
            dimensions = ("row", "column") if name == "rho" else axes
            coordinates |= {d: list(source.labels[axis]) for d, axis in zip(dimensions, axes, strict=True)}
            add(name, dimensions, estimates[name], source.units.get(unit or "", ""))
    # As labels of one variable, the users' names can't clash with ours.
    if operators := {key.partition("/")[2]: each for key, each in estimates.items() if "/" in key}:
        coordinates["operator"] = list(operators)
        parts = (np.stack([getattr(each, part) for each in operators.values()], axis=-1) for part in PARTS)
        add(OPERATORS, ("operator",), Estimate(*parts), "")
    variables |= {name: (tuple(leading), values) for name, values in plain.items()} | errors
    attributes = {"complete": int(source.complete), "warnings": "\n".join(source.warnings)}
    return optional("xarray").Dataset(variables, coordinates, attributes)
