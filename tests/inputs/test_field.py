"""A magnetic field in tesla."""

import json
import pickle

import numpy as np
import pytest
from scipy import constants

from seom_mpi import Impurity, InputError, Model, Reservoir, load, load_sweep, steady_state

MAGNETON = 1e3 * constants.physical_constants["Bohr magneton in eV/T"][0]  # in meV/T
LEAD = Reservoir(gamma="0.1 µeV", width=np.inf, temperature="1 K")
DOT = """
units = "meV-ps"
impurity = { epsilon = -1.0, U = 2.0, field = "500 mT", g_factor = -0.44 }
reservoir = [{ gamma = 1e-4, width = inf, temperature = "1 K" }]
"""


def hamiltonian(units="meV-ps", **keys):
    lead = Reservoir(gamma=1, width=1, temperature=0, orbitals=[1] * keys.get("orbitals", 1))
    return Model(Impurity(**keys), lead, units=units).impurity.hamiltonian_matrix()


@pytest.mark.parametrize(("units", "scale"), [("meV-ps", 1), ("eV-fs", 1e-3)])
@pytest.mark.parametrize("field", ["1.5 T", "1500 mT", "1.5e6 µT", [0, 0, "1.5T"]])
def test_a_positive_field_raises_spin_up_by_half_of_the_splitting(field, units, scale):
    expected = scale * MAGNETON * 1.5 * np.diag([0, 1, -1, 0])
    np.testing.assert_allclose(hamiltonian(units, epsilon=0, field=field), expected, rtol=1e-8)


def test_each_orbital_has_its_g_factor_along_any_direction():
    keys = {"orbitals": 2, "epsilon": [0.3, -0.1], "U": 1.0, "hopping": 0.2}
    terms = [
        f"{g * MAGNETON} * (0.3 * Sx_{i} - 0.4 * Sy_{i} + 1.2 * Sz_{i})" for i, g in enumerate([2.1, -9.0])
    ]
    found = hamiltonian(**keys, field=["0.3 T", "-400 mT", "1.2 T"], g_factor=[2.1, -9.0])
    np.testing.assert_allclose(found, hamiltonian(**keys, terms=terms), rtol=1e-8, atol=1e-12)


def test_a_model_s_impurity_keeps_its_field_in_other_units():
    impurity = pickle.loads(pickle.dumps(Model(Impurity(epsilon=0, field="2 T"), LEAD, "meV-ps"))).impurity
    moved = Model(impurity, LEAD, "eV-fs").impurity
    np.testing.assert_allclose(1e3 * moved.hamiltonian_matrix(), impurity.hamiltonian_matrix())


def test_a_swept_field_gives_boltzmann_s_populations_and_an_axis_in_tesla(cli, folder):
    (folder / "dot.toml").write_text(DOT, encoding="utf-8")
    assert cli("sweep", "--steady", "dot.toml", "--over", "impurity.field=0:4T:3")[0] == 0
    sweep = load_sweep("dot.h5")
    up, down = sweep.plateau["occupation"].mean.T
    magneton = constants.physical_constants["Bohr magneton in K/T"][0]
    assert up / down == pytest.approx(np.exp(0.44 * magneton * np.array([0, 2, 4])), rel=1e-3)
    assert sweep.plot("a.png").axes[-1].get_xlabel() == "impurity.field [T]"


def test_the_stored_field_reads_back_and_resumes(cli, folder):
    (folder / "dot.toml").write_text(DOT, encoding="utf-8")
    first = steady_state("dot.toml", output="dot.h5")
    stored = json.loads(cli("info", "dot.h5", "--input")[1])["impurity"]
    assert (stored["field"], stored["g_factor"], stored["epsilon"]) == ("0.5 T", -0.44, [-1, -1])
    assert (
        steady_state(Model(Impurity(**stored), LEAD, "meV-ps")).input["impurity"] == first.input["impurity"]
    )
    assert cli("steady", "dot.toml", "--resume", "--set", "impurity.field=0.5 T")[0] == 0
    np.testing.assert_array_equal(load("dot.h5").occupation.mean, first.occupation.mean)
    status, _, errors = cli("steady", "dot.toml", "--resume", "--set", "impurity.field=0.6 T")
    assert status == 2 and "impurity.field" in errors


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"field": 2.0}, 'field: needs its unit, as in "2 T"'),
        ({"field": "2 T", "units": "natural"}, 'field: the unit T has no meaning with units = "natural"'),
        ({"field": "2 meV"}, "field: meV is a unit of energy, but this is a magnetic field"),
        ({"field": ["1 T", "2 T"]}, r"field: must be one value, which is along z, or \[x, y, z\]"),
        ({"field": "2 T", "spinless": True}, "field: needs two spins"),
        ({"field": "2 T", "g_factor": [2, 2, 2]}, "g_factor"),
        ({"U": "2 T"}, "U: T is a unit of magnetic field, but this is an energy"),
        ({"B": "2 T"}, "did you mean field"),
    ],
)
def test_what_is_no_field_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        hamiltonian(epsilon=0, **keys)


@pytest.mark.parametrize(
    ("values", "cause"), [("1T,500G", "not a known unit"), ("1T,2K", "cannot be converted")]
)
def test_an_axis_in_tesla_takes_no_other_unit(cli, values, cause):
    status, _, errors = cli("check", "quantum_dot", "--over", f"impurity.field={values}")
    assert status == 2 and cause in errors
