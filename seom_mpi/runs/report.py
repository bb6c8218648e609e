"""A run's state as its user sees it: in the input's units, with labels and errors."""

import numpy as np

from seom_mpi.ensemble.tally import reported_error
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.jobs.versions import versions
from seom_mpi.method.layout import Layout
from seom_mpi.method.plan import Plan
from seom_mpi.records.observables import OBSERVABLES, OPERATORS, Estimate, observables_from
from seom_mpi.records.run import ErrorBudget, History, Method
from seom_mpi.result import Result
from seom_mpi.runs.warnings import warnings_of

COMPLETE_REASONS = ("trajectories", "target_error", "deterministic", "merged")


def result_of(case: Case, state: Checkpoint, stop_reason: str) -> Result:
    plan, tally, units = state.plan, state.tally, case.unit_system
    times = 0 if state.sampling and not tally.count else len(tally.moments.mean)
    stderr = tally.moments.stderr if state.sampling else np.zeros_like(tally.moments.mean)
    counts, errors, core_seconds = np.array(tally.history, dtype=float).reshape(-1, 3).T
    systematic = state.accuracy.systematic[:times]
    return Result(
        time=case.times[:times],
        **observables_from(
            estimates_from(case, plan.layout, tally.moments.mean[:times], stderr[:times], systematic)
        ),
        trajectories=tally.count,
        complete=stop_reason in COMPLETE_REASONS,
        stop_reason=stop_reason,
        error_budget=_budget(case, state),
        warnings=warnings_of(case, state, stop_reason),
        history=History(counts.astype(np.int64), errors, core_seconds),
        method=_method(case, plan),
        labels=labels_of(case, plan.layout.orbitals, plan.layout.spins),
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


def labels_of(case: Case, orbitals: int, spins: int) -> dict[str, tuple[str, ...]]:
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
    } | {
        key: tuple(map(str, range(len(own)))) for key in ("vibration", "bath") if (own := getattr(case, key))
    }


def _budget(case: Case, state: Checkpoint) -> ErrorBudget:
    statistical: float | None = None if state.plan.sampled else 0.0
    if state.sampling and state.tally.count > 1:
        statistical = reported_error(state.tally.moments, state.accuracy.weights)
    known = state.plan.systematics
    return ErrorBudget(statistical, known.step, known.fit, known.truncation, case.settings().target_error)


def _method(case: Case, plan: Plan) -> Method:
    return Method(
        scheme=plan.scheme,
        step=float(case.times[1] / plan.steps_per_output),
        damped_levels=plan.damped_levels,
        lines="auto" if plan.lines is None else plan.lines,
        depth=plan.depth,
        sampled=plan.sampled,
        threshold=float(plan.threshold) or None,
        reasons=plan.reasons,
    )
