"""What mpirun or srun says of this process in its environment, read without initialising MPI."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

SERIAL_VARIABLE = "SEOM_MPI_SERIAL"
OPEN_MPI = "Open MPI's mpirun"

# srun stands last: mpirun starts its daemons with it, and the ranks inherit their variables.
# A batch script has SLURM_NTASKS but no SLURM_STEP_NUM_TASKS, so a plain run there is no launch.
_LAUNCHERS = (
    (OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's or Intel's mpirun, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


@dataclass(frozen=True)
class Launch:
    launcher: str = "no launcher"
    task: int = 0
    tasks: int = 1


def serial_requested(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether the user wants each process to work alone, without MPI."""
    return environment.get(SERIAL_VARIABLE, "") not in ("", "0")


def detect_launch(environment: Mapping[str, str] = os.environ) -> Launch:
    if serial_requested(environment):
        return Launch()
    for launcher, task_variable, tasks_variable in _LAUNCHERS:
        task, tasks = environment.get(task_variable, ""), environment.get(tasks_variable, "")
        interactive_shell = launcher == "srun" and "SLURM_PTY_PORT" in environment
        if task.isdecimal() and tasks.isdecimal() and not interactive_shell:
            return Launch(launcher, int(task), int(tasks))
    return Launch()


def running_world() -> Any:
    """MPI's world communicator if it has been started with several ranks, else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.size == 1:
        return None
    return mpi.COMM_WORLD
