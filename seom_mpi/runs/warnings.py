"""What a run's user must be told of its state."""

from seom_mpi.ensemble.stopping import REASONS
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.method.plan import MIN_TRAJECTORIES
from seom_mpi.runs.advice import cure_for, fewer_fluctuations
from seom_mpi.runs.outlook import first_dominated_row, goal_of, hopeless_warning


def warnings_of(case: Case, state: Checkpoint, stop_reason: str) -> tuple[str, ...]:
    stopped = [f"the run was stopped early ({stop_reason}), so the result is incomplete."]
    stopped *= stop_reason in REASONS
    if not state.plan.final:
        provisional = "planning has not finished: the method and any values are those of its best try so far."
        return (*case.warnings, *stopped, provisional)
    return (
        *case.warnings,
        *state.plan.warnings,
        *_resume_warnings(case, state),
        *_unphysical_warnings(case, state),
        *_sampling_warnings(case, state, stop_reason),
        *stopped,
    )


def time_text(case: Case, row: int) -> str:
    return f"t = {case.times[row]:g} {case.unit_system.time_label}"


def _resume_warnings(case: Case, state: Checkpoint) -> list[str]:
    tolerance, known = case.settings().tolerance, state.plan.systematics
    errors = {"time-step": known.step, "fit": known.fit, "truncation": known.truncation}
    return [
        f"the {name} error, about {error:.1g}, is above the tightened target, since a resumed run keeps "
        f"the settings chosen for {state.tolerance:g}. Only a new run lowers it."
        for name, error in errors.items()
        if error is not None and tolerance < error <= state.tolerance
    ]


def _unphysical_warnings(case: Case, state: Checkpoint) -> list[str]:
    """A truncated hierarchy can diverge, as the minimal one does deep in the Kondo regime."""
    moments, columns = state.tally.moments, state.plan.layout.index["population"]
    noise = 6 * moments.stderr[:, columns] if state.plan.sampled else 0
    negative = (moments.mean[:, columns] + noise < -5 * case.settings().tolerance).any(axis=1)
    if not negative.any() or (state.plan.sampled and moments.count < MIN_TRAJECTORIES):
        return []
    return [
        f"from {time_text(case, int(negative.argmax()))} on, rho holds a negative probability, so the result "
        f"is wrong there, whatever its error budget says. {cure_for(case, state.plan.sampled)}"
    ]


def _sampling_warnings(case: Case, state: Checkpoint, stop_reason: str) -> list[str]:
    if not state.sampling or not state.tally.count:
        return []
    tally, goal, warnings = state.tally, goal_of(case, state), []
    if tally.count < MIN_TRAJECTORIES:
        warnings.append(
            f"with fewer than {MIN_TRAJECTORIES} trajectories, the error bars are themselves rough."
        )
    if (row := first_dominated_row(tally.moments, goal.weights)) is not None:
        warnings.append(
            f"from {time_text(case, row)} on, a few trajectories dominate the variance, so the error bars "
            f"can't be trusted. Run more trajectories, {fewer_fluctuations(case)}."
        )
    if stop_reason != "target_error" and (
        hopeless := hopeless_warning(goal, tally, fewer_fluctuations(case))
    ):
        warnings.append(hopeless)
    return warnings
