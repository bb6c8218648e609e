"""The commands that run on every rank, for tests that stop, kill and resume each of them alike."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pytest

from seom_mpi import load, load_sweep
from tests.runs.cases import ENDLESS, assert_same_run, small_input
from tests.steady import support as steady
from tests.sweeps.support import assert_same_sweep, sweep_input


@dataclass(frozen=True)
class Command:
    """`short` asks for a few rounds of work, `long` for some hundreds, and `endless` for too many."""

    name: str
    write_input: Callable[[], Path]
    load: Callable
    work_in: Callable  # of a loaded file: a number that grows with the work done
    assert_same: Callable  # of two paths
    short: tuple[str, ...]
    long: tuple[str, ...]
    endless: tuple[str, ...] = ENDLESS
    label: str = ""

    def work_done(self, path) -> float:
        return self.work_in(self.load(path)) if Path(path).exists() else 0

    def assert_as_unbroken(self, path, words, cli) -> None:
        assert cli(self.name, self.write_input(), *words, "-o", "unbroken.h5")[0] == 0
        self.assert_same(path, "unbroken.h5")


COMMANDS = [
    Command(
        "run",
        small_input,
        load,
        work_in=lambda result: result.trajectories,
        assert_same=lambda *paths: assert_same_run(*map(load, paths)),
        short=("--set=sampling.trajectories=1500",),
        long=("--set=sampling.target_error=2.5e-4",),
    ),
    Command(
        "sweep",
        sweep_input,
        load_sweep,
        work_in=lambda sweep: sum(point.trajectories for point in sweep.points.flat if point),
        assert_same=assert_same_sweep,
        short=("--set=sampling.trajectories=600",),
        long=("--set=sampling.target_error=4e-4",),
    ),
    Command(
        "steady",
        lambda: steady.steady_input(steady.INTERACTING + steady.EVERYTHING),
        load,
        work_in=lambda result: result.core_seconds,
        assert_same=steady.assert_files_agree,
        short=("--set=spectrum=false", "--set=sampling.relative_error=0.05"),
        long=("--set=reservoir.*.temperature=0.05",),
        endless=steady.ENDLESS,
    ),
    Command(
        "sweep",
        lambda: steady.steady_input(steady.INTERACTING + steady.BIAS_AXIS),
        load_sweep,
        work_in=lambda sweep: sum(point.core_seconds for point in sweep.points.flat if point),
        assert_same=steady.assert_files_agree,
        short=("--steady", "--set=sweep.axis.V.values=[0.5, 1.0]"),
        long=("--steady", "--over=impurity.U=1:3:8"),
        endless=("--steady", *steady.ENDLESS),
        label="steady-sweep",
    ),
]
each_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.label or command.name)
