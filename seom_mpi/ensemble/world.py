"""Starting MPI, or doing without it, and making sure that it matches the launcher."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from seom_mpi.ensemble import library
from seom_mpi.ensemble.launcher import (
    OPEN_MPI,
    SERIAL_VARIABLE,
    Launch,
    LaunchError,
    detect_launch,
    serial_requested,
)
from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.team import SHARED_ENDINGS, Team
from seom_mpi.errors import InputError


@contextmanager
def join_world(stop: StopRequest) -> Iterator[Team]:
    """The team of all processes that were launched together. Initialises MPI only if there may be others."""
    team = _form_team(stop)
    stop.listen()
    stop.second_interrupt_raises = team.size == 1
    try:
        yield team
    except SHARED_ENDINGS:
        # After any other exception, closing would wait for ever.
        team.close()
        raise
    team.close()


def _form_team(stop: StopRequest) -> Team:
    if sys.platform == "win32":
        raise InputError("runs need Linux or macOS, for signals and file locks. On Windows, use WSL.")
    if serial_requested():
        return Team(stop)
    launch, users_mpi = detect_launch(), sys.modules.get("mpi4py.MPI")
    if users_mpi is not None and users_mpi.Is_finalized():
        return Team(stop, "MPI has been finalised, so this runs as one process.")
    try:
        if launch.alone and not (users_mpi is not None and users_mpi.Is_initialized()):
            library.find()
            return Team(stop)
        mpi = library.load()
    except library.MissingLibraryError as missing:
        if launch.tasks > 1:
            raise LaunchError(f"{launch}, but {missing}: {library.HOW_TO_GET_MPI}.") from missing
        return Team(stop, f"{missing}, so this runs as one process. For more, {library.HOW_TO_GET_MPI}.")
    if not mpi.Is_initialized():
        if launch.tasks > 1 and _would_abort(launch, mpi.Get_library_version()):
            raise _mismatch(launch)
        library.initialise(mpi, loaded_by_user=users_mpi is not None)
    if mpi.COMM_WORLD.size > 1:
        from seom_mpi.ensemble.mpi_team import MpiTeam

        return MpiTeam(stop, mpi.COMM_WORLD)
    if launch.tasks > 1:
        raise _mismatch(launch)
    return Team(stop)


def _would_abort(launch: Launch, description: str) -> bool:
    """Whether MPI_Init would die, with no word that helps."""
    if launch.launcher == OPEN_MPI:  # it speaks only PMIx
        return "MPICH configure" in description and "pmix" not in description.lower()
    # A nested srun inherits the number of the outer one's socket, but not the socket.
    descriptor = os.environ.get("PMI_FD", "")
    return descriptor.isdecimal() and "PMIX_RANK" not in os.environ and not _is_socket(int(descriptor))


def _is_socket(descriptor: int) -> bool:
    try:
        return stat.S_ISSOCK(os.fstat(descriptor).st_mode)
    except OSError:
        return False


def _mismatch(launch: Launch) -> LaunchError:
    return LaunchError(
        f"the launcher does not match the MPI library: {launch}, but "
        f"under {library.version()} they can't find each other: each would be rank 0 of 1. Use the "
        "mpirun that came with this library, or name the interface to srun (--mpi=pmi2 for MPICH, "
        f"--mpi=pmix for Open MPI). If the tasks are meant to be separate runs, set {SERIAL_VARIABLE}=1."
    )
