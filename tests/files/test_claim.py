import errno
import fcntl
import json
import subprocess
import sys
from pathlib import Path

import pytest

from seom_mpi import InputError, RunError
from seom_mpi.files import claim
from seom_mpi.files.claim import Claim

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
