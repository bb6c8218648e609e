"""Set a sweep's I-V curve beside Landauer's, for one level with U = 0 between two Lorentzian reservoirs.

seom-mpi sweep iv_curve
python analysis/iv_against_landauer.py iv_curve.h5 iv_curve.png
"""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.special import expit

from seom_mpi import SweepResult, load_sweep


def landauer(given: dict[str, Any]) -> float:
    """The steady current from the first reservoir, for a resolved input in natural units, at T > 0."""
    leads = given["reservoir"]
    if given["units"] != "natural" or np.any(given["impurity"]["U"]) or len(leads) != 2:
        raise SystemExit("This script needs natural units, U = 0 and two reservoirs.")
    levels = np.broadcast_to(np.ravel(given["impurity"]["epsilon"]), 2)
    gamma, width, center, mu, temperature, bias = (
        np.ravel([lead[key] for lead in leads])
        for key in ("gamma", "width", "center", "mu", "temperature", "bias")
    )

    def flow(energy: float) -> float:
        sigma = gamma * width / 2 / (energy - center - bias + 1j * width)
        transmission = 4 * sigma.imag.prod() / np.abs(energy - levels - sigma.sum()) ** 2
        left, right = expit((mu + bias - energy) / temperature)
        return transmission.sum() * (left - right) / (2 * np.pi)

    edges = mu + bias
    return quad(flow, min(edges - 40 * temperature), max(edges + 40 * temperature), points=edges, limit=200)[
        0
    ]


def deviations(sweep: SweepResult) -> tuple[np.ndarray, np.ndarray]:
    """At each point, the current less Landauer's; and the sum of the point's error estimates."""
    current, budgets = sweep.plateau["current"], [point.error_budget for point in sweep.points]
    systematic = [(budget.step or 0) + (budget.fit or 0) + (budget.truncation or 0) for budget in budgets]
    exact = [landauer(point.input) for point in sweep.points]
    return current.mean[:, 0] - exact, current.stderr[:, 0] + systematic


def figure(sweep: SweepResult) -> Figure:
    (bias,), current = sweep.axes.values(), sweep.plateau["current"].mean[:, 0]
    deviation, error = deviations(sweep)
    picture = Figure(figsize=(6, 4.6), layout="constrained")
    top, bottom = picture.subplots(2, sharex=True, height_ratios=(2.5, 1))
    top.plot(bias, current - deviation, color="black", linewidth=1, label="Landauer")
    top.plot(bias, current, "o", markersize=4, label="the sweep's plateaus")
    top.set_ylabel("current [e·E0/ħ]")
    top.legend(frameon=False)
    bottom.fill_between(bias, -error, error, alpha=0.22, linewidth=0)
    bottom.plot(bias, deviation, "o", markersize=3)
    bottom.set(xlabel="bias V [E0/e]", ylabel="difference, and\nerror budget")
    return picture


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep")
    parser.add_argument("picture")
    arguments = parser.parse_args()
    loaded = load_sweep(arguments.sweep)
    figure(loaded).savefig(arguments.picture)
    differences, errors = np.abs(deviations(loaded))
    print(f"Largest difference: {differences.max():.2e}")
    print(f"Largest share of a point's error budget: {(differences / errors).max():.2f}")
