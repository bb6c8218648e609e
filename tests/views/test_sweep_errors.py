"""A sweep's whole errors, and those of its derivatives."""

from dataclasses import replace

import numpy as np
import pytest

from seom_mpi import load_sweep
from seom_mpi.records.observables import Estimate
from seom_mpi.views.derivative import differentiated, sweep_series
from seom_mpi.views.series import Series
from tests.sweeps.support import NOISE_FREE, sweep_input
from tests.sweeps.test_file_and_views import KEPT
from tests.views.test_tables import columns_of

pytestmark = pytest.mark.usefixtures("folder")


def slope_of(x, mean, stderr=0.0, error=0.0):
    errors = (np.broadcast_to(each, x.shape) for each in (stderr, error))
    return differentiated(Series("current", "L", "", mean, *errors), x, 0)


def test_a_derivative_carries_its_neighbours_errors():
    x, stderr = np.array([2.0, 0.0, 1.0]), np.array([4.0, 3.0, 0.0])
    slope = slope_of(x, x**2, stderr, stderr)
    assert (slope.mean.tolist(), slope.stderr.tolist()) == ([3, 1, 2], [4, 3, 2.5])
    assert slope_of(x, 2 * x, error=[0.1, 0.2, 0.4]).error == pytest.approx([0.5, 0.6, 0.15])


def test_a_derivative_s_error_is_the_miss_of_a_coarse_uneven_grid():
    x = np.random.default_rng(0).permutation(np.geomspace(1, 3, 12))
    slope = slope_of(x, np.exp(x))
    assert slope.error == pytest.approx(np.abs(slope.mean - np.exp(x)), rel=0.05)
    assert slope_of(x[:2], np.exp(x[:2])).error_unknown


def test_each_map_has_its_error_beside_it():
    sweep = load_sweep(KEPT)
    current = sweep.plateau["current"]
    error = current.error.copy()
    error[0, 0, 1] = np.nan
    sweep = replace(sweep, plateau={"current": Estimate(current.mean, current.stderr, error)})
    maps = {axes.get_title(): axes for axes in sweep.plot("a.png", observables=["current"]).axes}
    shown = maps["L: error"].collections[0].get_array().filled(np.nan)
    np.testing.assert_array_equal(shown, error[..., 0].T)
    assert np.isfinite(shown).any() and "R: error (unknown where blank)" in maps


def test_the_table_and_the_dataset_hold_the_errors_after_all_else(cli):
    sweep, columns = load_sweep(KEPT), columns_of(cli("export", KEPT, "-o", "-")[1])
    error, headers = sweep.plateau["current"].error, list(columns)
    np.testing.assert_array_equal(
        np.array(columns["error current R [pA]"], dtype=float), error[..., 1].ravel()
    )
    assert headers.index("error occupation up") == headers.index("warnings") + 1
    np.testing.assert_array_equal(sweep.to_xarray().current_error, error)


def test_a_derivative_is_drawn_and_exported_with_its_error(cli):
    assert cli("sweep", sweep_input(), *NOISE_FREE)[0] == 0
    sweep = load_sweep("small.h5")
    slope = sweep_series(sweep, ["current"], "V")[0]
    heights = sweep.plot("a.png", derivative="V").axes[0].collections[0].get_paths()[0].vertices[:, 1]
    edges = 2 * np.pi * np.unique([slope.mean - slope.error, slope.mean + slope.error])  # in e²/h
    assert np.unique(heights) == pytest.approx(edges, rel=1e-12) and slope.error.all()
    columns = columns_of(cli("export", "small.h5", "--derivative=V", "-o", "-")[1])
    assert list(map(float, columns["error d current / d V L [e*E0/hbar per E0/e]"])) == slope.error.tolist()


def test_an_infinite_value_on_an_axis_is_drawn():
    sweep = load_sweep(KEPT)
    first = next(iter(sweep.axes))
    figure = replace(sweep, axes=sweep.axes | {first: np.array([np.inf, 1.0])}).plot(
        "a.png", observables=["current"]
    )
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["1.0", "inf"]
