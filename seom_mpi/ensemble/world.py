"""Starting MPI, or doing without it, and making sure that it matches the launcher."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seom_mpi.ensemble.launcher import OPEN_MPI, SERIAL_VARIABLE, Launch, detect_launch, serial_requested
from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.team import Team
from seom_mpi.errors import InputError, RunError

_HOW_TO_GET_MPI = "load your site's MPI module, or install one with `pip install mpich`"


@contextmanager
def join_world(stop: StopRequest) -> Iterator[Team]:
    """The team of all processes that were launched together. Initialises MPI if there is one."""
    team = _form_team(stop)
    stop.listen()
    stop.second_interrupt_raises = team.size == 1
    try:
        yield team
    except (InputError, RunError):
        # All ranks raise these together. After any other exception, closing would wait for ever.
        team.close()
        raise
    team.close()


def library_version() -> str | None:
    """The MPI library's name and version, or None without one. Does not initialise MPI."""
    mpi = _load_library()
    if mpi is None:
        return None
    return " ".join(mpi.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def _form_team(stop: StopRequest) -> Team:
    if serial_requested():
        return Team(stop)
    launch, mpi = detect_launch(), _load_library()
    if mpi is None:
        if launch.tasks > 1:
            raise InputError(
                f"{launch.launcher} started {launch.tasks} tasks, but mpi4py finds no MPI library: "
                f"{_HOW_TO_GET_MPI}."
            )
        return Team(
            stop, f"No MPI library was found, so this runs as one process. For more, {_HOW_TO_GET_MPI}."
        )
    if not mpi.Is_initialized():
        if _would_abort(launch, mpi.Get_library_version()):
            raise _mismatch(launch)
        mpi.Init_thread()
    if mpi.COMM_WORLD.size > 1:
        from seom_mpi.ensemble.mpi_team import MpiTeam

        return MpiTeam(stop, mpi.COMM_WORLD)
    if launch.tasks > 1:
        raise _mismatch(launch)
    return Team(stop)


def _would_abort(launch: Launch, library: str) -> bool:
    """Open MPI's launcher speaks only PMIx, and an MPICH built without it dies inside MPI_Init."""
    return launch.launcher == OPEN_MPI and "MPICH configure" in library and "pmix" not in library.lower()


def _load_library() -> Any:
    import mpi4py

    # Left to itself, the import initialises MPI. The setting is put back for a script's own use.
    before = mpi4py.rc.initialize
    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    finally:
        mpi4py.rc.initialize = before
    return MPI


def _mismatch(launch: Launch) -> InputError:
    return InputError(
        f"the launcher does not match the MPI library: {launch.launcher} started {launch.tasks} tasks, but "
        f"under {library_version()} they can't find each other: each would be rank 0 of 1. Use the "
        "mpirun that came with this library, or name the interface to srun (--mpi=pmi2 for MPICH, "
        f"--mpi=pmix for Open MPI). If the tasks are meant to be separate runs, set {SERIAL_VARIABLE}=1."
    )
