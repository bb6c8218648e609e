import errno
import fcntl
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from seom_mpi import InputError, RunError
from seom_mpi.files import claim
from seom_mpi.files.claim import Claim
from tests.launching import bound_by_permissions

FLOCK = fcntl.flock
OUTPUT, LOCK = Path("out.h5"), Path("out.h5.lock")


@pytest.fixture(autouse=True, params=["locks", "no locks", "locks of one node"])
def file_system(request, folder, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.02)
    if request.param == "no locks":
        monkeypatch.setattr(fcntl, "flock", unsupported)
    elif request.param == "locks of one node":
        nodes = iter(range(1000))
        monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)
        monkeypatch.setattr(claim, "_node", lambda: next(nodes))


def test_a_living_claim_is_refused_until_it_is_released():
    first = Claim(OUTPUT)
    with pytest.raises(InputError, match="in use by a running job"):
        Claim(OUTPUT)
    first.confirm()
    first.release()
    Claim(OUTPUT).release()
    assert not LOCK.exists()


def test_a_dead_job_s_claim_is_taken_over(monkeypatch):
    monkeypatch.setattr(claim, "SILENCE_SECONDS", 0.1)
    code = "import pathlib; from seom_mpi.files.claim import Claim; Claim(pathlib.Path('out.h5'))"
    subprocess.run([sys.executable, "-c", code], check=True)
    dead = LOCK.read_text()
    successor = Claim(OUTPUT)
    assert LOCK.read_text() != dead
    successor.release()


def test_a_job_that_lost_its_claim_stops_writing_and_leaves_the_new_one():
    suspended = Claim(OUTPUT)
    LOCK.write_text(json.dumps(json.loads(LOCK.read_text()) | {"token": "another"}))
    with pytest.raises(RunError, match="taken over"):
        suspended.confirm()
    suspended.release()
    assert LOCK.exists()


def leave_lock_of_another_node():
    owner = {"host": "far", "node": "far", "pid": 1, "locked": True, "job": "7", "token": "theirs"}
    LOCK.write_text(json.dumps(owner))


def test_a_lock_that_is_kept_for_a_dead_node_is_taken_over(monkeypatch):
    monkeypatch.setattr(claim, "SILENCE_SECONDS", 0.1)
    leave_lock_of_another_node()
    with open(LOCK) as kept:
        FLOCK(kept, fcntl.LOCK_EX)
        successor = Claim(OUTPUT)
        assert json.loads(LOCK.read_text())["pid"] == os.getpid()
        successor.release()


def test_a_file_system_that_never_grants_a_lock_is_not_waited_for(monkeypatch):
    def busy(*arguments):
        raise BlockingIOError

    monkeypatch.setattr(claim, "SILENCE_SECONDS", 0.05)
    monkeypatch.setattr(fcntl, "flock", busy)
    with pytest.raises(InputError, match="in use"):
        Claim(OUTPUT)


def test_a_lock_that_is_held_from_another_node_is_refused_while_it_beats(monkeypatch):
    monkeypatch.setattr(claim, "_node", iter(range(1000)).__next__)
    first = Claim(OUTPUT)
    with pytest.raises(InputError, match="in use by a running job"):
        Claim(OUTPUT)
    first.confirm()
    first.release()


@pytest.mark.parametrize("file_system", ["locks"], indirect=True)
@pytest.mark.parametrize("mode", [0o444, 0o000], ids=["readable", "unreadable"])
def test_another_user_s_dead_lock_is_removed_or_else_named(folder, mode):
    code = (
        "import pathlib; from seom_mpi.files import claim; claim.SILENCE_SECONDS = 0.1;"
        "claim.Claim(pathlib.Path('out.h5')).release()"
    )
    command = [*bound_by_permissions(), sys.executable, "-c", code]
    leave_lock_of_another_node()
    LOCK.chmod(mode)
    folder.chmod(0o555)
    errors = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    assert "InputError" in errors and "left out.h5.lock, which you may not remove" in errors
    folder.chmod(0o755)
    subprocess.run(command, check=True)
    assert not LOCK.exists()
