"""A model that is quick to solve, and what it means for two runs of it to be the same."""

from pathlib import Path

import numpy as np

from seom_mpi.jobs import progress
from seom_mpi.method import engine
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.records.observables import OBSERVABLES
from seom_mpi.runs import sampling

SMALL = """
[impurity]
epsilon = [0.5, -0.5]
U = 5.0
initial = "double"

[[reservoir]]
name = "L"
gamma = 0.25
width = 5.0
temperature = 0.5
bias = 0.5

[[reservoir]]
name = "R"
gamma = 0.25
width = 5.0
temperature = 0.5

[time]
end = 1.0
output_step = 0.25

[method]
damped_levels = 0
"""
ENDLESS = ("--set", "sampling.trajectories=1e12")


def small_input(folder: Path = Path(), text: str = SMALL) -> Path:
    path = folder / "small.toml"
    path.write_text(text)
    return path


def assert_same_run(first, second) -> None:
    assert (first.trajectories, first.stop_reason) == (second.trajectories, second.stop_reason)
    np.testing.assert_array_equal(first.time, second.time)
    for name in OBSERVABLES:
        one, other = getattr(first, name), getattr(second, name)
        assert (one is None) == (other is None)
        if one is not None:
            np.testing.assert_allclose(one.mean, other.mean, rtol=1e-10, atol=1e-13)
            np.testing.assert_allclose(one.stderr, other.stderr, rtol=1e-8, atol=1e-13)


def plan_in_slices_of(monkeypatch, seconds):
    """With 0 planning pauses wherever it can, and with inf never, however fast the machine is."""
    monkeypatch.setattr(engine, "SLICE_SECONDS", seconds)


def pause_planning_every(monkeypatch, chances):
    """A slice of planning takes so many of its chances to pause."""
    advance = engine.Planning.advance

    def longer(planning):
        for _ in range(chances):
            advance(planning)
            if planning.done:
                return

    plan_in_slices_of(monkeypatch, 0)
    monkeypatch.setattr(engine.Planning, "advance", longer)


def show_the_first_report(monkeypatch):
    plan_in_slices_of(monkeypatch, np.inf)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_SILENCE_SECONDS", 3600)


def make_blocks_long(monkeypatch, stages=3):
    """Have every block run in slices of so many stages."""
    plan_in_slices_of(monkeypatch, np.inf)
    monkeypatch.setattr(sampling, "_LONG_BLOCK_SECONDS", 0)
    monkeypatch.setattr(sampling, "_GRACE_SECONDS", np.inf)
    fixed = property(lambda self: stages, lambda self, value: None)
    monkeypatch.setattr(Stepper, "stages_per_slice", fixed, raising=False)
