"""Solve the half-filled Hubbard model on the Bethe lattice by DMFT, on the real axis.

python analysis/dmft_bethe.py dmft.png --U 1 --temperature 0.1

The half bandwidth is 1, so the hopping is t = 1/2, and the lattice closes the loop by Δ(ω) = t²·G(ω).
Our band is Γ = −2 Im Δ = 2π·t²·A.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

from seom_mpi import Impurity, Model, Reservoir, SteadyResult, steady_state

HOPPING = 0.5
MOST_ITERATIONS = 30


def solved(U: float, temperature: float, omega: np.ndarray, spectral: np.ndarray) -> SteadyResult:
    """The impurity in the bath that a lattice with this A(ω) makes."""
    bath = Reservoir(
        shape="table", energies=omega, values=2 * np.pi * HOPPING**2 * spectral, temperature=temperature
    )
    wanted = {"omega": omega, "matsubara": 20, "susceptibilities": False}
    result = steady_state(Model(Impurity(epsilon=-U / 2, U=U), bath), spectrum=wanted)
    if not result.complete:
        raise SystemExit(str(result))
    return result


def lattice_spectral(omega: np.ndarray, local: np.ndarray) -> np.ndarray:
    """A(ω) of the lattice, for the local energy ε + Σ(ω). Going through Σ takes few iterations."""
    z = omega - local.real + 1j * np.maximum(-local.imag, 1e-12)
    green = (z - np.sqrt(z - 2 * HOPPING) * np.sqrt(z + 2 * HOPPING)) / (2 * HOPPING**2)
    spectral = -green.imag / np.pi
    return (spectral + spectral[::-1]) / 2  # as half filling demands


def self_consistent(U: float, temperature: float, tolerance: float) -> SteadyResult:
    omega = np.linspace(-1, 1, 301) * (2.5 + U)
    # The atom's self-energy, broadened: the free lattice's sharp band edges would be slow to solve.
    spectral, last = lattice_spectral(omega, U**2 / 4 / (omega + 1j)), np.inf
    for iteration in range(1, MOST_ITERATIONS + 1):
        result = solved(U, temperature, omega, spectral)
        first, error = result.matsubara.G[0, 0].imag, result.matsubara.G_error[0, 0]
        print(f"iteration {iteration}: Im G(i w0) = {first:.5f} +/- {error:.5f}", *result.warnings, sep="\n")
        if abs(first - last) < tolerance:
            return result
        spectral, last = lattice_spectral(omega, result.spectrum.self_energy[:, 0] - U / 2), first
    raise SystemExit(f"The loop has not converged after {MOST_ITERATIONS} iterations.")


def figure(result: SteadyResult) -> Figure:
    picture = Figure(figsize=(8, 3.2), layout="constrained")
    real, imaginary = picture.subplots(1, 2)
    omega, spectral, error = result.spectrum.omega, result.spectrum.A[:, 0], result.spectrum.A_error[:, 0]
    real.plot(omega, spectral, label="DMFT")
    real.fill_between(omega, spectral - error, spectral + error, alpha=0.25, linewidth=0)
    real.plot(omega, lattice_spectral(omega, 0j * omega), "k:", label="U = 0")
    real.set(xlabel="ω / half bandwidth", ylabel="A(ω)")
    real.legend(frameon=False)
    matsubara = result.matsubara
    imaginary.errorbar(matsubara.omega, matsubara.G[:, 0].imag, matsubara.G_error[:, 0], fmt=".-")
    imaginary.set(xlabel="ωₙ / half bandwidth", ylabel="Im G(iωₙ)")
    return picture


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    parser.add_argument("--U", type=float, default=1.0)
    parser.add_argument("--temperature", type=float, default=0.1)
    parser.add_argument("--tolerance", type=float, default=5e-4, help="the last change of Im G(i w0)")
    arguments = parser.parse_args()
    solution = self_consistent(arguments.U, arguments.temperature, arguments.tolerance)
    figure(solution).savefig(arguments.picture, dpi=130)
