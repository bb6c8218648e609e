"""A transient as a point of a sweep, and the record that the points make together."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from seom_mpi.ensemble.moments import Moments
from seom_mpi.files import sweep_file
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.jobs.calculation import GridKind
from seom_mpi.records.observables import Estimate, estimates_of
from seom_mpi.records.sweep import stacked
from seom_mpi.result import Result, SweepResult
from seom_mpi.runs.report import estimates_from, result_of
from seom_mpi.runs.transient import Transient
from seom_mpi.sweeps.plateau import drift_of, with_window_rows


class PointRecord(NamedTuple):
    """`plateau` is None, and `drift` NaN, until the point has values over its whole window."""

    result: Result
    plateau: dict[str, Estimate] | None = None
    drift: float = np.nan
    steady: bool = False


class SweepPoint(Transient[PointRecord]):
    """With trajectories, the state's moments have the window's rows below the times."""

    def __init__(self, case: Case, window: int) -> None:
        super().__init__(case)
        self._window = window

    def extended(self, samples: np.ndarray) -> np.ndarray:
        return with_window_rows(samples, self._window)

    def record(self, state: Checkpoint, stop_reason: str) -> PointRecord:
        times, window, moments = self._times, self._window, state.tally.moments
        curves = replace(state.tally, moments=Moments(moments.count, moments.values[:, :times]))
        result = result_of(self.case, replace(state, tally=curves), stop_reason)
        if not self.planned(state) or (state.sampling and moments.count < 2):
            return PointRecord(result)
        mean = moments.mean if state.sampling else self.extended(moments.mean)
        stderr = moments.stderr if state.sampling else np.zeros_like(mean)
        # Systematic errors at neighbouring times share their sign, so averaging does not lower them.
        systematic, row = state.accuracy.systematic[-window:].mean(axis=0), slice(times, times + 1)
        averaged = estimates_from(self.case, state.plan.layout, mean[row], stderr[row], systematic)
        drift = drift_of(mean, stderr, window, self._settings.tolerance, state.accuracy.weights[-1])
        warnings = []
        if not drift.steady:
            warnings.append(
                f"no plateau: a value departs by {drift.worst:.2g} from its mean over the window, where "
                f"{drift.allowed:.2g} would pass (natural units). Raise time.end, unless it oscillates "
                "for ever."
            )
        elif state.plan.unresolved:
            warnings.append(
                "no plateau can be told, since a current is not resolved. Set sampling.relative_error, or "
                "lower sampling.target_error."
            )
        result = replace(result, warnings=(*warnings, *result.warnings))
        return PointRecord(
            result, {key: each.at(0) for key, each in averaged.items()}, drift.size, not warnings
        )


def _gathered(
    sweep: Sweep, records: list[PointRecord | None], failures: dict[int, str], stop_reason: str
) -> SweepResult:
    """Needs one started point, for the labels."""
    grid, times = sweep.grid, sweep.cases[0].times
    results = [
        _failed(record.result, failures[number])
        if record and number in failures
        else record and record.result
        for number, record in enumerate(records)
    ]
    first = next(filter(None, records)).result
    shapes = {key: estimate.mean.shape[1:] for key, estimate in estimates_of(first).items()}
    return SweepResult(
        axes=grid.coordinates,
        axis_units={axis.label: axis.unit for axis in grid.axis},
        time=times,
        window=(float(times[-sweep.window]), float(times[-1])),
        plateau=stacked([record.plateau if record else None for record in records], grid.shape, shapes),
        drift=np.reshape([record.drift if record else np.nan for record in records], grid.shape),
        steady=np.reshape([record.steady if record else False for record in records], grid.shape),
        points=np.array(results, dtype=object).reshape(grid.shape),
        stop_reason=stop_reason,
        labels=first.labels,
        units=first.units,
    )


def _failed(result: Result, message: str) -> Result:
    return replace(result, stop_reason="failed", warnings=(message, *result.warnings))


SWEEP = GridKind(
    lambda sweep: partial(SweepPoint, window=sweep.window), _gathered, sweep_file.load_stored, sweep_file.save
)
