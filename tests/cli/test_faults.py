"""Real processes that are signalled, killed, or run out of disk."""

import signal
from pathlib import Path

import pytest

from seom_mpi import load, solve
from tests.launching import Job, bound_by_permissions, launch, the_one_error
from tests.runs.cases import ENDLESS, assert_same_run, small_input

pytestmark = [pytest.mark.launches, pytest.mark.usefixtures("folder")]

OUTPUT = Path("small.h5")
OFTEN = "--set=checkpoint.interval=0"

FILL_THE_DISK = """
import os, resource
def replace_then_fill(*paths, replace=os.replace):
    replace(*paths)
    if str(paths[1]).endswith(".h5"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
os.replace = replace_then_fill
"""
FAIL_ON_RANK_1 = """
import os
from seom_mpi.runs import sampling
def fail_later(samples, moments=sampling.central_moments):
    if rank == 1 and os.path.exists("small.h5"):
        raise MemoryError("planted")
    return moments(samples)
sampling.central_moments = fail_later
"""


def count() -> int:
    return load(OUTPUT).trajectories if OUTPUT.exists() else 0


def assert_whole_checkpoint():
    assert not load(OUTPUT).complete
    assert sorted(Path().iterdir()) == [OUTPUT, Path("small.toml")]
    more = {"trajectories": count() + 10}
    assert_same_run(solve("small.toml", output=OUTPUT, resume=True, **more), solve("small.toml", **more))


@pytest.mark.parametrize(("number", "rank"), [(signal.SIGTERM, 1), (signal.SIGINT, 0), (signal.SIGUSR1, 1)])
def test_a_signal_to_one_rank_gives_a_checkpoint_and_status_75(number, rank):
    with Job(small_input(), *ENDLESS, ranks=2) as job:
        job.wait_for(count)
        job.rank(rank).send_signal(number)
        assert job.finish()[0] == 75
    assert load(OUTPUT).stop_reason == number.name
    assert_whole_checkpoint()


def test_a_run_without_noise_stops_on_a_signal_to_an_idle_rank():
    keys = ["method.noise=false", "method.damped_levels=4", "method.lines=2", "method.depth=4"]
    keys += ["time.step=1e-5", "time.end=10", "checkpoint.interval=0.2"]
    with Job(small_input(), *(f"--set={key}" for key in keys), ranks=2) as job:
        job.wait_for(count)
        job.rank(1).send_signal(signal.SIGUSR1)
        assert job.finish()[0] == 75
    assert len(load(OUTPUT).time) < 41


def test_a_running_job_can_be_read_but_not_joined(cli):
    with Job(small_input(), *ENDLESS, OFTEN) as job:
        counts = set()
        job.wait_for(lambda: counts.add(count()) or len(counts) > 20)
        assert "Incomplete" in cli("info", OUTPUT)[1]
        for word in ("--resume", "--overwrite"):
            status, _, errors = cli("small.toml", word)
            assert status == 2
            assert f"process {job.process.pid} " in the_one_error(errors)


@pytest.mark.parametrize(
    ("prelude", "message"),
    [
        (FAIL_ON_RANK_1, "rank 1 failed with MemoryError: planted"),
        (FILL_THE_DISK, "small.h5: File too large"),
    ],
    ids=["exception", "full disk"],
)
def test_a_failure_ends_every_rank_with_one_message_and_a_whole_checkpoint(prelude, message):
    status, _, errors = launch(small_input(), *ENDLESS, OFTEN, ranks=2, prelude=prelude)
    assert status == 1
    assert message in the_one_error(errors)
    assert_whole_checkpoint()


def test_an_unwritable_folder_is_refused_before_any_computing():
    Path("closed").mkdir(0o555)
    status, _, errors = launch(*ENDLESS, "-o", "closed/out.h5", ranks=2, wrapper=bound_by_permissions())
    assert (status, "Running" in errors) == (2, False)
    assert "Permission denied" in the_one_error(errors)
