"""The paper's figures, from the runs that `runs.commands` names. A band is one standard error."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paper.drawing import DOWN, SPINS, UP, band, finish, panels, reference
from paper.runs import FIG6_COUNTS, FIG6_STEPS, FIG8_BATCHES, LAMBDAS
from paper.two_levels import exact_occupations
from seom_mpi.records.observables import Estimate
from seom_mpi.result import Result

Runs = dict[str, Result]


def _beside_heom(occupation: Axes, current: Axes, runs: Runs, model: str) -> None:
    ours, heom = runs[f"{model}_default"], runs[f"{model}_heom"]
    for column, (spin, lead) in enumerate(zip(SPINS, "LR", strict=True)):
        band(occupation, ours, "occupation", column, f"n{spin}", f"C{column}")
        band(current, ours, "current", column, f"reservoir {lead}", f"C{column + 2}")
    reference(occupation, heom.time, heom.occupation.mean, "HEOM")
    reference(current, heom.time, heom.current.mean, "HEOM")
    finish(occupation, "occupation", (0, 1.05))
    finish(current, "current into the impurity [pA]")


def _slopes(axes: Axes, runs: Runs, model: str, limit: float) -> None:
    def slope(result: Result) -> tuple[np.ndarray, np.ndarray]:
        rise = np.diff(result.occupation.mean, axis=0) / np.diff(result.time)[:, None]
        return (result.time[1:] + result.time[:-1]) / 2, rise

    printed = runs[f"{model}_printed"]
    labels = [f"n{spin}, as printed, N = {printed.trajectories:,}" for spin in SPINS]
    axes.plot(*slope(printed), linewidth=1.0, label=labels)
    reference(axes, *slope(runs[f"{model}_default"]), "default scheme")
    finish(axes, "dn/dt [1/ps]", (-limit, limit), "upper left")


def story(runs: Runs) -> Figure:
    printed, default, heom = runs["story_printed"], runs["story_default"], runs["story_heom"]
    figure, (axes,) = panels("A doubly occupied level relaxes at T = 10⁻⁵ meV; bands are ±1 standard error")
    figure.set_size_inches(7.6, 4.0)
    # Past an error of 1, the curve is stripes across the whole picture.
    lost = np.flatnonzero(printed.occupation.stderr[:, UP] > 1).min(initial=len(printed.time) - 1)
    shown = Estimate(printed.occupation.mean[: lost + 1], printed.occupation.stderr[: lost + 1])
    early = replace(printed, time=printed.time[: lost + 1], occupation=shown)
    band(axes, early, "occupation", UP, f"as printed: {printed.trajectories:,} trajectories", "C3")
    error = f"band ±{default.occupation.stderr[:, UP].max():.1g}"
    label = f"ours, lines = 1: {default.trajectories:,} trajectories, {error}"
    band(axes, default, "occupation", UP, label, "C0")
    reference(axes, heom.time, heom.occupation.mean[:, UP], "HEOM")
    note = f"its error is {shown.stderr[-1, UP]:.1f}\nat {early.time[-1]:g} ps, and growing"
    axes.text(early.time[-1] + 0.15, 0.75, note, color="C3")
    finish(axes, "occupation n↑", (-0.45, 1.05), "lower left")
    return figure


def fig2(runs: Runs) -> Figure:
    figure, (a, b, c, d) = panels("(a) T = 1 meV", "(b) T = 1 meV", "(c) T = 10⁻⁵ meV", "(d) T = 10⁻⁵ meV")
    _beside_heom(a, b, runs, "fig2_hot")
    _beside_heom(c, d, runs, "fig2_cold")
    return figure


def fig3(runs: Runs) -> Figure:
    figure, (a, b) = panels("(a) bias ±0.2 mV, T = 0.01 meV", "(b)")
    _beside_heom(a, b, runs, "fig3")
    return figure


def fig4(runs: Runs) -> Figure:
    figure, (axes,) = panels("Γ = 0.5 meV a reservoir, T = 0.1 meV")
    _slopes(axes, runs, "fig4", 1.0)
    return figure


def fig5(runs: Runs) -> Figure:
    figure, (a, b) = panels("(a) Γ = 0.1 meV", "(b) Γ = 0.5 meV")
    _slopes(a, runs, "fig5_weak", 0.8)
    _slopes(b, runs, "fig5_strong", 0.8)
    return figure


def fig6(runs: Runs) -> Figure:
    finest, heom = runs["fig4_printed"], runs["fig4_heom"]
    titles = f"(a) as printed, N = {finest.trajectories:,}", f"(b) as printed, dt = {finest.method.step:g} ps"
    figure, (a, b, below_a, below_b) = panels(*titles, "", "")
    by_step = [*(runs[f"fig4_step_{step}"] for step in FIG6_STEPS[:-1]), finest]
    by_count = [*(runs[f"fig4_count_{count}"] for count in FIG6_COUNTS[:-1]), finest]
    for top, bottom, curves in (
        (a, below_a, [(f"dt = {result.method.step:g} ps", result) for result in by_step]),
        (b, below_b, [(f"N = {result.trajectories:,}", result) for result in by_count]),
    ):
        curves.append(("default scheme", runs["fig4_default"]))
        for color, (label, result) in zip(("C1", "C2", "C3", "C0"), curves, strict=True):
            band(top, result, "occupation", UP, label, color)
            excess = replace(result.occupation, mean=result.occupation.mean - heom.occupation.mean)
            band(bottom, replace(result, occupation=excess), "occupation", UP, label, color)
        reference(top, heom.time, heom.occupation.mean[:, UP], "HEOM")
        finish(top, "occupation n↑", (0, 1.05), "lower left")
        bottom.set(ylabel="n↑ less HEOM's", ylim=(-0.08, 0.08))
    return figure


def fig7(runs: Runs) -> Figure:
    figure, (a, b) = panels("(a) T = 10⁻⁵ meV", "(b) T = 1 meV")
    _slopes(a, runs, "fig2_cold", 1.0)
    _slopes(b, runs, "fig2_hot", 1.0)
    return figure


def fig8(runs: Runs) -> Figure:
    batches, default = [runs[f"fig8_printed_{batch}"] for batch in range(FIG8_BATCHES)], runs["fig8_default"]
    size = batches[0].trajectories
    figure, (a, b) = panels(f"(a) N = {size * len(batches):,}", f"(b) as printed, N = {size:,} a line")
    mean = np.mean([batch.occupation.mean for batch in batches], axis=0)
    stderr = np.linalg.norm([batch.occupation.stderr for batch in batches], axis=0) / len(batches)
    pooled = replace(default, occupation=replace(default.occupation, mean=mean, stderr=stderr))
    for column, spin in enumerate(SPINS):
        band(a, pooled, "occupation", column, f"n{spin}, as printed", f"C{column}")
    dots = a.plot(default.time[::2], default.occupation.mean[::2], "ko", markersize=4, fillstyle="none")
    dots[0].set_label("default scheme")
    for batch in batches:
        b.plot(batch.time, batch.occupation.mean[:, DOWN], linewidth=1.0)
    exact = exact_occupations(default.input, default.time)
    reference(a, default.time, exact, "exact")
    reference(b, default.time, exact[:, DOWN], "exact")
    finish(a, "occupation", (0.5, 1.2), "lower left")
    finish(b, "occupation n↓", (0.5, 1.2), "lower left")
    return figure


def lambda_scan(runs: Runs) -> Figure:
    scan = {value: runs[f"lambda_{value}"] for value in LAMBDAS}
    figure, (a, b) = panels(f"(a) as printed, one seed, N = {scan[1].trajectories:,}", "(b) the same runs")
    for number, (value, result) in enumerate(scan.items()):
        look = {"color": f"C{number}", "label": f"λ = {value:g}"}
        time, error = result.time[1:], result.occupation.stderr[1:, UP]
        a.semilogy(time, error, marker="o", markersize=4, markevery=(2 * number, 10), linewidth=0.8, **look)
        if value != 1:
            change = np.abs(result.occupation.mean - scan[1].occupation.mean)[1:, UP]
            b.semilogy(time[change > 0], change[change > 0], ".", markersize=4, **look)
    finish(a, "standard error of n↑")
    finish(b, "|n↑(λ) − n↑(1)|, where not 0")
    return figure


FIGURES = {draw.__name__: draw for draw in (story, fig2, fig3, fig4, fig5, fig6, fig7, fig8, lambda_scan)}
