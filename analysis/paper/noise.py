"""The paper's Section IV: the amplitude of the memory noise w, as the solver draws it, against its bounds."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import sici

from paper.drawing import finish, panels, reference
from seom_mpi import Impurity, Model, Reservoir
from seom_mpi.inputs import Case
from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.paper_noise import MEMORY, PaperNoise
from seom_mpi.method.states.problem import Problem

GAMMA, WIDTH, END, STEPS = 0.1, 5.0, 10.0, 2000
TIMES = np.linspace(0, END, STEPS + 1)
FLAT_BAND = {"shape": "flat", "gamma": 2 * np.pi * GAMMA, "width": WIDTH, "temperature": 0.0}
HALF_FILLED_LEVEL = {"shape": "levels", "energies": [0.0], "couplings": [1.0], "occupations": [0.5]}
LEVEL_CORRELATION = 0.5  # coupling² × occupation


def mean_square(reservoir: dict[str, Any], draws: int) -> np.ndarray:
    """M(|w|²) at TIMES, for a reservoir whose two correlation functions are equal in size."""
    case = Case.of(
        Model(Impurity(epsilon=0.0, spinless=True), [Reservoir(**reservoir)]), end=END, scheme="paper"
    )
    problem, drives = Problem(case.system(), case.settings()), Drives(END / STEPS, STEPS + 1)
    noise, generator = PaperNoise(problem, drives, STEPS // case.time.outputs), np.random.default_rng(1)
    squares = []
    for _ in range(0, draws, LANES):
        noise.draw(generator, drives.table())
        parts = noise.buffers.values[MEMORY * len(TIMES) :][: len(TIMES)]
        squares.append(np.square(parts, dtype=float).sum(axis=1).mean(axis=1))
    # The solver keeps the sum of two independent w's, one from each side of ρ.
    return np.mean(squares, axis=0) / 2


def flat_band_integral() -> np.ndarray:
    """∫|C|² up to TIMES, which the paper gives as the first bound on M(w²)."""
    tail = np.sin(WIDTH * TIMES / 2) * np.sinc(WIDTH * TIMES / (2 * np.pi)) * WIDTH / 2
    return 4 * GAMMA**2 * (WIDTH * sici(WIDTH * TIMES)[0] / 2 - tail)


def figure(draws: int) -> Figure:
    picture, (a, b) = panels(
        f"(a) flat band at T = 0, {draws:,} draws", "(b) one level: a constant C(t) = C₀"
    )
    scale = GAMMA**2 * WIDTH
    a.plot(TIMES, mean_square(FLAT_BAND, draws) / scale, label="drawn")
    reference(a, TIMES, flat_band_integral() / scale, "∫|C|² dτ")
    a.plot(TIMES, 2 * sici(WIDTH * TIMES)[0], color="C1", linewidth=1.0, label="bound 2Γ²W Si(Wt)")
    a.axhline(4, color="C3", linewidth=1.0, label="bound 4Γ²W")
    finish(a, "M(|w|²) / Γ²W", (0, 4.3), "lower right")
    b.plot(TIMES, mean_square(HALF_FILLED_LEVEL, draws) / LEVEL_CORRELATION**2, label="drawn")
    reference(b, TIMES, TIMES, "C₀² t")
    finish(b, "M(|w|²) / C₀²")
    for axes in (a, b):
        axes.set_xlabel("time [ħ/E0]")
    return picture
