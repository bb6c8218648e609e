"""What mpirun or srun says of this process in its environment, read without initialising MPI."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from seom_mpi.ensemble.slurm_task import read_task
from seom_mpi.errors import InputError

SERIAL_VARIABLE = "SEOM_MPI_SERIAL"
OPEN_MPI = "Open MPI's mpirun"

# Each launcher's variables for a task's number and for the number of tasks.
_SRUN = ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
_COUNTING = (
    (OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's or Intel's mpirun, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
)
# These count at most the tasks on this node, so only MPI can tell whether there are others.
_NOT_COUNTING = (
    ("a PMI launcher", "PMI_ID", "MPI_LOCALNRANKS"),
    ("PALS's mpiexec", "PALS_RANKID", "PALS_LOCAL_SIZE"),
    ("aprun", "ALPS_APP_PE", ""),
    ("a PMIx launcher", "PMIX_RANK", ""),
    ("a PMI launcher", "PMI_RANK", "MPI_LOCALNRANKS"),
)
_TELLTALES = {name for _, *names in (_SRUN, *_COUNTING, *_NOT_COUNTING) for name in names}


class LaunchError(InputError):
    """The tasks of a launcher can't work together."""


@dataclass(frozen=True)
class Launch:
    """Unless `counted`, there may be more tasks than `tasks`, and those before `first_aware` know of none."""

    launcher: str = "no launcher"
    task: int = 0
    tasks: int = 1
    counted: bool = True
    first_aware: int = 0

    @property
    def alone(self) -> bool:
        return self.counted and self.tasks == 1

    @property
    def count(self) -> str:
        return f"{'' if self.counted else 'at least '}{self.tasks} tasks"

    def __str__(self) -> str:
        return f"{self.launcher} started {self.count}"


def serial_requested(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether this process is to work alone: by the user's wish, or as a pool's worker, which is no rank."""
    pools = sys.modules.get("multiprocessing")
    in_pool = pools is not None and pools.parent_process() is not None
    return in_pool or environment.get(SERIAL_VARIABLE, "") not in ("", "0")


def detect_launch(environment: Mapping[str, str] = os.environ) -> Launch:
    if serial_requested(environment):
        return Launch()
    # srun stands last: mpirun starts its daemons with it, and the ranks inherit their variables.
    candidates = [*_COUNTING, *_NOT_COUNTING, _SRUN]
    slurm_task = read_task(environment)
    if slurm_task is None:
        if "SLURM_PTY_PORT" in environment and environment.get("SLURM_PROCID") == "0":
            candidates.remove(_SRUN)  # most likely an interactive shell
    elif all(slurm_task.environment.get(name) == environment.get(name) for name in _TELLTALES):
        # No launcher came after SLURM, so any other's variables are SLURM's own, or left from an outer job.
        candidates = [] if slurm_task.is_lone_shell else [_SRUN, *candidates]
    for candidate in candidates:
        launcher, task_variable, tasks_variable = candidate
        task, tasks = environment.get(task_variable, ""), environment.get(tasks_variable, "")
        if task.isdecimal() and candidate in _NOT_COUNTING:
            here = int(tasks) if tasks.isdecimal() else 1
            return Launch(launcher, int(task), max(int(task) + 1, here), False, first_aware=int(here == 1))
        if task.isdecimal() and tasks.isdecimal():
            return Launch(launcher, int(task), int(tasks))
    return Launch(counted=environment.get(SERIAL_VARIABLE) != "0")


def running_world() -> Any:
    """MPI's world communicator if it is running with several ranks, else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized() or mpi.COMM_WORLD.size == 1:
        return None
    return mpi.COMM_WORLD
