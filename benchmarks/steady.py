"""wall seconds of `steady` on two ranks, with Python's start"""

import json
from typing import Any

import numpy as np

from benchmarks.measuring import Process, report, require, run_text
from tests.physics.references import FOLDER

# NRG Ljubljana's πA·Γ/2 at these frequencies, from the guide of github.com/TRIQS/nrgljubljana_interface.
NRG_OMEGA, NRG_HEIGHTS, NRG_DOUBLE = [0, 0.002, 0.0064, 0.02], [0.999, 0.829, 0.501, 0.266], 0.05975
NRG_MODEL = """
impurity = { epsilon = -0.5, U = 1.0 }
reservoir = [{ shape = "flat", gamma = 0.19635, width = 1.0, temperature = 1e-5 }]
[spectrum]
"""
# The model of table 2 in github.com/zdcwork/HEOM-QUICK2's open data.
CONDUCTANCE_MODEL = """
impurity = { epsilon = -1.0, U = 2.0 }
reservoir = [
    { gamma = 0.4, width = 3.0, temperature = 0.003, bias = 5e-4 },
    { gamma = 0.4, width = 3.0, temperature = 0.003, bias = -5e-4 },
]
"""
BIAS_AXIS = """
[[sweep.axis]]
name = "V"
keys = { "reservoir.0.mu" = 0.5, "reservoir.1.mu" = -0.5 }
start = 0.0
stop = 8.0
points = 33
"""


def steady(text: str, *command: str) -> tuple[Process, Any]:
    return run_text(text, ranks=2, command=command or ("steady",))


def hard_cases() -> None:
    for name in ("steady_kondo", "steady_lab_dot"):
        stored = json.loads((FOLDER / "hard" / f"{name}.json").read_text())
        model = (FOLDER / "hard" / f"{name}.toml").read_text().partition("[observables]")[0]
        for label, more, most in (
            ("the state", "", 10),
            ("with noise and spectra", "[observables]\ncurrent_noise = true\n[spectrum]", 60),
        ):
            process, result = steady(model + more)
            for key in ("current", "current_noise")[: 1 + bool(more)]:
                require(abs(getattr(result, key).mean[0] / stored[key]["value"] - 1) < 0.01, name)
            report(
                f"{name}, {label} (current {result.current.mean[0]:.5g} +/- {result.current.error[0]:.1g})",
                process.seconds,
                most=most,
            )


def other_codes() -> None:
    process, result = steady(NRG_MODEL)
    heights = np.pi * 0.19635 / 2 * np.interp(NRG_OMEGA, result.spectrum.omega, result.spectrum.A[:, 0])
    require(np.abs(heights - NRG_HEIGHTS).max() < 0.03, "the Kondo peak")
    require(abs(result.double_occupancy.mean[0] - NRG_DOUBLE) < 5e-4, "its double occupancy")
    report(
        f"NRG's Kondo peak ({heights.round(3)}; double occupancy {result.double_occupancy.mean[0]:.5f})",
        process.seconds,
        most=120,
    )
    process, result = steady(CONDUCTANCE_MODEL)
    conductance, error = np.pi * 1e3 * result.current.mean[0], np.pi * 1e3 * result.current.error[0]
    require(result.resolved and conductance <= 1, "the conductance")
    report(
        f"HEOM-QUICK2's conductance ({conductance:.4f} +/- {error:.4f} of 2e²/h)", process.seconds, most=120
    )


def current_against_bias() -> None:
    model = (FOLDER / "hard" / "steady_kondo.toml").read_text().partition("[observables]")[0]
    process, result = steady(model + BIAS_AXIS, "sweep", "--steady")
    current = result.plateau["current"].at(np.s_[1:, 0])
    require(result.steady.all() and (current.error <= 0.01 * current.mean).all(), "the I-V curve")
    report("steady_kondo at 33 biases from 0 to 8, to 1%", process.seconds, most=60)


def main() -> None:
    hard_cases()
    other_codes()
    current_against_bias()
