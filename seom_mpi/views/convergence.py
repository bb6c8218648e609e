"""How sampling converges, in the natural units that `target_error` has."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.model.units import UNITS
from seom_mpi.records.run import RunRecord
from seom_mpi.views.canvas import legend
from seom_mpi.views.legibility import uncover
from seom_mpi.views.series import with_unit
from seom_mpi.views.text import literal, printed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def trajectory_variance(result: RunRecord) -> np.ndarray:
    """At each time, one trajectory's largest variance in any occupation or current."""
    errors = np.hstack(
        [result.occupation.stderr, result.current.stderr / UNITS[result.input["units"]].current]
    )
    return result.trajectories * errors.max(axis=1) ** 2


def draw_convergence(figure: "Figure", results: Mapping[str, RunRecord]) -> None:
    for name, result in results.items():
        if not result.method.sampled:
            raise InputError(f"{name or 'the result'} has no trajectories, and so no sampling to show.")
        if not result.error_budget.statistical:
            raise InputError(f"{name or 'the result'} has no statistical error to show so far.")
    growth, decay, cost = figure.subplots(1, 3)
    entries = []
    for number, (name, result) in enumerate(results.items()):
        color, history, variance = f"C{number % 10}", result.history, trajectory_variance(result)
        (line,) = growth.semilogy(result.time, np.where(variance > 0, variance, np.nan), color=color)
        entries.append((line, literal(name) or f"{result.method.scheme} scheme"))
        decay.loglog(history.trajectories, history.largest_error, ".-", color=color)
        cost.loglog(history.largest_error, history.core_seconds, ".-", color=color)
        # Onwards to a tenth of the error, or to the target if that is further.
        error = history.largest_error[-1]
        errors = np.array([error, min(error / 10, result.error_budget.target or error)])
        factors = (error / errors) ** 2
        (guide,) = decay.loglog(history.trajectories[-1] * factors, errors, ":", color=color)
        cost.loglog(errors, history.core_seconds[-1] * factors, ":", color=color)
    growth.set(xlabel=with_unit("time", printed(result.units["time"])), ylabel="variance of one trajectory")
    decay.set(xlabel="trajectories", ylabel="standard error")
    cost.set(xlabel="standard error", ylabel="core-seconds to reach it")
    cost.invert_xaxis()
    uncover(growth, growth.lines)
    for axes in (decay, cost):
        for measured, (line, _) in zip(axes.lines[::2], entries, strict=True):
            measured.set_linewidth(line.get_linewidth())
    figure.set_size_inches(10.5 + legend(cost, [*entries, (guide, "extrapolated as 1/√N")]), 3.6)
    figure.suptitle("Largest in any occupation or current, in natural units", fontsize="medium")
