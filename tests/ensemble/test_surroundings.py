"""What the ensemble reads of its surroundings: the launcher, signals and the clock."""

import math
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from seom_mpi.ensemble.launcher import detect_launch
from seom_mpi.ensemble.stopping import SIGNALS, StopRequest

BATCH_SCRIPT = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "0"}
STEP = BATCH_SCRIPT | {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "3"}


@pytest.mark.parametrize(
    ("environment", "task", "tasks"),
    [
        ({}, 0, 1),
        (BATCH_SCRIPT, 0, 1),
        (STEP, 3, 8),
        (STEP | {"SLURM_PTY_PORT": "4000", "SLURM_PROCID": "0"}, 0, 1),
        (STEP | {"SLURM_PTY_PORT": "4000"}, 3, 8),
        (STEP | {"SEOM_MPI_SERIAL": "1"}, 0, 1),
        (STEP | {"PMI_RANK": "0", "PMI_SIZE": "1"}, 0, 1),
        ({"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "2"}, 1, 2),
    ],
)
def test_only_a_launcher_counts_as_a_launch(environment, task, tasks):
    launch = detect_launch(environment)
    assert (launch.task, launch.tasks, launch.alone) == (task, tasks, tasks == 1)


@pytest.mark.parametrize(
    ("environment", "task", "least"),
    [
        ({"PMIX_RANK": "0"}, 0, 1),
        (STEP | {"PMIX_RANK": "11"}, 11, 12),
        ({"PMI_ID": "0", "MPI_LOCALNRANKS": "2"}, 0, 2),
        ({"PALS_RANKID": "1", "PALS_LOCAL_SIZE": "4", "PMIX_RANK": "1"}, 1, 4),
    ],
)
def test_a_launcher_that_gives_no_count_may_have_started_more_tasks(environment, task, least):
    launch = detect_launch(environment)
    assert (launch.task, launch.tasks, launch.alone) == (task, least, False)


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_is_noted_and_the_old_handler_returns(number):
    before = signal.getsignal(number)
    with StopRequest() as stop:
        assert stop.reason is None
        signal.raise_signal(number)
        stop.listen()
    assert stop.reason == number.name
    assert signal.getsignal(number) == before


def test_a_second_ctrl_c_does_not_wait_for_a_checkpoint():
    with StopRequest() as stop:
        stop.second_interrupt_raises = True
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_another_thread_keeps_its_time_limit_without_the_signals():
    def reason():
        with StopRequest(max_time=0) as stop:
            return stop.reason

    with ThreadPoolExecutor() as threads:
        assert threads.submit(reason).result() == "max_time"


def test_the_job_s_end_leaves_a_margin_and_is_ignored_if_it_is_past(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1000.0)
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    for end, usable in [("4600", 3540), ("1060", 45), ("999", math.inf), ("0", math.inf), ("NONE", math.inf)]:
        monkeypatch.setenv("SLURM_JOB_END_TIME", end)
        assert StopRequest().seconds_left == usable
        assert StopRequest(max_time=5).seconds_left == 5
