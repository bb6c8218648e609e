"""Cycles and the transport quantities: their inputs, files, tables, pictures and datasets."""

import csv
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import seom_mpi
from seom_mpi.inputs import SteadyCase, parse_case
from tests.steady.support import FREE, arrays_of, assert_same_state, steady_input

SINE = '{ shape = "sine", amplitude = 0.5, omega = 2.0 }'
PULSE = '{ shape = "pulse", amplitude = 0.5, duration = 1.0, period = 3.0 }'
DRIVEN = FREE.replace("spinless = true", f"spinless = true\ngate = {SINE}")
TRANSPORT = f"""{FREE}
[observables]
cumulants = 2
linear_response = true
current_noise = true

[spectrum]
omega = [0.0, 1.0]
current_noise = true
susceptibilities = false
"""


def steady_case(text):
    return SteadyCase.from_table(tomllib.loads(text))


def axis(keys, values):
    return f'\n[[sweep.axis]]\nname = "x"\nvalues = {values}\nkeys = {keys}\n'


def table_of(cli, *words):
    assert cli("export", "out.h5", "-o", "out.csv", *words)[0] == 0
    return list(csv.DictReader(Path("out.csv").read_text().splitlines()))


def column(rows, start):
    return [float(row[next(name for name in row if name.startswith(start))]) for row in rows]


def test_a_cycle_reaches_every_output(cli):
    status, out, _ = cli("steady", steady_input(DRIVEN), "-o", "out.h5")
    assert status == 0 and "Means over a period of 3.14159" in out and "electrons" in out
    result = seom_mpi.load("out.h5")
    assert_same_state(result, seom_mpi.steady_state(steady_input(DRIVEN)))
    cycle = result.cycle
    assert cycle.current.mean[1:].mean(axis=0) == pytest.approx(result.current.mean, abs=1e-6)
    assert result.charge_per_cycle.mean == pytest.approx(np.pi * result.current.mean)
    with h5py.File("out.h5") as file:
        assert file["cycle/time"][-1] == np.pi and file["cycle/occupation/error"].shape == (101, 1)
    assert column(table_of(cli), "current L") == cycle.current.mean[:, 0].tolist()
    assert column(table_of(cli, "--observables", "current"), "current L") == [result.current.mean[0]]
    assert (result.to_xarray().cycle_current_error.sel(reservoir="R") == cycle.current.error[:, 1]).all()
    drawn = result.plot("cycle.png").axes[1].lines[0].get_xydata()
    assert (drawn == np.column_stack([cycle.time, cycle.current.mean[:, 0]])).all()


def test_a_sweep_of_cycles_may_hold_a_static_point(cli):
    given = steady_input(DRIVEN + axis('"impurity.gate.omega"', [0.0, 1.0, 2.0]))
    assert cli("sweep", "--steady", given, "-o", "out.h5")[0] == 0
    sweep = seom_mpi.load_sweep("out.h5")
    assert sweep.points[0].cycle is None and sweep.cycle.time[1:, -1] == pytest.approx([2 * np.pi, np.pi])
    assert_same_state(sweep.points[2], seom_mpi.steady_state(steady_input(DRIVEN)))
    assert len(table_of(cli, "--observables", "cycle/current")) == 202
    assert sweep.to_xarray().cycle_occupation.dims == ("x", "time_index", "mode")
    assert len(sweep.plot("cycles.png", observables=["cycle/occupation"]).axes[0].lines) >= 2


def test_transport_reaches_every_output(cli):
    status, out, _ = cli("steady", steady_input(TRANSPORT), "-o", "out.h5")
    assert status == 0 and all(word in out for word in ("cumulants 2 R", "conductance L R", "thermopower"))
    result = seom_mpi.load("out.h5")
    assert all(
        np.isfinite(each).all() for name, each in arrays_of(result).items() if "relaxation" not in name
    )
    assert (result.cumulants.mean == [result.current.mean, result.current_noise.mean]).all()
    assert column(table_of(cli), "current_noise R") == result.spectrum.current_noise[:, 1].tolist()
    assert column(table_of(cli, "--observables", "values"), "conductance L R") == [
        result.conductance.mean[0, 1]
    ]
    dataset = result.to_xarray()
    assert dataset.thermoelectric.sel(reservoir="L", varied="R") == result.thermoelectric.mean[0, 1]
    assert dataset.spectrum_current_noise.dims == ("omega", "reservoir")
    names = ["current_noise", "spectrum/current_noise", "cumulants", "conductance", "thermopower"]
    assert len(result.plot("all.png", observables=names).axes) == len(names)
    assert "thermopower" in result._repr_html_()


