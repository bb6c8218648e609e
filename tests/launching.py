"""Starting the program as a user does, alone or under mpirun."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

PATIENCE = 300  # seconds; only a hang takes this long
OWN_MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
MPIRUN = os.environ.get("TEST_MPIRUN") or OWN_MPIRUN


class Job:
    """`prelude` is Python that each rank runs first, with `rank` set, to plant a fault."""

    def __init__(self, *words, ranks=0, prelude="", environment=None, wrapper: Sequence[str] = ()):
        program = ["-m", "seom_mpi"]
        if prelude:
            start = "from seom_mpi.ensemble.launcher import detect_launch\nrank = detect_launch().task"
            program = ["-c", f"{start}\n{prelude}\nimport seom_mpi.__main__"]
        launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
        self.process = subprocess.Popen(
            [*wrapper, *launcher, sys.executable, *program, *map(str, words)],
            env=os.environ | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell starts its background jobs deaf to Ctrl-C, and their children too.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self.kill()
        self.process.communicate()

    def processes(self) -> list[psutil.Process]:
        launcher = psutil.Process(self.process.pid)
        return [*launcher.children(recursive=True), launcher]

    def rank(self, number: int) -> psutil.Process:
        for process in self.processes():
            with suppress(psutil.Error):
                names = process.environ()
                if str(number) in (names.get("PMI_RANK"), names.get("OMPI_COMM_WORLD_RANK")):
                    return process
        raise LookupError(f"rank {number} is not running")

    def wait_for(self, condition: Callable[[], object]) -> None:
        """The condition may hold for a moment only, so it is not asked again."""

        def met():
            ended, holds = self.process.poll() is not None, condition()
            assert holds or not ended, self.process.communicate()
            return holds

        wait_for(met)

    def kill(self) -> None:
        if self.process.poll() is None:
            for process in self.processes():
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def finish(self) -> tuple[int, str, str]:
        output, errors = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, output, errors


def launch(*words, **options) -> tuple[int, str, str]:
    with Job(*words, **options) as job:
        return job.finish()


def wait_for(condition: Callable[[], object], pause: float = 0.01) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)


def the_one_error(errors: str) -> str:
    (message,) = [line for line in errors.splitlines() if "seom-mpi: error:" in line]
    assert "Traceback" not in errors
    assert message.count("seom-mpi: error:") == 1
    return message


def bound_by_permissions() -> list[str]:
    """A command's prefix under which file permissions hold, even for root."""
    if os.geteuid() != 0:
        return []
    prefix = [
        "setpriv",
        *(f"--{kind}=-dac_override,-dac_read_search" for kind in ("bounding-set", "inh-caps")),
    ]
    if not shutil.which("setpriv") or subprocess.run([*prefix, "true"], check=False).returncode:
        pytest.skip("root ignores file permissions, and setpriv can't change that here")
    return prefix
