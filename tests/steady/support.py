"""Steady inputs that are quick to solve, their exact answers, and when two solves are the same."""

from pathlib import Path

import numpy as np
from scipy.integrate import quad
from scipy.special import expit

from seom_mpi import load, load_sweep
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.steady import spectra_of
from tests.runs.cases import small_input

EPSILON, GAMMA, WIDTH, TEMPERATURE = 0.3, 0.25, 4.0, 0.5
FREE = f"""
[impurity]
epsilon = {EPSILON}
spinless = true

[[reservoir]]
name = "L"
gamma = {GAMMA}
width = {WIDTH}
temperature = {TEMPERATURE}
mu = 0.5

[[reservoir]]
name = "R"
gamma = {GAMMA}
width = {WIDTH}
temperature = {TEMPERATURE}
mu = -0.5

[sampling]
relative_error = 0.01
"""
INTERACTING = FREE.replace(f"epsilon = {EPSILON}\nspinless = true", "epsilon = -0.7\nU = 2.0")
EVERYTHING = """
[observables]
current_noise = true
energy_currents = true
operators = { "=n/2" = "n / 2" }

[spectrum]
omega = [0.5, -1.0, 0.0]
"""
BIAS_AXIS = """
[[sweep.axis]]
name = "V"
values = [0.0, 0.2, 0.4, 0.6]
keys = { "reservoir.L.mu" = 0.5, "reservoir.R.mu" = -0.5 }
"""
# The second orbital has no reservoir and no hopping, so it keeps whatever charge it starts with.
STRANDED = FREE.replace("spinless = true", "spinless = true\norbitals = 2").replace(
    "mu =", "orbitals = [1, 0]\nmu ="
)


def steady_input(text: str = FREE) -> Path:
    return small_input(text=text)


def retarded(omega):
    """Of FREE: each Lorentzian band is one damped level."""
    return 1 / (omega - EPSILON - GAMMA * WIDTH / (omega + 1j * WIDTH))


def transport(bias: float = 1.0) -> tuple[float, float]:
    """Landauer's current of FREE, and Levitov and Lesovik's d Var(N)/dt."""

    def integrands(omega):
        passing = abs(GAMMA / (1 + (omega / WIDTH) ** 2) * retarded(omega)) ** 2
        left, right = (expit((mu - omega) / TEMPERATURE) for mu in (bias / 2, -bias / 2))
        thermal = left * (1 - left) + right * (1 - right)
        return passing * (left - right), passing * thermal + passing * (1 - passing) * (left - right) ** 2

    current, noise = (quad(lambda x, k=k: integrands(x)[k], -30, 30, points=[EPSILON])[0] for k in range(2))
    return current / (2 * np.pi), noise / (2 * np.pi)


def arrays_of(result) -> dict[str, np.ndarray]:
    estimates, arrays = estimates_of(result), {}
    for part, spectrum in spectra_of(result).items():
        estimates |= spectrum.functions
        arrays[part] = spectrum.omega
    return arrays | {
        f"{key} {part}": getattr(each, part) for key, each in estimates.items() for part in ("mean", "error")
    }


def assert_same_state(first, second, tolerance=1e-9) -> None:
    assert (first.stop_reason, first.resolved, first.method) == (
        second.stop_reason,
        second.resolved,
        second.method,
    )
    ones, others = arrays_of(first), arrays_of(second)
    assert ones.keys() == others.keys()
    for key, values in ones.items():
        np.testing.assert_allclose(values, others[key], rtol=tolerance, atol=tolerance, err_msg=key)


def assert_same_files(*paths) -> None:
    first, second = map(load, paths)
    assert first.complete
    assert_same_state(first, second)


def assert_same_sweeps(*paths) -> None:
    first, second = map(load_sweep, paths)
    assert first.complete
    for pair in zip(first.points.flat, second.points.flat, strict=True):
        assert_same_state(*pair)
