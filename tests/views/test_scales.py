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


def test_colours_need_a_map():
    with pytest.raises(InputError, match="is for maps"):
        make_logarithmic(Figure(), ["color"])


def test_many_spectra_make_a_map_on_which_the_peak_follows_the_level(cli, folder):
    (folder / "a.toml").write_text(SPECTRA, encoding="utf-8")
    assert cli("sweep", "--steady", "a.toml", "-o", "a.h5")[0] == 0
    (mesh,) = load_sweep("a.h5").plot("a.png", observables=["A"]).axes[0].collections
    assert mesh.get_array().argmax(axis=0).tolist() == list(range(11))
    assert cli("plot", "a.h5", "--observables", "A", "--log", "color", "--log", "x")[0] == 0
