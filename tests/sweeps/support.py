"""A sweep that is quick to solve, and what it means for two of them to be the same."""

from pathlib import Path

import numpy as np

from seom_mpi import load_sweep
from tests.runs.cases import SMALL, assert_same_run, small_input

BIAS_AXIS = """
[[sweep.axis]]
name = "V"
unit = "E0/e"
values = [1.0, -1.0, 0.5]
keys = { "reservoir.L.bias" = 0.5, reservoir.R.bias = [-0.5, 0.25] }
"""
QUICK = SMALL.replace("output_step = 0.25", "output_step = 0.0625\nstep = 0.0625")
SAMPLED = ("--set", "sampling.trajectories=600")
NOISE_FREE = ("--set", "method.noise=false", "--set", "method.damped_levels=2", "--set", "method.depth=2")


def sweep_input(table: str = BIAS_AXIS) -> Path:
    return small_input(text=QUICK + table)


def assert_same_sweep(first_path, second_path) -> None:
    first, second = load_sweep(first_path), load_sweep(second_path)
    assert first.complete and second.complete
    for one, other in zip(first.points.flat, second.points.flat, strict=True):
        assert_same_run(one, other)
    for name, plateau in first.plateau.items():
        np.testing.assert_allclose(plateau.mean, second.plateau[name].mean, rtol=1e-10, atol=1e-13)
        np.testing.assert_allclose(plateau.stderr, second.plateau[name].stderr, rtol=1e-8, atol=1e-13)
    np.testing.assert_array_equal(first.steady, second.steady)
