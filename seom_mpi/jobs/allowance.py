"""What a job's surroundings allow it, where its input sets no limit."""

import math
import os
import platform
import zlib

from seom_mpi.ensemble.memory import rank_memory
from seom_mpi.ensemble.team import Team
from seom_mpi.method.limits import Allowance


def allowance_of(team: Team) -> Allowance:
    """Collective. Any rank may be given any piece of work, so all take the least that one of them has."""
    node = zlib.crc32(platform.node().encode(errors="replace"))
    neighbours = int((team.table([node]) == node).sum())
    timed = team.stop.seconds_left < math.inf or "SLURM_JOB_ID" in os.environ
    memories, clocks = team.table([team.together(lambda: rank_memory(neighbours)), timed]).T
    return Allowance(float(memories.min()), bool(clocks.any()), team.size)
