"""Logarithmic scales, and a sweep's spectra as a map."""

import numpy as np
import pytest
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure

from seom_mpi import InputError, load_sweep
from seom_mpi.views.scales import make_logarithmic

SPECTRA = """
impurity = { spinless = true, epsilon = 0.0 }
reservoir = [{ gamma = 0.5, width = inf, temperature = 2.0 }]
spectrum = { omega = { start = -1.0, stop = 1.0, points = 11 }, susceptibilities = false }
sweep.axis = [{ name = "gate", keys = "impurity.epsilon", start = -1.0, stop = 1.0, points = 11 }]
"""


@pytest.mark.parametrize(("lowest", "scale", "norm"), [(1e-3, "log", LogNorm), (-1e-3, "symlog", SymLogNorm)])
def test_no_value_drops_out_of_a_logarithmic_scale(lowest, scale, norm):
    figure, values = Figure(), np.array([lowest, 0.1, 10.0])
    curve, chart = figure.subplots(2)
    curve.plot([1, 2, 3], values)
    figure.colorbar(mesh := chart.pcolormesh([values]))
    make_logarithmic(figure, ["y", "color"])
    assert (curve.get_xscale(), curve.get_yscale(), type(mesh.norm)) == ("linear", scale, norm)
    assert curve.get_ylim()[0] <= lowest and (np.diff(mesh.norm(values)) > 0.3).all()


def test_the_ticks_of_a_scale_through_zero_stand_apart():
    figure = Figure(figsize=(4, 3))
    figure.add_subplot().plot([-7, -3e-6, 0, 2e-5, 9], range(5))
    make_logarithmic(figure, ["x"])
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 4 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_colours_need_a_map():
    with pytest.raises(InputError, match="is for maps"):
        make_logarithmic(Figure(), ["color"])


def test_many_spectra_make_a_map_on_which_the_peak_follows_the_level(cli, folder):
    (folder / "a.toml").write_text(SPECTRA, encoding="utf-8")
    assert cli("sweep", "--steady", "a.toml", "-o", "a.h5")[0] == 0
    sweep = load_sweep("a.h5")
    (mesh,) = sweep.plot("a.png", observables=["A"], log="color").axes[0].collections
    assert mesh.get_array().argmax(axis=0).tolist() == list(range(11)) and type(mesh.norm) is LogNorm
    # Points with frequencies of their own still make one map.
    sweep.points[0].spectrum.omega[:] *= 0.9
    (mesh,) = sweep.plot("a.png", observables=["A"]).axes[0].collections
    edges = np.asarray(mesh.get_coordinates())[:, 0, 1]
    assert edges[mesh.get_array().argmax(axis=0)] == pytest.approx([-0.9, *sweep.axes["gate"][1:]], abs=0.05)
    assert cli("plot", "a.h5", "--observables", "A", "--log", "color", "--log", "x")[0] == 0
