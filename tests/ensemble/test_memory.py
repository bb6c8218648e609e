"""A rank's share of the memory, with a made-up /proc and /sys."""

import resource

import psutil
import pytest

from seom_mpi.ensemble import memory
from seom_mpi.method.states.footprint import BASE_BYTES

MIB = 2**20


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "ROOT", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (resource.RLIM_INFINITY,) * 2)

    def write(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")

    return write


def test_the_ranks_share_most_of_the_machine():
    assert 4 * memory.rank_memory(4, {}) == pytest.approx(0.8 * psutil.virtual_memory().total)


@pytest.mark.parametrize(
    ("line", "folder", "name", "unlimited"),
    [
        ("0::/job/step", "", "memory.max", "max"),
        ("4:memory:/job/step", "memory", "memory.limit_in_bytes", 2**63),
    ],
)
@pytest.mark.parametrize("group", ["job/step", "job", ""])
def test_a_cgroup_binds_from_any_level(write, line, folder, name, unlimited, group):
    write("proc/self/cgroup", f"3:cpu,cpuacct:/other\n{line}")
    for each in ("job/step", "job", "", "other"):
        write(f"sys/fs/cgroup/{folder}/{each}/{name}", {group: 600 * MIB, "other": MIB}.get(each, unlimited))
    assert memory.rank_memory(3, {}) == 200 * MIB


@pytest.mark.parametrize(
    ("ranks", "variables", "share"),
    [
        (2, {"SLURM_MEM_PER_NODE": "600"}, 300),
        (2, {"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_ON_NODE": "8"}, 400),
        (2, {"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_PER_TASK": "3"}, 300),
        (2, {"SLURM_MEM_PER_CPU": "100", "SLURM_MEM_PER_NODE": "0"}, 100),
        (1, {"SLURM_MEM_PER_NODE": "600", "SLURM_STEP_TASKS_PER_NODE": "3(x12),2"}, 200),
        (1, {"SLURM_MEM_PER_NODE": "600", "MPI_LOCALNRANKS": "6"}, 100),
    ],
)
def test_slurm_s_memory_is_shared_by_the_tasks_of_a_node(ranks, variables, share):
    assert memory.rank_memory(ranks, variables) == share * MIB


def test_an_rlimit_is_each_rank_s_own_less_what_is_only_mapped(write, monkeypatch):
    write("proc/self/status", "VmSize:\t  307200 kB\nVmRSS:\t  102400 kB")
    limits = {resource.RLIMIT_AS: 1000 * MIB}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert memory.rank_memory(1, {}) == memory.rank_memory(2, {}) == 400 * MIB
    limits[resource.RLIMIT_AS] = 650 * MIB  # in which a small run fits
    assert memory.rank_memory(1, {}) > BASE_BYTES
