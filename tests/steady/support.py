"""Steady inputs that are quick to solve, their exact answers, and when two solves are the same."""

from pathlib import Path

import numpy as np
from scipy.integrate import quad
from scipy.special import expit

from seom_mpi.files.loading import load_any
from seom_mpi.records.observables import estimates_of
from seom_mpi.records.steady import curves_of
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
ENDLESS = ("--set=sampling.target_error=1e-12", "--set=reservoir.*.temperature=0")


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
    for part, spectrum in curves_of(result).items():
        estimates |= spectrum.functions
        arrays[part] = spectrum.abscissa
    return arrays | {
        f"{key} {part}": getattr(each, part) for key, each in estimates.items() for part in ("mean", "error")
    }


def assert_same_state(first, second) -> None:
    assert (first.stop_reason, first.method) == (second.stop_reason, second.method)
    np.testing.assert_equal(arrays_of(first), arrays_of(second))


def assert_states_agree(first, second) -> None:
    """A resumed iteration takes another path to its tolerance, so its values agree within their errors."""
    assert first.complete and first.resolved and second.resolved
    ones, others = arrays_of(first), arrays_of(second)
    assert ones.keys() == others.keys()
    for key in (key for key in ones if key.endswith(" mean")):
        np.testing.assert_array_equal(np.isnan(ones[key]), np.isnan(others[key]), err_msg=key)
        error = key.replace(" mean", " error")
        assert not (np.abs(ones[key] - others[key]) > np.maximum(ones[error], others[error]) + 1e-12).any(), (
            key
        )


def assert_files_agree(*paths, check=assert_states_agree) -> None:
    """Of two steady states, or of two sweeps of them."""
    first, second = (np.ravel(getattr(each, "points", each)) for each in map(load_any, paths))
    for pair in zip(first, second, strict=True):
        check(*pair)
