"""The templates in jobs/, on a real SLURM."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from seom_mpi import load, solve
from tests.launching import launch, the_one_error, wait_for
from tests.runs.cases import ENDLESS, assert_same_run, small_input

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("cluster", "templates")]

AWKWARD = "it's $(a) `name`; *"
COUNT = "--set=sampling.trajectories=5000"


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


def test_slurm_s_warning_before_the_time_limit_gives_a_checkpoint():
    job = submit("--time=0:03:00", "jobs/run.sbatch", "small.toml", "out.h5", *ENDLESS)
    assert outcome(job) == ("FAILED", "75:0"), log(job)
    assert load("out.h5").stop_reason == "SIGUSR1"


def test_a_job_requeues_itself_before_its_end_but_not_when_cancelled():
    job = submit("--time=0:01:00", "jobs/requeue.sbatch", "small.toml", "out.h5", *ENDLESS)
    wait_for(lambda: field(job, "Restarts") == "1", pause=0.5)
    first = load("out.h5")
    assert first.stop_reason == "job_end"
    wait_for(lambda: load("out.h5").trajectories > first.trajectories, pause=0.5)
    call("scancel", job)
    assert (outcome(job)[0], field(job, "Restarts")) == ("CANCELLED", "1")
    assert "Resuming" in log(job)
    assert load("out.h5").stop_reason == "SIGTERM"


def test_a_requeued_job_ends_with_the_result_of_an_unbroken_run():
    # With so short a limit, each job runs one round.
    job = submit(
        "jobs/requeue.sbatch", "small.toml", "out.h5", "--set=sampling.trajectories=1500", "--max-time=0.01"
    )
    assert outcome(job) == ("COMPLETED", "0:0"), log(job)
    assert int(field(job, "Restarts")) > 0
    assert_same_run(load("out.h5"), solve("small.toml", trajectories=1500))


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


def test_srun_without_the_library_s_interface_is_explained():
    status, _, errors = launch("small.toml", wrapper=["srun", "--ntasks=2", "--mpi=none"])
    assert status == 2
    assert "does not match the MPI library" in the_one_error(errors)
    assert not Path("small.h5").exists()
