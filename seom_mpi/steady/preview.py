"""What a steady solve would choose and cost, from its first few seconds."""

from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.team import Team
from seom_mpi.files.checkpoint import SteadyCheckpoint
from seom_mpi.inputs import Case
from seom_mpi.jobs.calculation import Watcher
from seom_mpi.jobs.progress import duration_text
from seom_mpi.steady.calculation import Steady
from seom_mpi.steady.report import PROVISIONAL

_SECONDS = 3.0


def preview(case: Case) -> tuple[list[str], tuple[str, ...]]:
    """The lines to print, and the warnings."""
    steady, watcher = Steady(case), Watcher[SteadyCheckpoint]()
    state = steady.start()
    state, _ = steady.solve(Team(StopRequest(_SECONDS)), state, watcher)
    result, seconds = state.result, duration_text(state.result.core_seconds)
    lines = ["It is checked as a steady state, for `steady`."]
    if result.method.elements:
        lines += [f"Method: {result.method}", *(f"  {reason}" for reason in result.method.reasons)]
    if state.solver is None:
        lines.append(f"Expected time: {seconds} on one core")
    else:
        now = (
            f"; it had reached {watcher.outlook.detail}" if watcher.outlook and watcher.outlook.detail else ""
        )
        lines.append(f"Expected time: over {seconds} on one core, after which it was not done{now}")
    return lines, tuple(each for each in result.warnings if each not in (PROVISIONAL, *case.warnings))
