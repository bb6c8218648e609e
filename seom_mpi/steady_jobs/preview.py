"""What a steady solve would choose and cost, from its first few seconds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.team import Team
from seom_mpi.files.checkpoint import SteadyCheckpoint
from seom_mpi.inputs import Case
from seom_mpi.jobs.calculation import Watcher
from seom_mpi.jobs.progress import duration_text
from seom_mpi.result import SteadyResult
from seom_mpi.steady_jobs.calculation import Steady
from seom_mpi.steady_jobs.report import PROVISIONAL

if TYPE_CHECKING:
    from seom_mpi.method.steady_ladders.forecast import Forecast
    from seom_mpi.method.steady_ladders.solver import SteadySolver

_SECONDS = 3.0
_MOST_POINTS = 3


class _Trial(NamedTuple):
    result: SteadyResult
    done: bool
    forecast: "Forecast"

    @property
    def seconds(self) -> float:
        return self.result.core_seconds + self.forecast.seconds_left


class _Watched(Steady):
    """It keeps its solver, which a finished state does not hold."""

    def _state_of(self, solver: "SteadySolver", core_seconds: float) -> SteadyCheckpoint:
        self.latest = solver
        return super()._state_of(solver, core_seconds)


def _trial(case: Case) -> _Trial:
    from seom_mpi.method.steady_ladders.forecast import forecast_of

    steady = _Watched(case)
    state = steady.start()
    state, _ = steady.solve(Team(StopRequest(_SECONDS)), state, Watcher[SteadyCheckpoint]())
    return _Trial(state.result, not state.tasks, forecast_of(steady.latest.ladders))


def preview(cases: Sequence[Case]) -> tuple[list[str], tuple[str, ...]]:
    """The lines to print, and the warnings, for one case or for a sweep's points."""
    count = min(len(cases), _MOST_POINTS)
    trials = [_trial(cases[k * (len(cases) - 1) // max(count - 1, 1)]) for k in range(count)]
    first, forecasts = trials[0].result, [trial.forecast for trial in trials]
    lines = ["It is checked as a steady state, for `steady`."]
    if first.method.elements:
        lines += [f"Method: {first.method}", *(f"  {reason}" for reason in first.method.reasons)]
    if len(cases) > 1:
        tried = "all points" if count == len(cases) else "the first, the middle and the last point"
        lines.append(
            f"The size and the memory are the largest of {tried}, and the time is the whole sweep's."
        )
    about = ""
    if not all(trial.done for trial in trials):
        lines.append(f"It is not done after {duration_text(_SECONDS)}, so what follows is extrapolated.")
        about = "about " if all(each.founded for each in forecasts) else "at least "
    seconds = len(cases) * sum(trial.seconds for trial in trials) / count
    lines += [
        f"Size: {about}{max(each.elements for each in forecasts):,.0f} elements",
        f"Memory: {about or 'about '}{max(each.bytes for each in forecasts) / 1e6:,.0f} MB a rank",
        f"Expected time: {about}{duration_text(seconds)} on one core"
        + ", less what sweep.current_floor saves" * (len(cases) > 1),
    ]
    warnings = [each for trial in trials for each in trial.result.warnings]
    warnings += [
        f"{key} will probably end it short of its target." for each in forecasts for key in each.limits
    ]
    known = (PROVISIONAL, *cases[0].warnings)
    return lines, tuple(each for each in dict.fromkeys(warnings) if each not in known)
