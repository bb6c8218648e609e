"""A run's state as its user sees it: in the input's units, with labels, errors and warnings."""

import math

import numpy as np

from seom_mpi.ensemble.tally import largest_error
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.method.accuracy import Accuracy
from seom_mpi.method.layout import Layout
from seom_mpi.method.plan import MIN_TRAJECTORIES
from seom_mpi.records.observables import OBSERVABLES, OPERATORS, Estimate, observables_from
from seom_mpi.records.run import ErrorBudget, History, Method
from seom_mpi.result import Result
from seom_mpi.runs.outlook import first_dominated_row, goal_of, hopeless_warning
from seom_mpi.runs.versions import versions

COMPLETE_REASONS = ("trajectories", "target_error", "deterministic", "merged")


def result_of(case: Case, state: Checkpoint, stop_reason: str) -> Result:
    plan, tally, units = state.plan, state.tally, case.unit_system
    times = len(tally.moments.mean) if tally.count else 0
    stderr = tally.moments.stderr if plan.noisy else np.zeros_like(tally.moments.mean)
    counts, errors, core_seconds = np.array(tally.history, dtype=float).reshape(-1, 3).T
    step = case.times[1] / plan.steps_per_output
    systematic = Accuracy.from_budget(plan, times).systematic
    return Result(
        time=case.times[:times],
        **observables_from(
            estimates_from(case, plan.layout, tally.moments.mean[:times], stderr[:times], systematic)
        ),
        trajectories=tally.count,
        complete=stop_reason in COMPLETE_REASONS,
        stop_reason=stop_reason,
        error_budget=_budget(case, state),
        warnings=(
            *plan.warnings,
            *_resume_warnings(case, state),
            *_unphysical_warnings(case, state),
            *_sampling_warnings(case, state, stop_reason),
        ),
        history=History(counts.astype(np.int64), errors, core_seconds),
        method=Method(plan.scheme, float(step), plan.damped_levels, plan.lines, plan.depth, plan.noisy),
        labels=_labels(case, plan.layout.orbitals, plan.layout.spins),
        units={name: getattr(units, f"{name}_label") for name in ("current", "energy", "power", "time")},
        input=case.resolved(),
        versions=versions(),
    )


def estimates_from(
    case: Case, layout: Layout, mean: np.ndarray, stderr: np.ndarray, systematic: np.ndarray
) -> dict[str, Estimate]:
    """The observables in the input's units, from (rows, columns) in natural units."""
    parts, errors = layout.unpack(mean, stderr), layout.unpack(mean, np.hypot(stderr, systematic))
    estimates = {}
    for name, (unit, _) in OBSERVABLES.items():
        if name in parts:
            factor = 1.0 if unit is None else getattr(case.unit_system, unit)
            estimates[name] = Estimate(*(factor * part for part in (*parts[name], errors[name][1])))
    operators = Estimate(*parts["operator"], errors["operator"][1])
    for column, (name, matrix) in enumerate(zip(case.operator_names, case.settings().operators, strict=True)):
        own = operators.at((slice(None), column))
        hermitian = np.abs(matrix - matrix.conj().T).max() <= 1e-12 * np.abs(matrix).max()
        estimates[f"{OPERATORS}/{name}"] = own.map(np.real) if hermitian else own
    return estimates


def time_text(case: Case, row: int) -> str:
    return f"t = {case.times[row]:g} {case.unit_system.time_label}"


def _labels(case: Case, orbitals: int, spins: int) -> dict[str, tuple[str, ...]]:
    modes = case.mode_labels
    filled = (
        [mode for bit, mode in enumerate(modes) if state >> bit & 1] for state in range(2 ** len(modes))
    )
    return {
        "mode": modes,
        "orbital": tuple(map(str, range(orbitals))),
        "reservoir": case.reservoir_names,
        "spin": ("up", "down") if spins == 2 else ("spinless",),
        "state": tuple("+".join(occupied) or "empty" for occupied in filled),
    }


def _budget(case: Case, state: Checkpoint) -> ErrorBudget:
    plan = state.plan
    error = largest_error(state.tally.moments, plan.layout.watched) if plan.noisy else 0.0
    statistical = None if math.isnan(error) else error
    return ErrorBudget(
        statistical, plan.bias.step, plan.bias.fit, plan.bias.truncation, case.settings().target_error
    )


def _resume_warnings(case: Case, state: Checkpoint) -> list[str]:
    tolerance, bias = case.settings().tolerance, state.plan.bias
    errors = {"time-step": bias.step, "fit": bias.fit, "truncation": bias.truncation}
    return [
        f"the {name} error, about {error:.1g}, is above the tightened target, since a resumed run keeps "
        f"the settings chosen for {state.tolerance:g}. Only a new run lowers it."
        for name, error in errors.items()
        if error is not None and tolerance < error <= state.tolerance
    ]


def _unphysical_warnings(case: Case, state: Checkpoint) -> list[str]:
    """A truncated hierarchy can diverge, as the minimal one does deep in the Kondo regime."""
    moments, columns = state.tally.moments, state.plan.layout.index["population"]
    noise = 6 * moments.stderr[:, columns] if state.plan.noisy else 0
    negative = (moments.mean[:, columns] + noise < -5 * case.settings().tolerance).any(axis=1)
    if not negative.any() or (state.plan.noisy and moments.count < MIN_TRAJECTORIES):
        return []
    return [
        f"from {time_text(case, int(negative.argmax()))} on, rho holds a negative probability, so the result "
        "is wrong there, whatever its error budget says. Raise method.lines or method.depth, or lower "
        "time.step."
    ]


def _sampling_warnings(case: Case, state: Checkpoint, stop_reason: str) -> list[str]:
    tally, goal = state.tally, goal_of(case, state.plan)
    if not state.plan.noisy or not tally.count:
        return []
    warnings = []
    if tally.count < MIN_TRAJECTORIES:
        warnings.append(
            f"with fewer than {MIN_TRAJECTORIES} trajectories, the error bars are themselves rough."
        )
    if (row := first_dominated_row(tally.moments, goal.watched)) is not None:
        warnings.append(
            f"from {time_text(case, row)} on, a few trajectories dominate the variance, so the error bars "
            "can't be trusted. Run more trajectories, shorten time.end, or raise method.damped_levels."
        )
    if stop_reason != "target_error" and (hopeless := hopeless_warning(goal, tally)):
        warnings.append(hopeless)
    return warnings
