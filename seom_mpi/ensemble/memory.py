"""How much memory one process may take, by its machine, its cgroup, its rlimits and its SLURM job."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

ROOT = Path("/")
_MACHINE_SHARE = 0.8  # the rest is left to the system and to other programs
# Address space that is mapped later and holds no memory: LLVM, scipy's BLAS, and threads' stacks and heaps.
_LATER_MAPPINGS = {"RLIMIT_AS": 400 * 2**20, "RLIMIT_DATA": 64 * 2**20}
_WORTH_TRYING = 300e6  # past an rlimit, memory is only refused, so a small model need not be
_MAPPED = {"RLIMIT_AS": "VmSize", "RLIMIT_DATA": "VmData"}
_CGROUP_FILES = {"": ("memory.max", "memory.high"), "memory": ("memory.limit_in_bytes",)}  # v2 and v1
_TASKS_HERE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE")


def rank_memory(ranks: int, environment: Mapping[str, str] = os.environ) -> float:
    """In bytes, for one of so many ranks on this node. A lone one shares it with its launcher's tasks."""
    ranks = ranks if ranks > 1 else _tasks_here(environment)
    machine = _MACHINE_SHARE * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    node = min(machine, *_cgroup_limits(), _slurm_limit(environment, ranks))
    return min([node / ranks, *_rlimits()])


def _tasks_here(environment: Mapping[str, str]) -> int:
    """SLURM lists every node's count, as in 2(x3),1. The largest is safe on all of them."""
    text = next(filter(None, map(environment.get, _TASKS_HERE)), "")
    return max([1, *map(int, re.findall(r"(?:^|,)(\d+)", text))])


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _cgroup_limits() -> Iterator[int]:
    """A group is bound by those above it too. In a container, only the upper ones may be there to see."""
    for line in _text(ROOT / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                for name in _CGROUP_FILES[controller]:
                    if (
                        text := _text(ROOT / "sys/fs/cgroup" / controller / folder / name).strip()
                    ).isdecimal():
                        yield int(text)


def _slurm_limit(environment: Mapping[str, str], ranks: int) -> float:
    """Of the node. SLURM counts in MiB, and 0 stands for all that there is."""

    def number(name: str) -> int:
        text = environment.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    cpus = number("CPUS_ON_NODE") or ranks * (number("CPUS_PER_TASK") or 1)
    return 2**20 * min(number("MEM_PER_NODE") or math.inf, number("MEM_PER_CPU") * cpus or math.inf)


def _rlimits() -> Iterator[float]:
    """They count what is mapped, of which only a part is memory in use."""
    import resource  # not on Windows, where results can still be read

    status = re.findall(r"(\w+):\s+(\d+) kB", _text(ROOT / "proc/self/status"))
    sizes = {name: 1024 * int(size) for name, size in status}
    for name, later in _LATER_MAPPINGS.items():
        if (limit := resource.getrlimit(getattr(resource, name))[0]) != resource.RLIM_INFINITY:
            unused = max(sizes.get(_MAPPED[name], 0) - sizes.get("VmRSS", 0), 0)
            yield max(limit - unused - later, min(limit, _WORTH_TRYING))
