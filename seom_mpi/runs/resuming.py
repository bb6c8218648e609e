"""What other limits and other targets make of a stored run."""

from dataclasses import replace

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.method.limits import allowance, size_text
from seom_mpi.method.plan import LIMITED, RANKS
from seom_mpi.method.settings import Settings

_OUT_OF_REACH = (
    "the systematic error of a current is above sampling.relative_error, since a resumed run keeps the "
    "settings chosen for another target. Only a new run lowers it."
)


def gets_further(case: Case, stored: Checkpoint) -> bool:
    """Whether a limit cut the planning short, and is higher now."""
    if LIMITED not in stored.planning:
        return False
    settings = case.settings()
    limits = settings.memory, settings.core_time
    if stored.sampling and stored.tally.count:
        # A larger space needs new trajectories, so a mere change of node or ranks must not cost the old ones.
        limits = case.limits.memory or 0.0, case.limits.core_time or 0.0
        return bool(((limits > stored.planning[LIMITED]) & (stored.planning[LIMITED] > 0)).any())
    more_ranks = allowance().ranks > stored.planning.get(RANKS, np.inf)
    return bool(
        (limits > stored.planning[LIMITED]).any() or (more_ranks and stored.planning[LIMITED][0] < np.inf)
    )


def require_room(settings: Settings, stored: Checkpoint) -> None:
    if stored.sampling and (needed := stored.plan.cost.memory_bytes) > settings.memory:
        raise InputError(
            f"its trajectories need {size_text(needed)} a rank, and limits.memory is "
            f"{size_text(settings.memory)}. Allow more, or take fewer ranks on each node."
        )


def retargeted(case: Case, stored: Checkpoint) -> Checkpoint:
    """With the weights of this case's targets, which follow the currents' sizes so far."""
    from seom_mpi.method.planning import advice, targets
    from seom_mpi.method.states.problem import Problem

    settings, plan = case.settings(), stored.plan
    problem, curve = Problem(case.system(), settings), stored.tally.moments.mean[: len(case.times)]
    problem.layout = plan.layout
    plain, weights = targets.plain_weights(problem, curve), targets.resolving_weights(problem, curve)
    if not settings.relative_error and (plan.unresolved or plan.scheme == "paper"):
        weights = plain
    warnings, unresolved = [each for each in plan.warnings if each != _OUT_OF_REACH], plan.unresolved
    if settings.relative_error:
        errors = np.nan_to_num(stored.accuracy.systematic, nan=np.inf)
        if (errors * weights > settings.tolerance)[weights != plain].any():
            warnings.append(_OUT_OF_REACH)
        elif outdated := {advice.UNRESOLVED, advice.UNRESOLVED_ANYWAY}.intersection(warnings):
            warnings, unresolved = [each for each in warnings if each not in outdated], False
    plan = replace(plan, warnings=tuple(warnings), unresolved=unresolved)
    return replace(stored, plan=plan, accuracy=replace(stored.accuracy, weights=weights))
