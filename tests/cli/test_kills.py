"""Each command, killed over and over."""

import random
import time
from pathlib import Path

import pytest

from seom_mpi.cli.main import PARALLEL_COMMANDS
from tests.commands import COMMANDS
from tests.launching import Job, launch

pytestmark = [pytest.mark.launches, pytest.mark.usefixtures("folder")]

OUTPUT = Path("small.h5")

DIE_IN_A_WRITE = """
import os
def die_in_a_write(descriptor, flush=os.fsync):
    if os.path.exists("small.h5.partial") and os.path.exists("small.h5"):
        os.ftruncate(descriptor, {length})
        os.kill(os.getpid(), 9)
    flush(descriptor)
os.fsync = die_in_a_write
"""


def test_no_parallel_command_is_spared():
    assert {command.name for command in COMMANDS} == set(PARALLEL_COMMANDS)


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(each, id=each.label or each.name, marks=[pytest.mark.slow] * (each.name != "run"))
        for each in COMMANDS
    ],
)
def test_kills_on_changing_ranks_leave_the_result_of_an_unbroken_run(command, cli):
    kill_and_resume(command, cli, 4)


@pytest.mark.slow
def test_so_do_twenty(cli):
    kill_and_resume(COMMANDS[0], cli, 20)


def kill_and_resume(command, cli, kills):
    chance, words = random.Random(1), (command.name, command.write_input(), "--resume", *command.long)
    for kill in range(kills):
        in_a_write, before = kill % 4 == 3, command.work_done(OUTPUT)
        prelude = DIE_IN_A_WRITE.format(length=chance.randrange(30_000)) if in_a_write else ""
        with Job(*words, "--set=checkpoint.interval=0", ranks=1 + kill % 3, prelude=prelude) as job:
            if in_a_write:
                job.finish()
                assert (command.work_done(OUTPUT), Path("small.h5.partial").exists()) == (before, True)
            else:
                job.wait_for(lambda before=before: command.work_done(OUTPUT) > before)
                time.sleep(chance.uniform(0, 0.05))
    assert not command.load(OUTPUT).complete
    assert launch(*words, ranks=2)[0] == 0
    assert sorted(Path().iterdir()) == [OUTPUT, Path("small.toml")]
    command.assert_as_unbroken(OUTPUT, command.long, cli)
