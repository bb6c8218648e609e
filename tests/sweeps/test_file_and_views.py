"""format_1.h5 is `sweep format_1.toml`, stopped halfway. It must stay readable as it is."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from seom_mpi import InputError, load, load_sweep
from tests.sweeps.support import NOISE_FREE, sweep_input
from tests.views.test_tables import columns_of

KEPT = Path(__file__).with_name("format_1.h5")


def test_a_file_of_format_1_is_read_and_resumed(cli):
    kept = load_sweep(KEPT)
    assert kept.finished.tolist() == [[True, True], [False, False]]
    with h5py.File(KEPT) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("seom_mpi sweep", 1)
        assert list(file["plateau/current"].attrs["axes"]) == ["=V $x_", "impurity.initial", "reservoir"]
        np.testing.assert_array_equal(file["curves/current/mean"][0, 1], kept.points[0, 1].current.mean)
    shutil.copy(KEPT, "a.h5")
    assert cli("sweep", KEPT.with_suffix(".toml"), "-o", "a.h5", "--resume")[0] == 0
    resumed = load_sweep("a.h5").plateau["current"].mean
    np.testing.assert_array_equal(resumed[0], kept.plateau["current"].mean[0])
    assert np.isfinite(resumed).all()


def test_each_kind_of_file_is_named_where_the_other_is_expected(cli):
    assert cli("run", sweep_input(""), *NOISE_FREE, "-o", "run.h5")[0] == 0
    shutil.copy(KEPT, "sweep.h5")
    with pytest.raises(InputError, match=r"holds a sweep.*load_sweep"):
        load("sweep.h5")
    assert "holds a sweep" in cli("run", "small.toml", "-o", "sweep.h5", "--resume")[2]
    assert "holds one run" in cli("sweep", "iv_curve", "-o", "run.h5", "--resume")[2]
    assert "shares no plot" in cli("plot", "run.h5", "sweep.h5")[2]
    assert "2 of 4 points finished" in cli("info", "sweep.h5")[1]
    with h5py.File("sweep.h5", "r+") as file:
        file.attrs["format_version"] = 4
    assert "upgrade" in cli("export", "sweep.h5")[2]


def test_the_table_has_a_row_for_each_point_and_no_formula(cli):
    sweep, columns = load_sweep(KEPT), columns_of(cli("export", KEPT, "-o", "-")[1])
    assert columns["'=V $x_ [mV]"] == ["-1.0", "-1.0", "1.0", "1.0"]
    assert columns["impurity.initial"] == ["up", "double"] * 2
    assert columns["finished"] == ["1", "1", "0", "0"]
    stderr = np.array(columns["stderr current R [pA]"], dtype=float)
    np.testing.assert_array_equal(stderr, sweep.plateau["current"].stderr[..., 1].ravel())
    assert (
        float(columns["statistical error [natural units]"][1]) == sweep.points[0, 1].error_budget.statistical
    )
    assert columns["warnings"][0].startswith("no plateau")


def test_the_dataset_spans_the_grid():
    sweep = load_sweep(KEPT)
    data = sweep.to_xarray().sel({"=V $x_": -1.0, "impurity.initial": "double"})
    assert data.current.sel(reservoir="R") == sweep.plateau["current"].mean[0, 1, 1]
    assert data.operators.sel(operator="spin") == sweep.plateau["operators/spin"].mean[0, 1]
    assert data.finished and not data.steady


def test_two_axes_give_maps_with_drifting_points_marked(cli):
    sweep = load_sweep(KEPT)
    figure = sweep.plot("a.png", observables=["current"])
    shown = figure.axes[0].collections[0].get_array().filled(np.nan)
    np.testing.assert_array_equal(shown, sweep.plateau["current"].mean[..., 0].T)
    assert len(figure.axes[0].lines[0].get_xdata()) == 2
    assert figure.get_suptitle() == "incomplete; ×: no plateau reached"
    assert "choose from" in cli("plot", KEPT, "--derivative", "gate")[2]
    assert "two or more numbers" in cli("plot", KEPT, "--derivative", "impurity.initial")[2]


def test_one_axis_gives_curves_in_order_and_their_derivative(cli):
    assert cli("sweep", sweep_input(), *NOISE_FREE)[0] == 0
    sweep = load_sweep("small.h5")
    current = sweep.plateau["current"].mean[:, 0]
    np.testing.assert_array_equal(sweep.plot("a.png").axes[1].lines[0].get_ydata(), current[[1, 2, 0]])
    (axes,) = sweep.plot("a.png", derivative="V").axes
    assert axes.lines[0].get_ydata()[1] == pytest.approx(2 * np.pi * (current[0] - current[1]) / 2)
    assert axes.get_ylabel() == "dI/dV [e²/h]"
