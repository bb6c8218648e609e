"""Every point's state, which rank 0 alone holds: where it starts from, and the result that it makes."""

from pathlib import Path

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.files.sweep_file import SweepCheckpoint
from seom_mpi.inputs import Case
from seom_mpi.inputs.comparison import compare
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.sweep import stacked
from seom_mpi.result import SweepResult
from seom_mpi.runs.start import differences_text, refuse_other_input, resumed_state
from seom_mpi.sweeps.point import Point, point_of
from seom_mpi.sweeps.turns import Task


class Ledger:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.points: list[Point | None] = [None] * len(sweep.cases)
        self._inputs = [case.resolved() for case in sweep.cases]
        self._places = sweep.grid.places()

    def resume(self, result: SweepResult, stored: SweepCheckpoint, path: Path) -> None:
        if changed := differences_text(compare(stored.grid, self.sweep.grid.resolved(), ("sweep",))):
            raise InputError(
                f"cannot resume {path}: its grid differs from this one in {changed}. Choose another output."
            )
        for number, (case, state) in enumerate(zip(self.sweep.cases, stored.states, strict=True)):
            same = stored.inputs[number] == self._inputs[number]
            stored_case = case if same else Case.from_resolved(stored.inputs[number])
            if not same:
                refuse_other_input(case, stored_case, path)
            if state is not None:
                before = result.points.flat[number]
                # Under other limits, or after a failure, the point is looked at again.
                reason = before.stop_reason if same and before.complete else "running"
                state = state if same else resumed_state(case, stored_case, state, path)
                self.points[number] = point_of(case, self.sweep.window, state, reason)

    def unplanned(self) -> list[int]:
        return [number for number, point in enumerate(self.points) if point is None]

    def pending(self) -> dict[int, Point]:
        return {number: point for number, point in enumerate(self.points) if point and point.pending}

    def task(self, number: int) -> Task:
        return Task(
            number, self._places[number], self._inputs[number], self.sweep.window, self.points[number]
        )

    def failures(self) -> list[str]:
        return [
            f"at {place}: {point.result.warnings[0]}"
            for place, point in zip(self._places, self.points, strict=True)
            if point and point.result.stop_reason == "failed"
        ]

    def checkpoint(self) -> SweepCheckpoint:
        states = [point.state if point else None for point in self.points]
        return SweepCheckpoint(self.sweep.grid.resolved(), self._inputs, states)

    def result(self, stop_reason: str) -> SweepResult:
        """Needs one planned point, for the labels."""
        grid, times = self.sweep.grid, self.sweep.cases[0].times
        results = [point.result if point else None for point in self.points]
        plateaus = [point.plateau if point else None for point in self.points]
        drifts = [point.drift if point else None for point in self.points]
        first = next(filter(None, results))
        shapes = {key: estimate.mean.shape[1:] for key, estimate in estimates_of(first).items()}
        return SweepResult(
            axes=grid.coordinates,
            axis_units={axis.label: axis.unit for axis in grid.axis},
            time=times,
            window=(float(times[-self.sweep.window]), float(times[-1])),
            plateau=stacked(plateaus, grid.shape, shapes),
            drift=np.reshape([drift.size if drift else np.nan for drift in drifts], grid.shape),
            steady=np.reshape([drift.steady if drift else False for drift in drifts], grid.shape),
            points=np.array(results, dtype=object).reshape(grid.shape),
            stop_reason=stop_reason,
            labels=first.labels,
            units=first.units,
        )
