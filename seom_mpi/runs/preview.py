"""What a run would choose and cost, from a few seconds of its planning."""

import math
import time

from seom_mpi.ensemble.threads import one_thread
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.jobs.calculation import Watcher
from seom_mpi.jobs.progress import duration_text
from seom_mpi.method.plan import MIN_TRAJECTORIES
from seom_mpi.records.run import method_lines
from seom_mpi.runs.transient import Run

_PLANNING_SECONDS = 3.0


def preview(case: Case) -> tuple[list[str], tuple[str, ...]]:
    """The lines to print, and the warnings."""
    run, watcher = Run(case), Watcher[Checkpoint]()
    run.warm_up()
    started = time.monotonic()
    state = run.plan(run.start(), lambda: time.monotonic() - started > _PLANNING_SECONDS, watcher)
    seconds, plan, cost = time.monotonic() - started, state.plan, state.plan.cost
    result, steps = run.record(state, "running"), plan.steps_per_output * (len(case.times) - 1)
    lines = method_lines(result, plan.final)
    if not plan.final and watcher.outlook is not None:
        reached = (
            f"{watcher.outlook.fraction:.0%} through {watcher.outlook.detail.removeprefix('planning: ')}"
        )
        lines.insert(0, f"Planning is not done after {duration_text(seconds)}: it is {reached}.")
        lines.insert(1, "What follows holds for that try; the run may need more.")
    lines += [
        f"Size: {cost.elements:,} elements, {steps:,} steps, {len(case.times):,} output times",
        f"Memory: about {cost.memory_bytes / 1e6:,.0f} MB a rank",
        *_time_lines(case, state, seconds),
        str(result.error_budget),
    ]
    return lines, plan.warnings


def _time_lines(case: Case, state: Checkpoint, planning_seconds: float) -> list[str]:
    """The expected time, and the cheaper way where the plan could not know that there is one."""
    from seom_mpi.method.planning.advice import cheaper_way
    from seom_mpi.method.planning.sampling import is_dear
    from seom_mpi.runs.sampling import expected_count

    each = state.plan.cost.seconds_per_trajectory
    if not state.plan.final:
        return [f"Expected time: at least {duration_text(max(planning_seconds, each))} on one core"]
    if not state.sampling:
        return [
            f"Expected time: {duration_text(planning_seconds)} on one core, with no trajectories to sample"
        ]
    with one_thread():
        count = expected_count(case, state)
    seconds, text = (
        planning_seconds + (count or MIN_TRAJECTORIES) * each,
        "endless, as the variance overflows",
    )
    if math.isfinite(seconds):
        work = f"about {count:,.0f}" if count else f"the first {MIN_TRAJECTORIES}"
        text = f"{duration_text(seconds)} on one core, for {work} trajectories"
    cheaper = cheaper_way(case.settings(), planning_seconds)
    named = any(reason.startswith(cheaper.partition(":")[0]) for reason in state.plan.reasons)
    return [f"Expected time: {text}", *[f"  {cheaper}"] * (is_dear(seconds, planning_seconds) and not named)]
