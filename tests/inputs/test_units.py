"""Values that carry a unit: in the file, in --set, on a sweep's axis and in Python."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from seom_mpi.inputs import Case, Impurity, Model, Reservoir, differences, parse_case, restored_case
from seom_mpi.inputs.reader import parse_tree
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.model.units import UNITS
from tests.inputs.support import LEAD, TEXT, case, case_with, refusal

# CODATA's values, in meV and ps.
K_B, PLANCK, HBAR = 0.08617333262, 4.135667697, 0.6582119569
MEV = "units=meV-ps"
TYPED = """
units = "eV-fs"
[impurity]
orbitals = 2
epsilon = [["-250 meV", "-0.24 eV"], 0.1]
U = ["1 eV", "1200meV"]
J = "100 meV"
V = [[0, "700 meV"], [0.7, 0]]
hopping = { abs = "30 meV", phase = 0.5 }
spin_flip = { re = "50 µeV", im = "−20 ueV" }
terms = "20 meV * Sz_0 * Sz_1 + 1e3μeV * n_1"
gate = { shape = "table", times = [0, "0.01 ps", 20], values = ["0.3 mV", 0.1, "1 V"] }
[[reservoir]]
orbitals = [1, 0]
shape = "lorentzians"
gamma = ["50 meV", 0.01]
width = "2 eV"
center = "-10 meV"
mu = "5 mV"
temperature = "25 meV"
bias = { shape = "pulse", amplitude = "0.3 V", offset = "1d1 mV", start = "5 fs", duration = "2e-6 ns" }
[[reservoir]]
orbitals = [0, 1]
shape = "levels"
energies = ["1 meV", "2 meV"]
couplings = "3 meV"
temperature = "0 K"
bias = "-0.3 mV"
[time]
end = "0.1 ps"
output_step = "1 fs"
step = "500 as"
[checkpoint]
interval = "5 min"
"""
PLAIN = """
units = "eV-fs"
[impurity]
orbitals = 2
epsilon = [[-0.25, -0.24], 0.1]
U = [1, 1.2]
J = 0.1
V = 0.7
hopping = { abs = 0.03, phase = 0.5 }
spin_flip = { re = 5e-5, im = -2e-5 }
terms = "0.02*Sz_0*Sz_1 + 0.001*n_1"
gate = { shape = "table", times = [0, 10, 20], values = [0.0003, 0.1, 1] }
[[reservoir]]
orbitals = [1, 0]
shape = "lorentzians"
gamma = [0.05, 0.01]
width = 2
center = -0.01
mu = 0.005
temperature = 0.025
bias = { shape = "pulse", amplitude = 0.3, offset = 0.01, start = 5, duration = 2 }
[[reservoir]]
orbitals = [0, 1]
shape = "levels"
energies = [0.001, 0.002]
couplings = 0.003
temperature = 0
bias = -0.0003
[time]
end = 100
output_step = 1
step = 0.5
[checkpoint]
interval = 300
"""


def test_a_model_typed_with_units_equals_the_same_in_plain_numbers():
    typed, plain = parse_case(TYPED), parse_case(PLAIN)
    assert differences(typed, plain) == []
    assert differences(restored_case(json.loads(json.dumps(typed.resolved()))), plain) == []
    assert np.array_equal(typed.system().hamiltonian, plain.system().hamiltonian)
    assert (typed.system().leads, typed.system().gates) == (plain.system().leads, plain.system().gates)
    assert type(typed.system().leads[0].mu) is type(typed.system().leads[0].band.peaks[0][0]) is float


def test_the_same_in_python():
    tree = parse_tree(TYPED, ())
    model = Model(Impurity(**tree["impurity"]), [Reservoir(**keys) for keys in tree["reservoir"]], "eV-fs")
    settings = tree["time"] | {"checkpoint_interval": "300 s"}
    assert differences(Case.of(model, **settings), parse_case(PLAIN)) == []


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("reservoir.0.temperature", "4.2 K", 4.2 * K_B),
        ("reservoir.0.temperature", "100mK", 0.1 * K_B),
        ("reservoir.0.temperature", "4.2\u202f\u212a", 4.2 * K_B),
        ("reservoir.0.gamma", "5 GHz", 0.005 * PLANCK),
        ("reservoir.0.width", "2 rad/ps", 2 * HBAR),
        ("reservoir.0.bias.omega", "5 GHz", 2 * math.pi * 0.005),
        ("reservoir.0.bias.omega", "3 rad/ns", 0.003),
        ("reservoir.0.bias.omega", "1 meV", 1 / HBAR),
        ("reservoir.0.bias.amplitude", "50 µV", 0.05),
        ("time.end", "2 ns", 2000),
    ],
)
def test_each_kind_of_unit_is_converted(key, typed, value):
    found = case(MEV, f"{key}={typed}").resolved()
    for part in key.split("."):
        found = found[int(part) if part.isdigit() else part]
    assert found == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("reservoir.L.temperature=2 ns", "ns is a unit of time, but this is a temperature"),
        ("reservoir.L.temperature=2 mV", "mV is a unit of voltage"),
        ("reservoir.L.temperature=-1 K", "negative"),
        ("reservoir.L.temperature=4,2 K", "decimal point"),
        ("reservoir.L.temperature=4.2 k", "letter case matters; did you mean K?"),
        ("reservoir.R.bias=4 K", "K is a unit of temperature"),
        ("reservoir.L.bias.phase=1 meV", "must be a number"),
        ("reservoir.L.polarization=1 meV", "must be a number"),
        ("impurity.U=5 MeV", "did you mean meV?"),
        ("impurity.U=5 Ry", "'Ry' is not a known unit"),
        ("impurity.U=1e999 eV", "finite"),
        ("impurity.terms=2 ps * n", "ps is a unit of time"),
        ("time.end=3 meV", "meV is a unit of energy, but this is a time"),
        ("checkpoint.interval=3 ps", "on the clock"),
    ],
)
def test_a_wrong_unit_is_refused_by_name(override, cause):
    message = refusal(case, MEV, override)
    assert message.startswith(override.partition("=")[0] + ": ")
    assert cause in message


def test_the_constants_are_those_of_stored_results():
    assert (UNITS["eV-fs"].hbar, UNITS["meV-ps"].charge) == (HBAR, 1.602176634e5)


def test_natural_units_take_no_unit():
    message = 'reservoir.L.temperature: the unit K has no meaning with units = "natural"'
    assert refusal(case, "reservoir.L.temperature=4.2 K").startswith(message)
    assert refusal(case_with, reservoir=LEAD | {"temperature": "4.2 K"}).startswith(message)
    assert refusal(case_with, end="2 ns").startswith("time.end: the unit ns")


def test_a_quantity_stays_itself_in_other_units():
    first = Model(Impurity(epsilon="2 meV", U=3), Reservoir(**LEAD), "meV-ps")
    second = Model(first.impurity, first.reservoirs, "eV-fs")
    assert (first.impurity.epsilon, second.impurity.epsilon, second.impurity.U) == (2, 0.002, 3)
    changed = Case.of(first, end="1 ps").with_settings(seed=2).with_values({"units": "eV-fs"})
    assert (changed.impurity.epsilon, changed.time.end) == (0.002, 1000)


def test_a_table_alone_is_checked_as_far_as_it_can_be():
    assert "unit of time" in refusal(Impurity, epsilon="2 ns")
    waiting = Impurity(epsilon=["1 meV"] * 3)
    assert "Model" in refusal(waiting.hamiltonian_matrix)
    assert refusal(Model, waiting, Reservoir(**LEAD), "eV-fs").startswith("impurity.epsilon: must be one")


@pytest.mark.parametrize(
    ("units", "temperature", "warning"),
    [
        ("eV-fs", 300, '300 is read as 300 eV, which is 3,481,355 K. Write "300 K"'),
        ("eV-fs", 4.2, "48,739 K"),
        ("meV-ps", 300, "3,481 K"),
        ("eV-fs", "300 K", None),
        ("eV-fs", "2 eV", None),
        ("eV-fs", 0.1, None),
        ("meV-ps", 25, None),
        ("natural", 300, None),
    ],
)
def test_a_bare_temperature_that_is_a_slip_gets_a_warning(units, temperature, warning):
    found = case_with(reservoir=LEAD | {"temperature": temperature}, units=units).warnings
    assert [warning in text for text in found] == ([True] if warning else [])


def swept(axis="", over=(), units="meV-ps"):
    text = f'units = "{units}"\n{TEXT}' + (axis and f'[[sweep.axis]]\nname = "x"\n{axis}')
    return Sweep.from_tree(parse_tree(text, ()), Path(), over)


@pytest.mark.parametrize("values", ["100mK:0.3K:3", "100 mK, 0.2 K, 300 mK"])
def test_an_axis_counts_in_its_first_unit(values):
    sweep = swept(over=[f"reservoir.*.temperature={values}"])
    (axis,) = sweep.grid.axis
    assert (axis.unit, axis.coordinates.tolist()) == ("mK", [100, 200, 300])
    found = [each.reservoir[1].temperature for each in sweep.cases]
    assert found == pytest.approx(np.array([0.1, 0.2, 0.3]) * K_B, rel=1e-9)
    assert sweep.grid.resolved() != swept(over=["reservoir.*.temperature=100,200,300"]).grid.resolved()


def test_an_axis_with_units_takes_factors_and_offsets():
    keys = 'keys = { "reservoir.R.bias" = -0.5, "impurity.epsilon" = [1, "-2 meV"] }'
    sweep = swept(f'unit = "mV"\nstart = 0\nstop = "4000 µV"\npoints = 2\n{keys}', units="eV-fs")
    assert sweep.grid.coordinates["x"].tolist() == [0, 4]
    assert [(each.reservoir[1].bias, each.impurity.epsilon) for each in sweep.cases] == [
        (0, -0.002),
        (-0.002, 0.002),
    ]
    assert sweep.warnings == ()


@pytest.mark.parametrize(
    ("axis", "cause"),
    [
        ('values = ["1 meV", 2]\nkeys = "impurity.U"', "values.1: give a unit to all"),
        ('values = ["1 meV"]\nkeys = { "impurity.U" = [1, 2] }', "give a unit to all"),
        ('values = [1]\nkeys = { "impurity.U" = [1, "2 meV"] }', "give a unit to all"),
        ('values = ["1 meV", "2 ps"]\nkeys = "impurity.U"', "ps cannot be converted to meV"),
        ('values = ["1 ps"]\nkeys = "impurity.U"', "impurity.U: ps is a unit of time"),
        ('start = "1 eV"\nstop = "1000 meV"\npoints = 2\nkeys = "impurity.U"', "stop: must differ"),
    ],
)
def test_an_unclear_axis_is_refused(axis, cause):
    assert cause in refusal(swept, axis)


def test_a_label_that_converts_nothing_gets_a_warning():
    (warning,) = swept('unit = "K"\nvalues = [1, 2]\nkeys = "reservoir.L.temperature"').warnings
    assert "only a label" in warning
    assert swept('unit = "mV"\nvalues = [1, 2]\nkeys = "reservoir.R.bias"').warnings == ()
    assert swept('unit = "K"\nvalues = [1, 2]\nkeys = { "reservoir.L.temperature" = 0.0862 }').warnings == ()
