"""The templates in jobs/, on a real SLURM."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from seom_mpi import load, solve
from tests.commands import each_command
from tests.launching import wait_for
from tests.runs.cases import assert_same_run, small_input

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("cluster", "templates")]

AWKWARD = "it's $(a) `name`; *"
COUNT = "--set=sampling.trajectories=5000"
# The C library's handlers run last of all, after MPI_Finalize.
EXIT_LATE = """
import ctypes, os
if os.environ.get("SLURM_PROCID") == "1":
    libc = ctypes.CDLL(None)
    libc.__cxa_atexit(libc.sleep, ctypes.c_void_p(1), None)
"""


@pytest.fixture
def templates(folder):
    """Copies with the sizes changed to this cluster's, as a user would."""
    shutil.copytree(Path(__file__).parents[2] / "jobs", "jobs")
    for path in Path("jobs").iterdir():
        text = path.read_text().replace("--nodes=4", "--nodes=2").replace("--ntasks=8", "--ntasks=2")
        path.write_text(text.replace("--ntasks-per-node=32", "--ntasks-per-node=1"))
    small_input()


def call(*command) -> str:
    return subprocess.check_output(command, text=True).strip()


def submit(*words) -> str:
    return call("sbatch", "--parsable", *words)


def submit_command(template: str, command, *words, options=()) -> str:
    return submit(*options, f"jobs/{template}.sbatch", command.name, command.write_input(), "out.h5", *words)


def field(job: str, name: str) -> str:
    return re.search(rf"\b{name}=(\S+)", call("scontrol", "show", "job", job))[1]


def outcome(job: str) -> tuple[str, str]:
    wait_for(lambda: not call("squeue", "--noheader"), pause=0.5)
    return field(job, "JobState"), field(job, "ExitCode")


def log(job: str) -> str:
    return Path(f"slurm-{job}.out").read_text()


def test_a_job_on_two_nodes_gives_the_answer_of_one_process():
    shutil.copy("small.toml", f"{AWKWARD}.toml")
    job = submit("jobs/run.sbatch", f"{AWKWARD}.toml", f"{AWKWARD}.h5", COUNT)
    assert outcome(job) == ("COMPLETED", "0:0"), log(job)
    assert (field(job, "NumNodes"), "Running on 2 ranks" in log(job)) == ("2", True)
    assert_same_run(load(f"{AWKWARD}.h5"), solve("small.toml", trajectories=5000))


@each_command
def test_slurm_s_warning_before_the_time_limit_gives_a_checkpoint(command):
    job = submit_command("run", command, *command.endless, options=["--time=0:03:00"])
    assert outcome(job) == ("FAILED", "75:0"), log(job)
    assert command.load("out.h5").stop_reason == "SIGUSR1"


@each_command
def test_a_job_requeues_itself_before_its_end_but_not_when_cancelled(command):
    job = submit_command("requeue", command, *command.endless, options=["--time=0:01:00"])
    wait_for(lambda: field(job, "Restarts") == "1", pause=0.5)
    first = command.load("out.h5")
    assert first.stop_reason == "job_end"
    wait_for(lambda: command.work_done("out.h5") > command.work_in(first), pause=0.5)
    call("scancel", job)
    assert (outcome(job)[0], field(job, "Restarts")) == ("CANCELLED", "1")
    assert "Resuming" in log(job)
    assert command.load("out.h5").stop_reason == "SIGTERM"


@each_command
def test_a_requeued_job_ends_with_the_result_of_an_unbroken_run(command, cli, folder, monkeypatch):
    """Also though one task exits late, which makes this cluster's KillOnBadExit signal it."""
    Path("sitecustomize.py").write_text(EXIT_LATE)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    # With so short a limit, each job runs one round.
    job = submit_command("requeue", command, *command.short, "--max-time=0.01")
    assert outcome(job) == ("COMPLETED", "0:0"), log(job)
    assert int(field(job, "Restarts")) > 0
    command.assert_as_unbroken("out.h5", command.short, cli)


@each_command
def test_a_job_that_slurm_kills_is_resumed_to_the_result_of_an_unbroken_run(command, cli):
    job = submit_command("run", command, *command.long, "--set=checkpoint.interval=0")
    wait_for(lambda: command.work_done("out.h5"))
    call("scancel", "--signal=KILL", f"{job}.0")
    assert outcome(job)[0] != "COMPLETED"
    assert command.load("out.h5").stop_reason == "running"
    job = submit_command("run", command, *command.long)
    assert outcome(job) == ("COMPLETED", "0:0"), log(job)
    command.assert_as_unbroken("out.h5", command.long, cli)


def test_an_array_on_auto_settings_is_merged_by_its_dependent_job():
    job = call("bash", "jobs/submit_array.sh", "3", "fig2_hot", AWKWARD, "--set", "time.end=2")
    assert outcome(job) == ("COMPLETED", "0:0"), log(job)
    parts = [load(Path(AWKWARD, f"part-{seed}.h5")) for seed in (1, 2, 3)]
    assert [part.input["sampling"]["seed"] for part in parts] == [1, 2, 3]
    assert load(Path(AWKWARD, "merged.h5")).trajectories == sum(part.trajectories for part in parts)


def test_a_sweep_runs_each_value():
    job = submit("--array=1-2", "jobs/sweep.sbatch", "small.toml", AWKWARD, "reservoir.L.bias", "-0.5", "1.5")
    assert outcome(job) == ("COMPLETED", "0:0")
    biases = [load(Path(AWKWARD, f"point-{point}.h5")).input["reservoir"][0]["bias"] for point in (1, 2)]
    assert biases == [-0.5, 1.5]


@pytest.mark.parametrize(("launcher", "ranks"), [("", "1 rank"), ("mpirun", "2 ranks")])
def test_a_plain_run_and_mpirun_work_inside_an_allocation(launcher, ranks):
    job = submit("--nodes=1", "--ntasks=2", f"--wrap={launcher} {sys.executable} -m seom_mpi small.toml")
    assert outcome(job) == ("COMPLETED", "0:0"), log(job)
    assert f"Running on {ranks}" in log(job)
