"""The [[vibration]], [[bath]] and [[jump]] tables."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from seom_mpi import Bath, Impurity, Jump, Model, Vibration, steady_state
from seom_mpi.inputs import Case, differences, parse_case, parse_value, restored_case
from tests.inputs.support import refusal

TEXT = """\
units = "meV-ps"
time = { end = 1.0 }
impurity = { epsilon = 0.2, initial = "up" }
reservoir = [{ gamma = 0.1, width = 5.0, temperature = "1 K" }]

[[vibration]]
omega = "200 GHz"
operator = "50 µeV * (n - 1)"

[[bath]]
operator = "Sz"
reorganization = 0.1
cutoff = 2.0

[[jump]]
operator = "cdag_down * c_up"
rate = "0.1 rad/ps"
"""
TABLE = "bath.0.shape=table", "bath.0.cutoff=", "bath.0.energies=[0, 1, 2]"


def case(*overrides):
    removed = {each[:-1]: None for each in overrides if each.endswith("=")}
    tree = parse_case(TEXT).resolved() | {"bath": [dict(operator="Sz", reorganization=0.1, cutoff=2.0)]}
    changes = [
        (key, parse_value(value)) for key, _, value in (each.partition("=") for each in overrides) if value
    ]
    return Case.from_tree(tree, [*removed.items(), *changes], Path())


def test_the_manual_s_input_works_and_names_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "bosons.md").read_text(encoding="utf-8")
    system = parse_case(manual.partition("```toml")[2].partition("```")[0]).system()
    assert system.baths[0].temperature == system.vibrations[0].temperature == 0.2
    keys = [key for table in (Vibration, Bath, Jump) for key in table.model_fields]
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_units_and_defaults():
    system = parse_case(TEXT).system()
    (vibration,), (bath,), (jump,) = system.vibrations, system.baths, system.jumps
    assert vibration.omega == pytest.approx(0.82713, rel=1e-5) and jump.rate == pytest.approx(
        0.065821, rel=1e-5
    )
    assert vibration.temperature == bath.temperature == pytest.approx(0.086173, rel=1e-5)
    assert vibration.operator.diagonal() == pytest.approx([-0.05, 0, 0, 0.05])


@pytest.mark.parametrize(
    "keys",
    [
        {"cutoff": 2.0, "exponent": 0.3},
        {"shape": "drude", "cutoff": 2.0},
        {"shape": "underdamped", "omega": 1.0, "damping": 0.4},
        {"shape": "underdamped", "omega": 1.0, "damping": 9.0},
        {"shape": "table", "energies": [0, 1, 3], "values": [0, 2, 1]},
        {"shape": "table", "energies": [0.5, 1, 3], "values": [1, 2, 0]},
        {"values": lambda omega: omega**3, "cutoff": 2.0},
    ],
    ids=lambda keys: keys.get("shape", "plain"),
)
def test_the_reorganization_is_the_integral_of_j_over_omega(keys):
    bath = Bath(operator="Sz", reorganization=0.7, temperature=0.0, **keys)
    own = Case.of(Model(Impurity(epsilon=0.0), baths=bath), end=1.0)
    density = own.system().baths[0].density
    pieces = (
        quad(lambda w: density.density(np.array(w)) / w, *ends)[0]
        for ends in ((0, 0.5), (0.5, 2), (2, 3), (3, np.inf))
    )
    assert sum(pieces) == pytest.approx(0.7, rel=1e-6)
    assert restored_case(own.resolved()) == own


def test_a_table_from_a_file(folder):
    (folder / "j.csv").write_text("omega (eV), J (µeV)\n0, 0\n0.001, 30\n0.002, 10\n", encoding="utf-8")
    bath = case(*TABLE[:2], "bath.0.reorganization=", "bath.0.file=j.csv").resolved()["bath"][0]
    assert bath["energies"] == [0, 1, 2] and bath["values"] == [0, 0.03, 0.01]


def test_a_stored_input_is_the_same_and_a_change_is_named():
    own = parse_case(TEXT)
    assert restored_case(own.resolved()) == own == Case.of(own.model, end=1.0)
    assert differences(own, own.with_values({"bath.0.cutoff": 3.0})) == [("bath.0.cutoff", 2.0, 3.0)]
    assert differences(own, own.with_values({"jump": None})) == [("the number of [[jump]] tables", 1, 0)]


@pytest.mark.parametrize(
    ("overrides", "key", "cause"),
    [
        (["bath.0.operator=cdag_up * c_down"], "bath.0.operator", "not Hermitian"),
        (["vibration.0.operator=1j * n"], "vibration.0.operator", "not Hermitian"),
        (["bath.0.operator=c_up + h.c."], "bath.0.operator", "odd in the fermions"),
        (
            ["vibration.0.operator=c_up * c_down + h.c."],
            "vibration.0.operator",
            "changes the particle number",
        ),
        (["jump.0.operator=c_up + cdag_up"], "jump.0.operator", "different numbers of electrons"),
        (["jump.0.operator=[[1, 0], [0, 1]]"], "jump.0.operator", "4 × 4"),
        (["jump.0.rate=-1"], "jump.0.rate", "negative"),
        (["jump.0.rate="], "jump.0.rate", "is missing"),
        (["bath.0.exponent=0"], "bath.0.exponent", "diverges"),
        (["bath.0.reorganization=-1"], "bath.0.reorganization", "negative"),
        (["bath.0.shape=drude", "bath.0.exponent=2"], "bath.0.exponent", "not used"),
        (["bath.0.gamma=2"], "bath.0.gamma", "reservoir"),
        ([*TABLE, "bath.0.values=[0, -1, 2]"], "bath.0.values", "must not be negative"),
        ([*TABLE, "bath.0.values=[1, 1, 0]"], "bath.0.values", "diverges"),
        ([*TABLE, "bath.0.values=[0, 0, 0]"], "bath.0.reorganization", "0 everywhere"),
        ([*TABLE, "bath.0.values=[0, 1, 0]", "bath.0.energies=[-1, 0, 1]"], "bath.0.values", "ω ≥ 0"),
        (["reservoir=[]", "vibration.0.temperature="], "vibration.0.temperature", "is missing"),
        (["bath.0.temperature=3", "vibration.0.temperature="], "vibration.0.temperature", "run from"),
        (["vibration.0.quanta=0"], "vibration.0.quanta", "from 1"),
        (["method={}", "method.scheme=paper"], "vibration", "only reservoirs"),
        (
            ["reservoir=[]", "observables.current_noise=true"],
            "observables.current_noise",
            "needs a reservoir",
        ),
    ],
    ids=lambda each: each[-1] if isinstance(each, list) else "",
)
def test_a_refusal_names_the_key_and_the_cause(overrides, key, cause):
    message = refusal(case, *overrides)
    assert message.startswith(f"{key}: ") and cause in message


def test_python_s_tables_refuse_in_the_same_words():
    assert refusal(Jump, operator="n") == "jump.rate: is missing"
    assert "J(0) must be 0" in refusal(Bath, operator="n", values=np.cos, cutoff=1.0)
    assert "[[bath]]" in refusal(parse_case, TEXT.replace("[[bath]]", "[bath.phonons]"))


def test_what_a_steady_state_cannot_give():
    bath, level = Bath(operator="Sx", reorganization=0.1, cutoff=1.0, temperature=1.0), Impurity(epsilon=0.1)
    assert "how many electrons" in refusal(steady_state, Model(level, baths=bath))
    model = Model(level, baths=bath, jumps=Jump(operator="c_up", rate=1.0))
    assert "a jump" in refusal(steady_state, model, spectrum={"matsubara": 2})
    hot = Vibration(omega=0.01, operator="0.001 * n", temperature=1.0)
    assert "underdamped" in refusal(steady_state, Model(level, vibrations=hot, jumps=model.jumps))
