"""Whether a stored steady solve is of use under other targets."""

from seom_mpi.inputs import Case
from seom_mpi.result import SteadyResult

_LOOSEST_DEFAULT = 0.02  # of the relative targets: a spectrum's


def serves(stored: SteadyResult, stored_case: Case, case: Case) -> bool:
    """Its choices were made for its own targets, so it serves others only if it has met tighter ones."""
    before, now = stored_case.sampling, case.sampling
    targets = (
        (now.target_error, before.target_error, stored_case.settings().tolerance),
        (now.relative_error, before.relative_error, before.relative_error or _LOOSEST_DEFAULT),
    )
    return all(new == old or (stored.resolved and (new or 0) >= met) for new, old, met in targets)
