"""The conductance of one level against Γ/T, from cotunnelling to the Kondo regime, beside second order's.

python analysis/conductance_crossover.py crossover.png

The level is half filled, with U = 100 T, between two wide bands of Γ/2 each.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from seom_mpi import Impurity, Model, Reservoir, steady_state

REPULSION, BIAS = 100.0, 0.2  # in units of T
# Γ/T, and G in 2e²/h from QmeQ 1.1's RTD kernel: `rtd_conductances` in tests/analysis/test_scripts.py.
RTD = {
    0.01: 3.0093e-08,
    0.03: 2.7084e-07,
    0.1: 3.0093e-06,
    0.2: 1.2037e-05,
    0.5: 7.5233e-05,
    1.0: 0.00030093,
    1.5: 0.00067709,
    2.0: 0.0012037,
    3.0: 0.0027084,
    4.0: 0.0048149,
    6.0: 0.010833,
    8.0: 0.01926,
    11.0: 0.036413,
    15.0: 0.067709,
    20.0: 0.12037,
    25.0: 0.18808,
    30.0: 0.27084,
}


def keys_of(gamma: float) -> tuple[dict, list[dict]]:
    """The impurity's and the reservoirs', in units of U."""
    lead = {"gamma": gamma / 2 / REPULSION, "width": np.inf, "temperature": 1 / REPULSION}
    return {"epsilon": -0.5, "U": 1.0}, [lead | {"bias": side * BIAS / REPULSION} for side in (0.5, -0.5)]


def in_quanta(current: float) -> float:
    """I/V in 2e²/h, which is 1/π in natural units."""
    return np.pi * current * REPULSION / BIAS


def conductance(gamma: float) -> tuple[float, float, int]:
    """With its error, and the count of tiers, which is 0 in the ranked space."""
    impurity, leads = keys_of(gamma)
    result = steady_state(Model(Impurity(**impurity), [Reservoir(**lead) for lead in leads]))
    return in_quanta(result.current.mean[0]), in_quanta(result.current.error[0]), result.method.tiers


def figure(gammas: np.ndarray, values: np.ndarray, errors: np.ndarray, tiers: np.ndarray) -> Figure:
    picture = Figure(figsize=(8, 3.4), layout="constrained")
    whole, ratio = picture.subplots(1, 2, sharex=True)
    second_order = np.array([RTD[gamma] for gamma in gammas])
    for panel, unit in ((whole, np.ones(len(gammas))), (ratio, second_order)):
        panel.plot(gammas, second_order / unit, "--", color="black", linewidth=1, label="QmeQ's RTD")
        panel.plot(gammas, values / unit, color="0.75", linewidth=1)
        for own, marker, label in ((tiers > 0, "o", "complete tiers"), (tiers == 0, "s", "ranked space")):
            points = gammas[own], (values / unit)[own], (errors / unit)[own]
            panel.errorbar(*points, fmt=marker, markersize=4, capsize=2, label=label)
        panel.set(xscale="log", xlabel="Γ / T")
        panel.xaxis.set_minor_formatter(NullFormatter())
    whole.set(yscale="log", ylabel="G / (2e²/h)")
    ratio.set(ylabel="G / RTD's")
    whole.legend(frameon=False)
    return picture


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    parser.add_argument("--up-to", type=float, default=max(RTD), help="the largest Γ/T")
    arguments = parser.parse_args()
    rows = []
    for gamma in (each for each in RTD if each <= arguments.up_to):
        value, error, tiers = conductance(gamma)
        method = f"{tiers} tiers" if tiers else "ranked space"
        print(f"Γ/T {gamma:5.2f}: G {value:.4e} +/- {error:.1e}, RTD {RTD[gamma]:.4e} ({method})", flush=True)
        rows.append((gamma, value, error, tiers))
    figure(*np.transpose(rows)).savefig(arguments.picture)
