import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np

from seom_mpi import load
from tests.launching import Job
from tests.runs.cases import ENDLESS, small_input
from tests.views.conftest import AWKWARD


def columns_of(text):
    return {header: cells for header, *cells in zip(*csv.reader(io.StringIO(text)), strict=True)}


def test_the_table_holds_every_digit_under_headers_with_units(cli, saved):
    assert cli("export", saved, "-o", "a.csv")[0] == 0
    result, columns = load(saved), columns_of(Path("a.csv").read_text(encoding="utf-8"))
    expected = {
        "time [ps]": result.time,
        "occupation down": result.occupation.mean[:, 1],
        f"current {AWKWARD[1]} [pA]": result.current.mean[:, 1],
        f"stderr current {AWKWARD[1]} [pA]": result.current.stderr[:, 1],
        f"error current {AWKWARD[1]} [pA]": result.current.error[:, 1],
        f"spin_current {AWKWARD[0]} down [pA]": result.spin_current.mean[:, 0, 1],
        "operator @spin/2": result.operators["@spin/2"].mean,
        "operator time im": result.operators["time"].mean.imag,
    }
    for header, values in expected.items():
        assert list(map(float, columns[header])) == values.tolist()
    assert all(header[0].isalpha() and not header.startswith("rho") for header in columns)


def test_an_older_file_s_columns_keep_their_places_and_its_unknown_errors_are_named(cli):
    older = Path(__file__).parents[1] / "files" / "format_1.h5"
    _, table, errors = cli("export", older, "-o", "-", "--observables=occupation,double_occupancy")
    names = ["occupation up", "occupation down", "double_occupancy 0"]
    columns = columns_of(table)
    assert list(columns)[1:7] == [prefix + name for name in names for prefix in ("", "stderr ")]
    assert list(columns)[7:] == [f"error {name}" for name in names]
    assert set(columns["error double_occupancy 0"]) == {"nan"}
    assert "unknown where it is written as nan, in double_occupancy." in errors


def test_rho_is_printed_on_request_as_its_upper_triangle(cli, saved):
    columns = columns_of(cli("export", saved, "-o", "-", "--observables", "rho")[1])
    assert len(columns) == 1 + 3 * 16
    assert list(map(float, columns["rho up down im"])) == load(saved).rho.mean[:, 1, 2].imag.tolist()


def test_the_dataset_has_labels_and_units(saved):
    result = load(saved)
    data = result.to_xarray()
    np.testing.assert_array_equal(data.current.sel(reservoir=AWKWARD[1]), result.current.mean[:, 1])
    np.testing.assert_array_equal(data.occupation_stderr.sel(mode="up"), result.occupation.stderr[:, 0])
    np.testing.assert_array_equal(data.rho.sel(row="up", column="down"), result.rho.mean[:, 1, 2])
    np.testing.assert_array_equal(data.operators.sel(operator="time"), result.operators["time"].mean)
    np.testing.assert_array_equal(data.current_error, result.current.error)
    np.testing.assert_array_equal(data.operators_error.sel(operator="time"), result.operators["time"].error)
    assert (data.time.units, data.current_stderr.units, data.trajectories) == ("ps", "pA", 512)


def test_a_running_file_is_drawn_and_exported_without_mpi_or_numba(folder):
    script = (
        "import sys; from seom_mpi.cli.main import main;"
        "assert main(['plot', 'a.h5']) == main(['export', 'a.h5']) == 0;"
        "assert not {'mpi4py', 'numba', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    with Job(small_input(), "-o", "a.h5", *ENDLESS, "--set", "checkpoint.interval=0.1") as job:
        job.wait_for(Path("a.h5").exists)
        reader = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
        assert job.process.poll() is None
    assert reader.returncode == 0, reader.stderr
    assert "a.h5 is incomplete" in reader.stderr
    assert len(columns_of(Path("a.csv").read_text())["occupation up"]) == 5
