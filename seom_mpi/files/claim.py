"""One job's claim on an output path, kept in `<output>.lock`.

A lock alone is not enough: cluster file systems may have none, or ones that only their node sees.
Some keep a dead node's for ever. So the owner also names itself in the file, and keeps touching it.
"""

import errno
import json
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from seom_mpi.errors import InputError, RunError
from seom_mpi.waits import still

HEARTBEAT_SECONDS = 2.0
SILENCE_SECONDS = 30.0  # without a heartbeat, after which a job on another node counts as dead


class Claim:
    """Claims `output` on creation, or raises InputError. Creating the lock file tests the folder too."""

    def __init__(self, output: Path) -> None:
        self._output = output
        self._path = output.with_name(output.name + ".lock")
        self._released = threading.Event()
        try:
            self._acquire()
        except OSError as error:
            kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else InputError
            raise kind(f"cannot write {output}: {error.strerror}.") from error
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def confirm(self) -> None:
        """Raise if another job has taken the claim, as it may while this one is suspended."""
        if self._owner() not in (self._me, {}):
            raise RunError(f"another job has taken over {self._output}, so this one ends without writing.")

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if self._owner() == self._me:
                self._path.unlink()
        os.close(self._descriptor)

    def _acquire(self) -> None:
        replaced = False
        while True:
            try:
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            except PermissionError:
                if not self._path.exists():
                    raise
                self._remove_if_dead()  # another user's
                continue
            try:
                locked = self._lock()
                if self._still_in_place() and self._vacant(locked):
                    self._sign(locked)
                    return
            except BlockingIOError:
                os.close(self._descriptor)
                if replaced:
                    raise self._refusal() from None
                self._remove_if_dead(held=True)
                replaced = True
                continue
            except BaseException:
                os.close(self._descriptor)
                raise
            os.close(self._descriptor)  # its owner has just removed it

    def _lock(self) -> bool:
        """False where the file system has no locks. Raises BlockingIOError if another holds it."""
        try:
            import fcntl  # here, so that files can be read on Windows

            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except (ImportError, OSError):
            return False
        return True

    def _still_in_place(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), self._path.stat())
        except FileNotFoundError:
            return False

    def _vacant(self, locked: bool) -> bool:
        """Raise if the named owner lives. False if it leaves while it is watched."""
        owner = self._owner()
        if not owner:
            return True
        if owner.get("node") == _node() and ((locked and owner["locked"]) or not _exists(owner["pid"])):
            return True
        return self._stays_silent()

    def _remove_if_dead(self, held: bool = False) -> None:
        """Remove a lock file that can't be written, or whose lock is `held`. Raise if its owner lives."""
        owner = self._owner()
        here = owner.get("node") == _node()
        if here and held and _exists(owner["pid"]):
            raise self._refusal()
        # Whoever holds the lock of a dead process may be its successor, about to sign.
        if (here and not held and not _exists(owner["pid"])) or self._stays_silent():
            try:
                self._path.unlink(missing_ok=True)
            except PermissionError as error:
                raise InputError(
                    f"cannot write {self._output}: a job that has ended left {self._path}, which you may not "
                    f"remove ({error.strerror}). Ask its owner to delete it, or choose another output."
                ) from error

    def _stays_silent(self) -> bool:
        """Raise at the owner's next heartbeat. False if it leaves while it is watched."""
        # Watching for a change needs no agreement between the nodes' clocks.
        deadline = time.monotonic() + SILENCE_SECONDS
        try:
            first_beat = self._last_beat()
            while time.monotonic() < deadline:
                still(f"waiting to see whether the job that holds {self._path.name} lives")
                time.sleep(HEARTBEAT_SECONDS / 10)
                if self._last_beat() != first_beat:
                    raise self._refusal()
        except FileNotFoundError:
            return False
        return True

    def _sign(self, locked: bool) -> None:
        self._me = {"host": socket.gethostname(), "node": _node(), "pid": os.getpid(), "locked": locked}
        self._me |= {"job": os.environ.get("SLURM_JOB_ID"), "token": os.urandom(8).hex()}
        try:
            os.ftruncate(self._descriptor, 0)
            os.write(self._descriptor, json.dumps(self._me).encode())
            os.fsync(self._descriptor)
        except OSError:
            self._path.unlink()
            raise

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._descriptor)

    def _last_beat(self) -> int:
        # Opening makes NFS ask the server, where a bare stat may answer from its cache.
        with suppress(PermissionError), open(self._path, "rb") as file:
            return os.fstat(file.fileno()).st_mtime_ns
        return self._path.stat().st_mtime_ns

    def _owner(self) -> dict[str, Any]:
        try:
            owner = json.loads(self._path.read_bytes())
        except (OSError, ValueError):
            return {}
        return owner if isinstance(owner, dict) and "token" in owner else {}

    def _refusal(self) -> InputError:
        owner = self._owner()
        who = f"process {owner['pid']} on {owner['host']}" if owner else "another process"
        job = f", SLURM job {owner['job']}" if owner.get("job") else ""
        return InputError(f"{self._output} is in use by a running job ({who}{job}). Choose another output.")


def _node() -> str:
    """Equal for two processes only if they see the same locks and process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
