"""Steady states as tables, pictures and datasets."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from seom_mpi import load, load_sweep, steady_state, sweep
from seom_mpi.records.spectra import of_point, stacked_curves
from tests.steady.support import BIAS_AXIS, EVERYTHING, FREE, transport


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """An equilibrium with all that can be asked for, and a sweep over the bias."""
    folder = tmp_path_factory.mktemp("steady")
    (folder / "one.toml").write_text(FREE.replace("mu = -0.5", "mu = 0.5") + EVERYTHING + "matsubara = 2")
    (folder / "many.toml").write_text(FREE + EVERYTHING + BIAS_AXIS)
    steady_state(folder / "one.toml", output=folder / "one.h5")
    sweep(folder / "many.toml", steady=True, output=folder / "many.h5")
    return folder / "one.h5", folder / "many.h5"


def table(cli, *words):
    status, output, errors = cli("export", *words, "-o", "-")
    assert status == 0, errors
    header, *rows = csv.reader(io.StringIO(output))
    return {name: [float(cell or 0) for cell in cells] for name, *cells in zip(header, *rows, strict=True)}


def test_each_part_is_a_table_with_its_errors(files, cli):
    result, spectrum = load(files[0]), table(cli, files[0])
    assert spectrum["omega [E0]"] == [0.5, -1, 0] and spectrum["A 0 [1/E0]"] == list(result.spectrum.A[:, 0])
    assert spectrum["error A 0 [1/E0]"] == list(result.spectrum.A_error[:, 0])
    assert spectrum["self_energy 0 im [E0]"] == list(result.spectrum.self_energy[:, 0].imag)
    assert spectrum["correlation =n/2 [1/E0]"] == list(result.spectrum.correlation[:, 0])
    assert spectrum["charge_susceptibility re [1/E0]"] == list(result.spectrum.charge_susceptibility.real)
    assert table(cli, files[0], "--observables=G")["G 0 im [1/E0]"] == list(result.matsubara.G[:, 0].imag)
    values = table(cli, files[0], "--observables=values")
    assert values["current_noise R [e^2*E0/hbar]"] == [result.current_noise.mean[1]]
    assert values["error occupation 0"] == [result.occupation.error[0]]


def test_the_conductance_has_an_error_that_reaches_landauers(files, cli):
    columns = table(cli, files[1], "--derivative=V", "--observables=current")
    slope, error = (
        np.array(columns[f"{kind}d current / d V L [e*E0/hbar per unit]"]) for kind in ("", "error ")
    )
    exact = np.array(
        [(transport(bias + 1e-3)[0] - transport(bias - 1e-3)[0]) / 2e-3 for bias in columns["V"]]
    )
    assert (np.abs(slope - exact) < 2 * error).all() and (error < 0.1 * exact).all()


def test_a_sweeps_spectra_are_one_long_table(files, cli):
    columns = table(cli, files[1], "--observables=A")
    assert columns["V"][2:4] == [0, 0.2] and columns["omega [E0]"] == [0.5, -1, 0] * 4
    assert columns["A 0 [1/E0]"] == list(load_sweep(files[1]).spectrum.A.ravel())


def test_the_pictures_show_the_values(files, folder):
    result = load(files[0])
    spectral, matsubara = result.plot("a.png").axes
    np.testing.assert_array_equal(
        spectral.lines[0].get_xydata().T, [[-1, 0, 0.5], result.spectrum.A[[1, 2, 0], 0]]
    )
    np.testing.assert_array_equal(matsubara.lines[1].get_ydata(), result.matsubara.G[:, 0].imag)
    (noise,) = result.plot("a.png", observables=["current_noise"]).axes
    np.testing.assert_array_equal(noise.lines[0].get_ydata(), result.current_noise.mean)
    assert [label.get_text() for label in noise.get_xticklabels()] == ["L", "R"]


@pytest.mark.parametrize(
    ("which", "words"),
    [(0, ["--observables=values,spectrum,rho"]), (1, ["--observables=lesser"]), (1, ["--derivative=V"])],
)
def test_plot_takes_both_files(files, cli, folder, which, words):
    assert cli("plot", files[which], *words, "-o", "a.png") == (0, "Wrote a.png.\n", "")
    assert (folder / "a.png").stat().st_size


def test_what_cannot_be_shown_is_refused(files, cli):
    one, many = files
    for words, cause in (
        (["plot", one, many], "shares no plot"),
        (["plot", one, "--convergence"], "is a steady state"),
        (["plot", one, "--observables=B"], "choose from rho"),
        (["export", one, "--observables=A,G"], "A and G don't share their axes"),
        (["export", many, "--observables=A", "--derivative=V"], "not of the spectrum"),
    ):
        status, _, errors = cli(*words)
        assert status == 2 and cause in errors


def test_datasets_label_the_frequencies(files):
    result, grid = load(files[0]), load_sweep(files[1])
    data = result.to_xarray()
    assert data.A.sel(omega=-1, mode="0") == result.spectrum.A[1, 0] and data.A.units == "1/E0"
    assert data.G_error.dims == ("matsubara_omega", "mode") and data.correlation.dims == ("omega", "operator")
    assert data.current_noise.sel(reservoir="R") == result.current_noise.mean[1]
    assert grid.to_xarray().A.sel(V=0.4, omega=0, mode="0") == grid.points[2].spectrum.A[2, 0]


def test_points_may_have_different_frequencies(files):
    grid = load_sweep(files[1])
    spectra = [point.spectrum for point in grid.points]
    spectra[1] = replace(
        spectra[1],
        omega=spectra[1].omega[1:],
        functions={k: v.at(slice(1, None)) for k, v in spectra[1].functions.items()},
    )
    stacked = stacked_curves(spectra, (4,))
    np.testing.assert_array_equal(of_point(stacked, (1,)).retarded, spectra[1].retarded)
    data = replace(grid, spectrum=stacked).to_xarray()
    assert data.omega.dims == ("V", "omega_index") and np.isnan(data.retarded.sel(V=0.2)[-1].imag).all()


def test_a_notebook_shows_the_values(files):
    html = load(files[0])._repr_html_()
    assert "<td>current_noise L</td>" in html and "±" in html
    assert load_sweep(files[1])._repr_html_().count("<td>steady</td>") == 4
