"""What a run found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from seom_mpi.records.observables import Observed, estimates_of, value_lines

ENDINGS = {
    "trajectories": "reached the number of trajectories asked for",
    "target_error": "reached the target error",
    "deterministic": "reached the end time, with no sampling needed",
    "merged": "merged from several runs",
    "running": "a checkpoint of a run that is going on, or was killed",
    "failed": "the last good state of a run that failed",
    "max_time": "stopped early, at its time limit",
    "job_end": "stopped early, before the job's end (SLURM_JOB_END_TIME)",
}


@dataclass(frozen=True)
class ErrorBudget:
    """The largest errors, at any time, of the values that the target applies to, in natural units.

    None means not estimated, or for `target` not asked for. `fit` is 0 with trajectories.
    """

    statistical: float | None
    step: float | None
    fit: float | None
    truncation: float | None
    target: float | None

    @property
    def _systematic(self) -> dict[str, float | None]:
        return {"time step": self.step, "fit": self.fit, "truncation": self.truncation}

    def __str__(self) -> str:
        rows = {"statistical": self.statistical, **self._systematic, "target": self.target}
        if self.fit == 0:
            del rows["fit"]
        if self.target is None:
            del rows["target"]
        lines = ["Error budget (largest at any time, in natural units):"]
        for name, error in rows.items():
            size = "unknown" if error is None else format(error, "g" if name == "target" else ".2g")
            lines.append(f"  {name:<12} {size}")
        return "\n".join(lines)


def _misses(budget: ErrorBudget) -> str:
    """The systematic errors that are not known to meet the target; empty if there are none."""
    target = budget.target or math.inf
    return " and ".join(
        f"the {name} error is "
        + ("unknown" if error is None else f"{_rounded(error / target)} times the target")
        for name, error in budget._systematic.items()
        if budget.target and (error is None or error > target)
    )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def current_error_lines(records: Sequence["RunRecord"]) -> list[str]:
    """An entry of the budget may be an occupation's, so it says nothing of the error in amperes."""
    errors = np.concatenate([record.current.error.ravel() for record in records])
    if records[0].input["units"] == "natural" or not errors.size:
        return []
    size = "unknown" if np.isnan(errors).any() else f"{_rounded(errors.max())} {records[0].units['current']}"
    return [f"The largest error of a current, at any time, is {size}."]


@dataclass(frozen=True, eq=False)
class History:
    """How the largest standard error (natural units) fell, at up to a few hundred counts."""

    trajectories: np.ndarray
    largest_error: np.ndarray
    core_seconds: np.ndarray


@dataclass(frozen=True)
class Method:
    """The settings that the run used, whether given or chosen. `step` is in the input's unit of time.

    `threshold` is None where the space is not ranked. `reasons` are sentences on why choices were made.
    """

    scheme: str
    step: float
    damped_levels: int
    lines: int | Literal["auto"]
    depth: int | None
    sampled: bool
    threshold: float | None = None
    reasons: tuple[str, ...] = ()

    def __str__(self) -> str:
        depth = "" if self.depth is None else f", depth {self.depth}"
        threshold = "" if self.threshold is None else f", threshold {self.threshold:.3g}"
        return (
            f"{self.scheme} scheme {'with' if self.sampled else 'without'} trajectories, "
            f"step {self.step:.4g}, "
            f"damped levels {self.damped_levels}, lines {self.lines}{threshold}{depth}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class _Timed:
    time: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord(Observed, _Timed):
    """Observables against `time`, in the input's units. One that the run lacks is None.

    Shapes after the time axis: `rho` (states, states), `occupation` (modes,), `double_occupancy`
    (orbitals,), `spin_current` (reservoirs, spins), the other currents (reservoirs,), an operator ().
    `labels` names the entries of each such axis, and `units` the units of "time", "energy", "current"
    and "power". `input` is the input with every default filled in. Unless `complete`, the run has not
    reached its goal, and `stop_reason` says why.
    """

    trajectories: int
    complete: bool
    stop_reason: str
    error_budget: ErrorBudget
    warnings: tuple[str, ...]
    history: History
    method: Method
    labels: dict[str, tuple[str, ...]]
    units: dict[str, str]
    input: dict[str, Any]
    versions: dict[str, str]

    def __repr__(self) -> str:
        return f"<Result: {len(self.time)} times, {self.trajectories:,} trajectories, {self.stop_reason}>"

    def __str__(self) -> str:
        warnings = [f"warning: {warning}" for warning in self.warnings]
        return "\n".join([self.summary(), *warnings])

    def summary(self) -> str:
        """How the run ended, the last time's values and the error budget: `str` without the warnings."""
        ending = ENDINGS.get(self.stop_reason, f"stopped early, by {self.stop_reason}")
        if self.complete and (misses := _misses(self.error_budget)):
            met = "the statistical error reached the target" if self.stop_reason == "target_error" else ending
            ending = f"{met}, but {misses}"
        count = f"{self.trajectories:,} {'trajectory' if self.trajectories == 1 else 'trajectories'}"
        lines = [f"{'Complete' if self.complete else 'Incomplete'}: {ending}; {count}."]
        budget = [str(self.error_budget), *current_error_lines([self])]
        return "\n".join([*lines, *method_lines(self, self.complete), *self._last_values(), *budget])

    def _last_values(self) -> list[str]:
        if not len(self.time):
            return []
        last = {key: estimate.at(-1) for key, estimate in estimates_of(self).items()}
        heading = f"At t = {self.time[-1]:g} {self.units['time']}".rstrip() + ":"
        return [heading, *value_lines(last, self.labels, self.units)]


def method_lines(record: RunRecord, final: bool) -> list[str]:
    """What was chosen and why, and once that is `final`, the words that choose it again."""
    method = record.method
    # A fit can be so exact that trajectories were asked for, and yet there was nothing to sample.
    sampled = method.sampled or record.input["method"]["noise"] is True
    keys = {"lines": method.lines, "threshold": method.threshold, "depth": method.depth, "noise": sampled}
    if method.sampled and method.lines != "auto" and record.input["time"]["step"] is not None:
        # Giving a threshold would have this step corrected, and without one the same is chosen again.
        keys["threshold"] = record.input["method"]["threshold"]
    if not sampled and record.input["method"]["noise"] == "auto":
        # Where trajectories were dropped, given levels had no say; with noise = false they would be a limit.
        keys["damped_levels"] = None if record.input["method"]["damped_levels"] == "auto" else "auto"
    words = " ".join(
        f"--set method.{key}={value}".lower() for key, value in keys.items() if value is not None
    )
    return [
        f"Method: {method}",
        *(f"  {reason}" for reason in method.reasons),
        *[f"  To repeat it: {words}"] * final,
    ]
