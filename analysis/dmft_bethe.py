"""Solve the half-filled Hubbard model on the Bethe lattice by DMFT, on the real axis.

python analysis/dmft_bethe.py dmft.png --U 1 --temperature 0.1
python analysis/dmft_bethe.py hund.png --U 1 --J 0.25 --orbitals 2 --accuracy 0.1 --tolerance 3e-3

The half bandwidth is 1, so the hopping is t = 1/2, and the lattice closes the loop by Δ(ω) = t²·G(ω).
Our band is Γ = −2 Im Δ = 2π·t²·A. Several orbitals are alike, and have Kanamori's interaction.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

from seom_mpi import Impurity, Model, Reservoir, SteadyResult, steady_state

HOPPING = 0.5
MOST_ITERATIONS = 30


def half_filling(given: argparse.Namespace) -> float:
    """The level's energy that gives it."""
    return -(given.U + (given.orbitals - 1) * (2 * given.U - 5 * given.J)) / 2


def solved(given: argparse.Namespace, omega: np.ndarray, spectral: np.ndarray) -> SteadyResult:
    """The impurity in the baths that a lattice with this A(ω) makes."""
    band = {"shape": "table", "energies": omega, "values": 2 * np.pi * HOPPING**2 * spectral}
    baths = [Reservoir(**band, temperature=given.temperature, orbitals=own) for own in np.eye(given.orbitals)]
    hund = {"J": given.J} if given.orbitals > 1 else {}
    impurity = Impurity(orbitals=given.orbitals, epsilon=half_filling(given), U=given.U, **hund)
    wanted = {"omega": omega, "matsubara": 20, "susceptibilities": False}
    result = steady_state(Model(impurity, baths), spectrum=wanted, relative_error=given.accuracy)
    if not result.complete:
        raise SystemExit(str(result))
    return result


def lattice_spectral(omega: np.ndarray, local: np.ndarray) -> np.ndarray:
    """A(ω) of the lattice, for the local energy ε + Σ(ω). Going through Σ takes few iterations."""
    z = omega - local.real + 1j * np.maximum(-local.imag, 1e-12)
    green = (z - np.sqrt(z - 2 * HOPPING) * np.sqrt(z + 2 * HOPPING)) / (2 * HOPPING**2)
    spectral = -green.imag / np.pi
    return (spectral + spectral[::-1]) / 2  # as half filling demands


def self_consistent(given: argparse.Namespace) -> SteadyResult:
    epsilon = half_filling(given)
    omega = np.linspace(-1, 1, 301) * (2.5 - 2 * epsilon)
    # The atom's self-energy, broadened: the free lattice's sharp band edges would be slow to solve.
    spectral, last = lattice_spectral(omega, epsilon**2 / (omega + 1j)), np.inf
    for iteration in range(1, MOST_ITERATIONS + 1):
        result = solved(given, omega, spectral)
        first, error = result.matsubara.G[0, 0].imag, result.matsubara.G_error[0, 0]
        print(f"iteration {iteration}: Im G(i w0) = {first:.5f} +/- {error:.5f}", *result.warnings, sep="\n")
        if abs(first - last) < given.tolerance:
            return result
        spectral, last = lattice_spectral(omega, result.spectrum.self_energy[:, 0] + epsilon), first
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
    parser.add_argument("--orbitals", type=int, default=1)
    parser.add_argument("--J", type=float, default=0.0, help="Hund's coupling")
    parser.add_argument(
        "--accuracy", type=float, help="relative_error of each solve; G(i w) gets a 20th of it"
    )
    parser.add_argument("--temperature", type=float, default=0.1)
    parser.add_argument("--tolerance", type=float, default=5e-4, help="the last change of Im G(i w0)")
    arguments = parser.parse_args()
    figure(self_consistent(arguments)).savefig(arguments.picture, dpi=130)
