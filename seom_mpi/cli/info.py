"""Describe a results file, also while it is being written, or with no file this installation."""

import argparse
import json

from seom_mpi.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="OUT.h5", help="the results file")
    parser.add_argument("--input", action="store_true", help="print the file's resolved input, as JSON")


def execute(arguments: argparse.Namespace) -> int:
    if arguments.file is None:
        if arguments.input:
            raise InputError("--input needs a results file.")
        print(_installation())
        return 0
    from seom_mpi.files.loading import load_any
    from seom_mpi.result import Result, SweepResult

    result = load_any(arguments.file)
    if isinstance(result, SweepResult):
        inputs = [point and point.input for point in result.points.flat]
        print(json.dumps(inputs, indent=2) if arguments.input else result)
    elif arguments.input:
        print(json.dumps(result.input, indent=2))
    else:
        print(result)
        cost = (
            result.history.core_seconds.max(initial=0) if isinstance(result, Result) else result.core_seconds
        )
        print(f"Cost: {cost:,.2f} core-seconds")
        print("Versions:", ", ".join(f"{name} {version}" for name, version in result.versions.items()))
    return 0


def _installation() -> str:
    import shutil

    from seom_mpi.ensemble import library
    from seom_mpi.jobs.versions import versions
    from seom_mpi.method.compiled.compiling import cache_folder

    try:
        mpi = library.version()
    except library.MissingLibraryError as missing:
        mpi = f"{missing}, so a run uses one process"
    facts = versions() | {
        "MPI library": mpi,
        "mpirun": shutil.which("mpirun") or "not on PATH",
        "compiled code": str(cache_folder() or "not kept, as no cache folder is writable"),
    }
    return "\n".join(f"{name:<14}{fact}" for name, fact in facts.items())