@pytest.mark.parametrize(
    ("keys", "weights"),
    [
        ('{ "reservoir.L.bias" = 0.7, "reservoir.R.bias" = -0.3 }', {"conductance": [0.7, -0.3]}),
        ('"reservoir.R.temperature"', {"thermoelectric": [0, 1]}),
        ('{ "reservoir.L.bias" = 1.0, "impurity.epsilon" = 0.5 }', {}),
    ],
)
def test_a_derivative_takes_the_linear_response_where_it_can(cli, keys, weights):
    given = steady_input(f"{FREE}[observables]\nlinear_response = true\n{axis(keys, [0.4, 0.5, 0.6])}")
    assert cli("sweep", "--steady", given, "-o", "out.h5")[0] == 0
    values = seom_mpi.load_sweep("out.h5").plateau
    slope = column(table_of(cli, "--derivative", "x", "--observables", "current"), "d current")
    difference = (values["current"].mean[2, 0] - values["current"].mean[0, 0]) / 0.2
    assert slope[1] == pytest.approx(difference, rel=0.02 if weights else 1e-12)
    for name, own in weights.items():
        assert slope == pytest.approx(values[name].mean[:, 0] @ own, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{DRIVEN}[spectrum]", "spectrum: is not supported under a periodic drive"),
        (f"{DRIVEN}[observables]\ncumulants = 3", "observables.cumulants: is not supported under a periodic"),
        (f"{DRIVEN}[observables]\nlinear_response = true", "linear_response: is not supported under"),
        (f"{DRIVEN}[observables]\ncurrent_noise = true", "current_noise: is not supported under"),
        (
            f'{DRIVEN}[[drive]]\noperator = "n"\nvalue = {PULSE}',
            r"drive.0.value: .* none in common with impurity.gate",
        ),
        (
            FREE.replace("mu = 0.5", f"coupling = {PULSE.replace(', period = 3.0', '')}"),
            "L.coupling: is a pulse that",
        ),
        (
            FREE.replace("mu = 0.5", f"bias = {PULSE.replace('3.0', '1.0')}"),
            "period: must be longer than the pulse",
        ),
        (
            FREE.replace("mu = 0.5", 'coupling = "1 meV"'),
            "coupling: meV is a unit of energy, but this is a plain",
        ),
        (f'{FREE}[[drive]]\noperator = "c"\nvalue = 1.0', "drive.0.operator: changes the particle number"),
        (f'{FREE}[[drive]]\noperator = "1j * n"\nvalue = 1.0', "drive.0.operator: is not Hermitian"),
        (f'{FREE}[[drive]]\noperator = "n"\nomega = 1.0', "drive.0.omega: belongs in the value"),
        (f"{FREE}[observables]\ncumulants = 9", "observables.cumulants: "),
        (
            FREE.replace(
                "mu = 0.5", 'bias = { shape = "table", times = [0, 2], values = [0, 1], period = 1 }'
            ),
            "period: is shorter than the table",
        ),
    ],
)
def test_refusals_come_before_any_work(text, message):
    with pytest.raises(seom_mpi.InputError, match=message):
        steady_case(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            FREE.replace("mu = 0.5", f"coupling = {SINE}") + '[method]\nscheme = "paper"',
            "coupling: varies in time",
        ),
        (
            f'{FREE}[[drive]]\noperator = "n"\nvalue = 1.0\n[method]\nscheme = "paper"',
            "drive: needs method.scheme",
        ),
        (FREE.replace("mu = 0.5", f"bias = {PULSE}"), "period: repeats 3.33e.06 times"),
    ],
)
def test_refusals_of_a_run(text, message):
    with pytest.raises(seom_mpi.InputError, match=message):
        parse_case(f"{text}\n[time]\nend = 1e7")


def test_the_common_period_is_the_least():
    drives = "".join(
        f'[[drive]]\noperator = "n"\nvalue = {PULSE.replace("3.0", str(period))}\n'
        for period in (3.0, 4.5, 1.5)
    )
    assert steady_case(FREE + drives).period == pytest.approx(9.0)
