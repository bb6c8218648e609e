"""Inputs with units and hybridisation files, from the file to the result."""

import numpy as np
import pytest

from seom_mpi import solve
from seom_mpi.cli.main import main

KELVIN = """
units = "eV-fs"
[impurity]
spinless = true
epsilon = 0.3
[[reservoir]]
gamma = 0.05
width = 2.0
temperature = "4.2 K"
[time]
end = 100.0
"""
TABULATED = """
[impurity]
spinless = true
epsilon = 0.3
[[reservoir]]
shape = "table"
file = "band.dat"
quantity = "{}"
temperature = 0.5
[time]
end = 2.0
"""


def test_a_level_far_above_a_lead_at_4_kelvin_stays_nearly_empty(tmp_path):
    (tmp_path / "case.toml").write_text(KELVIN)
    # By 300 fs the level has relaxed to its spectral weight below the Fermi energy.
    energies = -np.geomspace(1e3, 1e-6, 20_000)
    green = 1 / (energies - 0.3 - 0.05 * 2.0 / 2 / (energies + 2.0j))
    result = solve(tmp_path / "case.toml", end="0.3 ps", noise=False, target_error=1e-4)
    assert result.time[-1] == 300
    assert result.occupation.mean[-1, 0] == pytest.approx(
        np.trapezoid(-green.imag, energies) / np.pi, abs=3e-4
    )


def test_check_shows_kelvin_and_a_slip_reaches_the_result(tmp_path, capsys):
    (path := tmp_path / "case.toml").write_text(KELVIN.replace('"4.2 K"', "4.2"))
    assert main(["check", str(path), "--set", "method.noise=false"]) == 0
    printed = capsys.readouterr()
    assert "Temperature: 4.2 eV = 48739 K in reservoir 0" in printed.out
    assert 'Write "4.2 K" for kelvin' in printed.err
    assert 'Write "4.2 K" for kelvin' in solve(path, end=5, noise=False).warnings[0]


def test_one_band_gives_the_same_run_in_each_quantity_and_resumes_without_its_file(tmp_path):
    energies = np.linspace(-2, 2, 21)
    delta = (energies - 1j * np.sqrt(4 - energies**2)) / 8
    columns = {"Gamma": [-2 * delta.imag], "-ImDelta": [-delta.imag], "Delta": [delta.real, delta.imag]}
    case, curves = tmp_path / "case.toml", []
    for quantity, values in columns.items():
        np.savetxt(tmp_path / "band.dat", np.transpose([energies, *values]))
        case.write_text(TABULATED.format(quantity))
        curves.append(solve(case, noise=False, output=tmp_path / "run.h5", overwrite=True).occupation.mean)
    (tmp_path / "band.dat").unlink()
    curves.append(solve(case, noise=False, output=tmp_path / "run.h5", resume=True).occupation.mean)
    assert curves[0][-1, 0] > 0.1
    assert all(np.array_equal(curve, curves[0]) for curve in curves[1:])
