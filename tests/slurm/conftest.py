"""A private SLURM cluster of two nodes, both this machine, in a network of its own that has only loopback.

Run one at a time: jobs of the same number in two clusters get the same files of MPICH in /dev/shm.
"""

import ctypes
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from tests.launching import wait_for

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=6817
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=10
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool-%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmi2
KillOnBadExit=1
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=first NodeHostname=localhost NodeAddr=127.0.0.1 Port=6818 CPUs=2 RealMemory=8192
NodeName=second NodeHostname=localhost NodeAddr=127.0.0.1 Port=6819 CPUs=2 RealMemory=8192
PartitionName=main Nodes=ALL Default=YES State=UP
"""
NAMESPACES = {"net": 0x40000000, "uts": 0x04000000}  # CLONE_NEWNET and CLONE_NEWUTS


@contextmanager
def own_network():
    """Inside, this process and its children have no interface but loopback, and their host is localhost."""
    libc = ctypes.CDLL(None, use_errno=True)
    with ExitStack() as cleanup:
        for name, flag in NAMESPACES.items():
            outer = cleanup.enter_context(open(f"/proc/thread-self/ns/{name}", "rb"))
            assert libc.unshare(flag) == 0, os.strerror(ctypes.get_errno())
            cleanup.callback(libc.setns, outer.fileno(), flag)
        socket.sethostname("localhost")
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        # With no address but 127.0.0.1, glibc resolves no name for SLURM.
        subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
        yield


def text_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


@pytest.fixture(scope="session")
def cluster():
    missing = [name for name in ("munged", "slurmctld", "slurmd", "sbatch", "ip") if not shutil.which(name)]
    if missing or os.geteuid() != 0:
        pytest.fail("needs root, and `apt-get install slurmctld slurmd slurm-client munge iproute2`")
    with ExitStack() as cleanup:
        cleanup.enter_context(own_network())
        # A short path, since it holds sockets.
        home = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        home.chmod(0o755)
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home))
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        cleanup.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(home / "slurm.conf"))

        def start(*command):
            daemon = cleanup.enter_context(subprocess.Popen(command))
            cleanup.callback(daemon.terminate)
            return psutil.Process(daemon.pid)

        files = (f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        wait_for((home / "munge.socket").exists)
        daemons = [
            start("slurmctld", "-D"),
            *(start("slurmd", "-D", "-N", node) for node in ("first", "second")),
        ]
        wait_for(lambda: text_of("sinfo", "--noheader", "--format=%D %t") == "2 idle", pause=0.5)
        listening = [
            link for daemon in daemons for link in daemon.net_connections() if link.status == "LISTEN"
        ]
        assert {link.laddr.ip for link in listening} == {"127.0.0.1"}
        yield
        text_of("scancel", "--user=root")
        wait_for(lambda: not text_of("squeue", "--noheader"), pause=0.5)
