"""Choosing the command, and turning failures into one message and an exit status."""

import argparse
import difflib
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import NoReturn

from seom_mpi import __version__
from seom_mpi.cli.attending import attended
from seom_mpi.ensemble.launcher import LaunchError, detect_launch, running_world
from seom_mpi.ensemble.stopping import EXIT_STOPPED, ignore_signals
from seom_mpi.errors import InputError, RunError
from seom_mpi.waits import Stopped

COMMANDS = {
    "run": "solve a model and write its results (the word may be left out)",
    "steady": "find a model's steady state, its spectra and its current noise",
    "check": "check an input, and print the run's size, memory and expected time",
    "examples": "list the embedded inputs, or print one",
    "info": "describe a results file, or this installation",
    "sweep": "solve a grid of models into one file, with each point's plateau or steady state",
    "plot": "draw results, their convergence, or a sweep, as PNG, PDF or SVG",
    "export": "write results, or a sweep's plateaus, as CSV",
    "merge": "pool runs of one model with different seeds",
}
# Every task of a launcher takes part in these. The others never initialise MPI, and run on task 0 alone.
PARALLEL_COMMANDS = ("run", "steady", "sweep")

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`).")

    def print_help(self, file: object = None) -> None:
        if detect_launch().task == 0:
            super().print_help()


def program() -> NoReturn:
    """The whole life of a process."""
    # Collecting the libraries' long-lived objects, as they load and on exit, is much of a short run.
    gc.set_threshold(100_000)
    status = main(own_process=True)
    # With KillOnBadExit, SLURM signals the other tasks once one has exited, and reports the worst status.
    ignore_signals()
    gc.freeze()
    sys.exit(status)


def main(words: Sequence[str] | None = None, own_process: bool = False) -> int:
    """Run one command and return its exit status."""
    # Set before numpy loads, BLAS starts no threads at all.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(list(sys.argv[1:] if words is None else words), own_process)
        sys.stdout.flush()
        return status
    except (InputError, RunError) as error:
        return _report(error)
    except Stopped as stopped:
        if (world := running_world()) is None or world.rank == 0:
            print(f"seom-mpi: stopped by a signal while {stopped}.", file=sys.stderr)
        return EXIT_STOPPED
    except BrokenPipeError:
        # As under `| head`. Python would complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("seom-mpi: interrupted.", file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        if (world := running_world()) is not None:
            world.Abort(1)  # the other ranks would wait for this one for ever
        return 1


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _report(error: InputError | RunError) -> int:
    status, launch = 2 if isinstance(error, InputError) else 1, detect_launch()
    if (world := running_world()) is not None:
        if world.rank != 0:
            return status  # MPI_Finalize holds it until rank 0 has spoken
    elif launch.task != (launch.first_aware if isinstance(error, LaunchError) else 0):
        return (
            0  # or the launcher might kill the task that speaks before it has; its status becomes the job's
        )
    if os.environ.get("SEOM_MPI_TRACEBACK"):
        traceback.print_exception(error)
    print(f"seom-mpi: error: {error}", file=sys.stderr, flush=True)
    return status


def _dispatch(words: list[str], own_process: bool) -> int:
    launch = detect_launch()
    if words[:1] in (["-h"], ["--help"], ["help"], ["--version"]):
        if launch.task == 0:
            print(f"seom_mpi {__version__}" if words[0] == "--version" else _overview())
        return 0
    name = _command_name(words)
    command = import_module(f"seom_mpi.cli.{name}")
    parser = _Parser(prog=f"seom-mpi {name}", description=command.__doc__, allow_abbrev=False)
    command.add_arguments(parser)
    arguments = parser.parse_intermixed_args(words[1:] if words[:1] == [name] else words)
    if name in PARALLEL_COMMANDS:
        return command.execute(arguments)
    if launch.tasks > 1 and launch.task != 0:
        return 0
    with attended(name) if own_process else nullcontext():
        status = command.execute(arguments)
    if launch.tasks > 1:
        print(f"`{name}` ran on the first of {launch.count} only.", file=sys.stderr)
    return status


def _command_name(words: list[str]) -> str:
    if not words or words[0] in COMMANDS:
        return words[0] if words else "run"
    near = difflib.get_close_matches(words[0], COMMANDS, n=1, cutoff=0.7)
    if near and words[0].isalpha() and not os.path.exists(words[0]):
        raise InputError(f"there is no command or input file {words[0]!r}. Did you mean `{near[0]}`?")
    return "run"


def _overview() -> str:
    commands = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: [mpirun -n N] seom-mpi [COMMAND] [ARGUMENTS]\n\n"
        "Dynamics and steady states of a quantum impurity. With no arguments, it runs an example.\n\n"
        f"commands:\n{commands}\n\n"
        "`seom-mpi COMMAND --help` lists a command's arguments, and `--version` prints the version.\n"
        "Exit status: 0 done; 2 bad input or usage; 75 stopped early, to be resumed; 1 anything else."
    )
