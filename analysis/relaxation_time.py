"""Fit n(t) = n_end + A·exp(−t/τ) to the later part of each occupation.

seom-mpi run fig2_hot
python analysis/relaxation_time.py fig2_hot.h5 --start 1

A run's errors are correlated in time, so the fit's covariance is no error bar for τ. For one, repeat the run
with other seeds.
"""

import argparse

import numpy as np
from scipy.optimize import curve_fit

from seom_mpi import load


def decay(time: np.ndarray, final: float, amplitude: float, tau: float) -> np.ndarray:
    return final + amplitude * np.exp(-(time - time[0]) / tau)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results")
    parser.add_argument("--start", type=float, default=0.0, help="leave out the transient before this time")
    arguments = parser.parse_args()
    result = load(arguments.results)
    late = result.time >= arguments.start
    time = result.time[late]
    for label, curve in zip(result.labels["mode"], result.occupation.mean[late].T, strict=True):
        guess = curve[-1], curve[0] - curve[-1], np.ptp(time) / 3
        (final, _, tau), _ = curve_fit(decay, time, curve, guess)
        print(f"{label}: tau = {tau:.4g} {result.units['time']}, towards n = {final:.4f}")
