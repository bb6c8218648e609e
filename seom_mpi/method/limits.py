"""What a calculation may use where its input sets no limit, and how it tells of one that it has met."""

import math
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import NamedTuple

from seom_mpi.context import meanwhile

RUN_SECONDS, STEADY_SECONDS = 1200.0, 600.0  # of refining, for one ladder, where no clock ends the job
_GOING_ON = "With more, resuming goes on from here"


class Allowance(NamedTuple):
    """`memory` is one rank's, in bytes. A job is `timed` if a clock will stop it anyway."""

    memory: float
    timed: bool
    ranks: int = 1


NO_JOB = Allowance(8 * 2**30, timed=False)
_IN_FORCE = ContextVar("allowance", default=NO_JOB)


def allowance() -> Allowance:
    return _IN_FORCE.get()


def allowing(own: Allowance) -> AbstractContextManager[None]:
    return meanwhile(_IN_FORCE, own)


class Outgrown(MemoryError):
    """The work would pass a limit on its size. Whoever can do without it treats a real lack alike."""


def limit_to_pass(failure: MemoryError, memory: float) -> float:
    """Over which limit the work is worth another try. After a real lack of memory, any is."""
    return memory if isinstance(failure, Outgrown) else 0.0


def size_text(size: float) -> str:
    unit, name = (1e6, "MB") if size < 999.5e6 else (1e9, "GB") if size < 999.5e9 else (1e12, "TB")
    return f"{size / unit:.3g} {name}"


def limits_text(memory: float, core_time: float) -> str:
    time = "no limit on the time" if core_time == math.inf else f"{core_time:,g} core-seconds of refining"
    return f"{size_text(memory)} a rank, and {time}"


def obstacle_in(key: str, memory: float, core_time: float, ran_out: bool) -> str:
    """`ran_out`: the system refused memory before the limit was reached."""
    if key == "core_time":
        return f"a larger space would pass limits.core_time = {core_time:g} s. {_GOING_ON}"
    cause = "the memory ran out in a larger space, short of" if ran_out else "a larger space would pass"
    return f"{cause} limits.memory = {size_text(memory)} a rank. {_GOING_ON}"
