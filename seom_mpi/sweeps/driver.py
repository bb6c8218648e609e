"""A whole sweep, in rounds: all points are planned, and then solved.

Each rank takes points of its own. Once there are fewer points than ranks, all ranks sample the long ones.
A point's answer does not depend on who works on it, so neither does the sweep's.
"""

import os
from collections.abc import Callable
from contextlib import ExitStack

from seom_mpi.ensemble.team import Team
from seom_mpi.errors import RunError
from seom_mpi.files.checkpoint import Checkpoint
from seom_mpi.inputs import Case
from seom_mpi.result import SweepResult
from seom_mpi.runs.driver import claimed_output
from seom_mpi.runs.outlook import Outlook
from seom_mpi.runs.progress import Progress
from seom_mpi.sweeps.keeper import Keeper, SweepReader
from seom_mpi.sweeps.point import advanced_state, point_of
from seom_mpi.sweeps.turns import Task, take_turn


def run_sweep(
    team: Team,
    read_sweep: SweepReader,
    output: str | os.PathLike[str],
    *,
    resume: bool,
    overwrite: bool,
    progress: bool,
) -> SweepResult | None:
    """Collective. Only rank 0 reads the input, touches the output, prints and gets the result."""
    with ExitStack() as cleanup:
        keeper = Keeper(Progress(progress and team.is_root), team)
        cleanup.callback(keeper.progress.close)
        team.on_root(
            lambda: keeper.start(claimed_output(output, resume or overwrite, cleanup), read_sweep, resume)
        )
        # The first round starts even if time is up, so that a chain of short jobs gets somewhere.
        stopped = None
        while not stopped and (orders := team.on_root(keeper.next_round)):
            if orders.shared is None:
                _work_apart(team, keeper, orders.seconds)
            else:
                _work_together(team, keeper, orders.shared)
            stopped = team.stop_reason()
        team.on_root(lambda: keeper.finish(stopped))
        return keeper.result


def _work_apart(team: Team, keeper: Keeper, seconds: float) -> None:
    tasks = team.dealt(keeper.hands)
    turns = team.gathered(team.together(lambda: take_turn(team, tasks, seconds)))
    team.on_root(lambda: keeper.record({number: point for turn in turns for number, point in turn.items()}))


def _work_together(team: Team, keeper: Keeper, task: Task) -> None:
    assert task.point is not None
    case = Case.from_resolved(task.input)

    def observe(outlook: Outlook, snapshot: Callable[[], Checkpoint]) -> None:
        keeper.record({task.number: point_of(case, task.window, snapshot(), "running")}, outlook)

    try:
        state, reason = advanced_state(team, case, task.window, task.point.state, observe)
    except RunError as error:
        failure = error
        team.on_root(lambda: keeper.fail(task.number, failure))
    else:
        team.on_root(lambda: keeper.record({task.number: point_of(case, task.window, state, reason)}))
