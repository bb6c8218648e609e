"""The conductance of a half-filled level against T/T_K, beside the usual fit to NRG's universal curve.

mpirun -n 2 python -m seom_mpi sweep --steady kondo_conductance -o conductance.h5
python analysis/kondo_conductance.py conductance.h5 conductance.png

T_K is where the conductance is half of 2e²/h.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

from seom_mpi import SweepResult, load_sweep

EXPONENT = 0.22  # for a spin of ½: Goldhaber-Gordon et al., Phys. Rev. Lett. 81, 5225


def fit_to_nrg(ratios: np.ndarray) -> np.ndarray:
    return (1 + (2 ** (1 / EXPONENT) - 1) * ratios**2) ** -EXPONENT


def scaled(sweep: SweepResult) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """T/T_K, and the conductance with its error in 2e²/h, from a sweep in natural units."""
    temperatures, own = sweep.axes["T"], sweep.plateau["conductance"]
    mean, error = np.pi * own.mean[:, 0, 0], np.pi * own.error[:, 0, 0]
    return temperatures / np.exp(np.interp(-0.5, -mean, np.log(temperatures))), mean, error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sweep")
    parser.add_argument("picture")
    arguments = parser.parse_args()
    ratios, mean, error = scaled(load_sweep(arguments.sweep))
    figure, smooth = Figure(figsize=(6, 3.6), layout="constrained"), np.geomspace(*ratios[[0, -1]])
    axes = figure.add_subplot(xscale="log", xlabel="T / T$_K$", ylabel="conductance [2e²/h]", ylim=(0, 1.05))
    axes.plot(smooth, fit_to_nrg(smooth), color="0.5", label="fit to NRG")
    axes.errorbar(ratios, mean, error, fmt="o", markersize=4, label="seom_mpi")
    axes.legend()
    figure.savefig(arguments.picture, dpi=120)


if __name__ == "__main__":
    main()
