"""What a run found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

# Each observable, with the key of its unit in `Result.units` and the keys of its axes in `Result.labels`.
OBSERVABLES: dict[str, tuple[str | None, tuple[str, ...]]] = {
    "rho": (None, ("state", "state")),
    "occupation": (None, ("mode",)),
    "current": ("current", ("reservoir",)),
    "spin_current": ("current", ("reservoir", "spin")),
    "double_occupancy": (None, ("orbital",)),
    "energy_current": ("power", ("reservoir",)),
    "heat_current": ("power", ("reservoir",)),
}
OPERATORS = "operators"

_ENDINGS = {
    "trajectories": "reached the number of trajectories asked for",
    "target_error": "reached the target error",
    "deterministic": "reached the end time, with no sampling needed",
    "merged": "merged from several runs",
    "running": "a checkpoint of a run that is going on, or was killed",
    "failed": "the last good state of a run that failed",
    "max_time": "stopped early, at its time limit",
    "job_end": "stopped early, before the job's end (SLURM_JOB_END_TIME)",
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A mean and its standard error, of one shape, with time first."""

    mean: np.ndarray
    stderr: np.ndarray


@dataclass(frozen=True)
class ErrorBudget:
    """The largest errors of any occupation or current at any time, in natural units like `target`.

    None means not estimated, or for `target` not asked for. `fit` is 0 with noise.
    """

    statistical: float | None
    step: float | None
    fit: float | None
    truncation: float | None
    target: float | None

    def __str__(self) -> str:
        rows = {"statistical": self.statistical, "time step": self.step, "fit": self.fit}
        rows["truncation"] = self.truncation
        if self.fit == 0:
            del rows["fit"]
        target = "" if self.target is None else f"; target {self.target:g}"
        lines = [f"Error budget (largest in any occupation or current, natural units{target}):"]
        for name, error in rows.items():
            lines.append(f"  {name:<12} {'not estimated' if error is None else format(error, '.2g')}")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class History:
    """How the largest standard error (natural units) fell, at up to a few hundred counts."""

    trajectories: np.ndarray
    largest_error: np.ndarray
    core_seconds: np.ndarray


@dataclass(frozen=True)
class Method:
    """The settings that the run used, whether given or chosen. `step` is in the input's unit of time."""

    scheme: str
    step: float
    damped_levels: int
    lines: int
    depth: int | None
    sampled: bool

    def __str__(self) -> str:
        depth = "" if self.depth is None else f", depth {self.depth}"
        return (
            f"{self.scheme} scheme {'with' if self.sampled else 'without'} noise, step {self.step:.4g}, "
            f"damped levels {self.damped_levels}, lines {self.lines}{depth}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord:
    """Observables against `time`, in the input's units. One that the run lacks is None.

    Shapes after the time axis: `rho` (states, states), `occupation` (modes,), `double_occupancy`
    (orbitals,), `spin_current` (reservoirs, spins), the other currents (reservoirs,), an operator ().
    `labels` names the entries of each such axis, and `units` the units of "time", "energy", "current"
    and "power". `input` is the input with every default filled in. Unless `complete`, the run has not
    reached its goal, and `stop_reason` says why.
    """

    time: np.ndarray
    rho: Estimate
    occupation: Estimate
    current: Estimate
    spin_current: Estimate
    double_occupancy: Estimate | None
    energy_current: Estimate | None
    heat_current: Estimate | None
    operators: dict[str, Estimate]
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
        ending = _ENDINGS.get(self.stop_reason, f"stopped early, by {self.stop_reason}")
        count = f"{self.trajectories:,} {'trajectory' if self.trajectories == 1 else 'trajectories'}"
        lines = [f"{'Complete' if self.complete else 'Incomplete'}: {ending}; {count}."]
        return "\n".join([*lines, f"Method: {self.method}", *self._last_values(), str(self.error_budget)])

    def _last_values(self) -> list[str]:
        if not len(self.time):
            return []
        lines = [f"At t = {self.time[-1]:g} {self.units['time']}".rstrip() + ":"]
        for name in ("occupation", "current"):
            unit, (axis,) = OBSERVABLES[name]
            estimate = getattr(self, name)
            for label, mean, error in zip(
                self.labels[axis], estimate.mean[-1], estimate.stderr[-1], strict=True
            ):
                value = f"{mean:>12.6g} +/- {error:.2g} {self.units.get(unit or '', '')}"
                lines.append(f"  {name + ' ' + label:<20} {value}".rstrip())
        return lines


def estimates_of(result: RunRecord) -> dict[str, Estimate]:
    """Every observable that the result has, by its name or as "operators/NAME"."""
    held = {name: estimate for name in OBSERVABLES if (estimate := getattr(result, name)) is not None}
    return held | {f"{OPERATORS}/{name}": estimate for name, estimate in result.operators.items()}


def observables_from(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    """The fields of a Result that `estimates_of` gives these for."""
    operators = {key.partition("/")[2]: each for key, each in estimates.items() if key not in OBSERVABLES}
    return {name: estimates.get(name) for name in OBSERVABLES} | {OPERATORS: operators}
