import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

from seom_mpi import InputError, load, solve
from seom_mpi.model.units import UNITS
from seom_mpi.views.canvas import drawn
from seom_mpi.views.curves import draw_runs
from tests.launching import the_one_error
from tests.views.conftest import AWKWARD


def legend_of(axes):
    return [text.get_text().replace(r"\$", "$") for text in axes.get_legend().get_texts()]


def test_a_result_draws_its_curves_with_bands_units_and_names(saved, folder):
    result = load(saved)
    occupation, current = result.plot("a.png").axes
    assert (occupation.get_ylabel(), current.get_ylabel()) == ("occupation", "current [pA]")
    assert current.get_xlabel() == "time [ps]"
    assert (legend_of(occupation), legend_of(current)) == (["up", "down"], list(AWKWARD))
    np.testing.assert_array_equal(current.lines[1].get_xydata().T, [result.time, result.current.mean[:, 1]])
    heights = current.collections[1].get_paths()[0].vertices[:, 1]
    mean, error = result.current.mean[:, 1], result.current.error[:, 1]
    assert set(heights) == {*(mean - error), *(mean + error)}


def test_without_a_path_pyplot_can_show_the_figure(saved, folder):
    pyplot.switch_backend("agg")
    figure = load(saved).plot(observables=["operators", "rho"])
    assert pyplot.gcf() is figure
    operators, rho = (
        [text.removesuffix(" (error unknown)") for text in legend_of(each)] for each in figure.axes
    )
    assert operators == ["@spin/2", "time re", "time im"] and "up down re" in rho
    assert not list(folder.iterdir())
    pyplot.close(figure)


@pytest.mark.parametrize("name, start", [(None, b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_command_writes_each_format(cli, saved, name, start):
    assert cli("plot", saved, *(["-o", name] if name else []))[0] == 0
    assert Path(name or f"{saved.stem}.png").read_bytes().startswith(start)


def test_several_files_share_the_panels(cli, saved):
    shutil.copy(saved, "_b $\\x$.h5")
    assert cli("plot", saved, "_b $\\x$.h5", "-o", "a.png")[0] == 0
    runs = {"_a": load(saved), "b": load(saved)}
    figure = drawn(lambda figure: draw_runs(figure, runs, ["occupation"], False), "b.png")
    assert legend_of(*figure.axes) == ["_a: up", "_a: down", "b: up", "b: down"]


def test_the_convergence_view_is_in_the_targets_units_and_extrapolates(saved, folder):
    result = load(saved)
    growth, decay, cost = result.plot("a.png", convergence=True).axes
    error = result.error_budget.statistical
    assert error == pytest.approx(
        max(result.occupation.stderr.max(), result.current.stderr.max() / UNITS["meV-ps"].current)
    )
    assert np.nanmax(growth.lines[0].get_ydata()) == pytest.approx(512 * error**2)
    assert decay.lines[1].get_xydata()[-1] == pytest.approx([51200, error / 10])
    assert cost.lines[1].get_xydata()[-1] == pytest.approx(
        [error / 10, 100 * result.history.core_seconds[-1]]
    )


@pytest.mark.parametrize(
    "words, cause",
    [
        (["plot", "-o", "a.jpg"], "must end in .png or .pdf or .svg"),
        (["export", "-o", "a.xlsx"], "must end in .csv"),
        (["plot", "-o", "none/a.png"], "there is no folder none"),
        (["export", "-o", "."], "is a folder"),
        (["plot", "-o", "results.png"], "is a results file"),
        (["export", "-o", "results.png"], "is a results file"),
        (["plot", "--observables", "heat_current"], "choose from rho, occupation"),
        (["export", "--observables", ""], "at least one"),
        (["plot", "--derivative", "V"], "is for sweeps"),
        (["export", "--derivative", "V"], "is for sweeps"),
        (["plot", "--convergence", "--observables", "rho"], "takes no observables"),
        (["plot", "absent.h5"], "cannot read absent.h5"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(cli, saved, folder, words, cause):
    shutil.copy(saved, "results.png")
    status, _, errors = cli(*words, saved)
    assert status == 2 and cause in the_one_error(errors)
    assert [path.read_bytes() for path in folder.iterdir()] == [saved.read_bytes()]


def test_results_that_do_not_fit_the_view_are_refused(cli, saved):
    solve("fig2_hot", end=1.0, noise=False, output="natural.h5")
    assert "can't share axes" in cli("plot", saved, "natural.h5")[2]
    assert "no trajectories" in cli("plot", "natural.h5", "--convergence")[2]


def test_a_missing_library_is_named_with_its_cure(cli, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.setitem(sys.modules, "xarray", None)
    status, _, errors = cli("plot", saved)
    assert status == 2 and "needs matplotlib" in errors and "pip install '.[plot]'" in errors
    with pytest.raises(InputError, match="needs xarray"):
        load(saved).to_xarray()
    assert cli("export", saved)[0] == 0
