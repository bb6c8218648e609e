"""Timing, checking and reporting, shared by the benchmarks."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import seom_mpi
from tests.physics.references import reference


def best_seconds(action: Callable[[], object], repeats: int) -> float:
    """The shortest of several timings: other load only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def report(what: str, value: float, least: float | None = None, most: float | None = None) -> None:
    verdict = ""
    if least is not None:
        verdict = f"  (target >= {least:,g}: {'met' if value >= least else 'MISSED'})"
    if most is not None:
        verdict = f"  (target <= {most:,g}: {'met' if value <= most else 'MISSED'})"
    print(
        f"{what}: {value:,.0f}{verdict}" if abs(value) >= 1000 else f"{what}: {value:.3g}{verdict}",
        flush=True,
    )


def deviation(result: seom_mpi.Result, case: str, kind: str, errors: float = 0.0) -> float:
    """The largest distance from a stored case's columns, less so many standard errors, up to t = 10."""
    rows = result.time <= 10
    excess = (
        np.abs(getattr(result, name).mean[rows] - expected) - errors * getattr(result, name).stderr[rows]
        for name, expected in reference(case, kind, result.time[rows]).items()
    )
    return max(float(each.max()) for each in excess)


def verified(result: seom_mpi.Result, case: str, kind: str = "mas", slack: float = 1e-3) -> seom_mpi.Result:
    """A time counts only for an answer within 5 standard errors + `slack` of the reference."""
    if not (excess := deviation(result, case, kind, 5)) <= slack:
        raise SystemExit(f"{case} is {excess:.2g} outside 5 standard errors of {kind}_*, past {slack:g}")
    return result


def require(condition: bool, what: str) -> None:
    if not condition:
        raise SystemExit(f"{what} is not accurate enough for its time to count")


class Process(NamedTuple):
    seconds: float
    megabytes: float  # the peak of its largest process


def run_process(*words: str, **variables: str) -> Process:
    # An installed package has its bytecode, so let it be written.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"} | variables
    with tempfile.TemporaryFile() as log:
        # A child's peak memory starts from its parent's, so a small parent measures it.
        measured = subprocess.run(
            [sys.executable, "-S", "-c", _MEASURE, *words],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=log,
        )
        if measured.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(words)} failed:\n{log.read().decode()}")
    seconds, kilobytes = map(float, measured.stdout.split())
    return Process(seconds, kilobytes / 1024)


_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_solver(
    source: str | Path,
    *settings: str,
    ranks: int | None = None,
    command: Sequence[str] = ("run",),
    **variables: str,
) -> tuple[Process, Any]:
    """The whole command, under mpirun if `ranks` is given."""
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    launcher = [mpirun, "-n", str(ranks)] if ranks else []
    with tempfile.TemporaryDirectory() as folder:
        output = str(Path(folder, "result.h5"))
        words = [sys.executable, "-m", "seom_mpi", *command, str(source), "-o", output]
        process = run_process(*launcher, *words, *(f"--set={each}" for each in settings), **variables)
        return process, (seom_mpi.load_sweep if "sweep" in command else seom_mpi.load)(output)


def run_text(text: str, *settings: str, **options: Any) -> tuple[Process, Any]:
    """`run_solver` on an input with this text."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.toml")).write_text(text)
        return run_solver(path, *settings, **options)
