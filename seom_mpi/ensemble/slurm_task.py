"""The process that SLURM itself started, which is this one or its ancestor.

Variables alone can't tell a step's task from a command in a shell: a nested srun or sbatch inherits them all.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class SlurmTask:
    """`is_lone_shell`: it is a batch script or an interactive shell, whose commands no other task runs."""

    environment: dict[str, str]
    is_lone_shell: bool


def read_task(environment: Mapping[str, str]) -> SlurmTask | None:
    """None outside SLURM, and where the task can't be seen, as from a container or another node."""
    pid = environment.get("SLURM_TASK_PID", "")
    if not pid.isdecimal():
        return None
    try:
        variables, words, status = (
            os.fsdecode(Path("/proc", pid, name).read_bytes()) for name in ("environ", "cmdline", "stat")
        )
        has_terminal = status.rpartition(")")[2].split()[4] != "0"
    except (OSError, IndexError):
        return None
    started_with = dict(entry.partition("=")[::2] for entry in variables.split("\0") if entry)
    if started_with.get("SLURM_TASK_PID") != pid:
        return None
    arguments = words.rstrip("\0").split("\0")[1:]
    interactive = has_terminal and all(word.startswith("-") for word in arguments)
    return SlurmTask(started_with, interactive or any(word.endswith("/slurm_script") for word in arguments))
