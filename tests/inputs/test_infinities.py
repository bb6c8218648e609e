"""The wide-band limit and U = inf, from the input to the System."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from seom_mpi.inputs import Case, Impurity, Model, Reservoir, parse_case, restored_case
from seom_mpi.inputs.reader import parse_tree
from seom_mpi.inputs.schema.sweep_cases import Sweep
from seom_mpi.model.bands import Lorentzians
from tests.inputs.support import LEAD, TEXT, case, case_with, refusal

WIDE = LEAD | {"width": math.inf}
BLOCKED = {"epsilon": -1.0, "U": math.inf}


def stored_and_read(original):
    restored = restored_case(json.loads(json.dumps(original.resolved(), allow_nan=False)))
    assert (
        restored.resolved()
        == original.resolved()
        == original.with_settings(checkpoint_interval=60).resolved()
    )
    return restored.system()


@pytest.mark.parametrize("shape", ["lorentzian", "lorentzians", "flat", "semicircle", "gaussian"])
@pytest.mark.parametrize("width", [math.inf, np.float32("inf"), "inf", "Inf"])
def test_every_peak_has_one_wide_limit(shape, width):
    wide = case_with(reservoir=LEAD | {"shape": shape, "width": width, "center": 2.0})
    assert wide == case_with(reservoir=WIDE)
    assert stored_and_read(wide).leads[0].band == Lorentzians(((0.25, math.inf, 0.0),))


def test_a_file_and_set_take_inf():
    typed = parse_case(TEXT.replace("width = 5.0", "width = inf", 1))
    assert typed == case("reservoir.L.width=inf") != case()
    assert typed.resolved()["reservoir"][0]["width"] == "inf"


def test_one_peak_of_several_may_be_wide():
    peaks = LEAD | {"shape": "lorentzians", "width": [2.0, "inf"], "center": 1.0}
    band = stored_and_read(case_with(reservoir=peaks)).leads[0].band
    assert band == Lorentzians(((0.25, 2.0, 1.0), (0.25, math.inf, 0.0)))


def test_an_axis_may_end_in_inf():
    sweep = Sweep.from_tree(parse_tree(TEXT, ["impurity.initial=up"]), Path(), ["impurity.U=10,inf"])
    assert [each.system().forbidden for each in sweep.cases] == [(), (3,)]
    assert json.dumps(sweep.grid.resolved()["axis"]["impurity.U"]["values"], allow_nan=False) == '[10, "inf"]'


@pytest.mark.parametrize(
    ("repulsion", "forbidden"),
    [
        ([math.inf, 2.0], (3, 7, 11, 15)),
        ([2.0, "inf"], (12, 13, 14, 15)),
        ("inf", (3, 7, 11, 12, 13, 14, 15)),
    ],
)
def test_an_infinite_u_cuts_out_the_doubly_occupied_states(repulsion, forbidden):
    keys = {
        "orbitals": 2,
        "epsilon": -1,
        "hopping": 0.3j,
        "J": 0.2,
        "V": 1,
        "gate": 0.4,
        "terms": "n_0 * Sx_1",
    }
    system = stored_and_read(case_with(keys | {"U": repulsion}))
    expected = case_with(keys | {"U": 2.0}).system().hamiltonian
    expected[list(forbidden)] = expected[:, list(forbidden)] = 0
    assert system.forbidden == forbidden
    assert np.array_equal(system.hamiltonian, expected)


@pytest.mark.parametrize("initial", ["ground", "thermal"])
@pytest.mark.parametrize("epsilon", [-1.0, 0.0, 1.0])
def test_equilibrium_is_that_of_a_very_large_u(initial, epsilon):
    keys = {"orbitals": 2, "epsilon": epsilon, "spin_flip": 0.1, "V": 0.5, "initial": initial}
    system = stored_and_read(case_with(keys | {"U": [math.inf, 0.3]}, LEAD | {"mu": 0.2}))
    large = case_with(keys | {"U": [1e3, 0.3]}, LEAD | {"mu": 0.2}).system()
    assert system.initial == pytest.approx(large.initial, abs=1e-10)
    assert not system.initial[list(system.forbidden)].any()


def test_mixed_spreads_over_the_allowed_states():
    one = stored_and_read(case_with(BLOCKED | {"initial": "mixed"}))
    assert one.initial == pytest.approx(np.diag([1, 1, 1, 0]) / 3)
    two = stored_and_read(case_with(BLOCKED | {"orbitals": 2, "initial": ["mixed", "up"]}))
    assert two.initial == pytest.approx(np.diag([0] * 4 + [1, 1, 1, 0] + [0] * 8) / 3)


@pytest.mark.parametrize(
    ("impurity", "reservoir", "settings", "start", "cause"),
    [
        ({"U": -math.inf}, LEAD, {}, "impurity.U", "finite"),
        ({"U": "-inf"}, LEAD, {}, "impurity.U", "must be a number"),
        ({"spinless": True}, LEAD, {}, "impurity.U", "two spins"),
        ({"orbitals": 2, "J": 0.1}, LEAD, {}, "impurity.V", "U − 2J"),
        ({"orbitals": 2, "V": math.inf}, LEAD, {}, "impurity.V", "finite"),
        ({"initial": "double"}, LEAD, {}, "impurity.initial", "basis state 3, which U = inf forbids"),
        ({"initial": [0.25] * 4}, LEAD, {}, "impurity.initial", "basis state 3"),
        ({"orbitals": 2, "initial": ["mixed", "full"]}, LEAD, {}, "impurity.initial", "U = inf forbids"),
        ({}, WIDE, {}, "reservoir.L.width", "shift grows as the logarithm"),
        ({}, LEAD, {"scheme": "paper"}, "impurity.U", "balanced"),
        ({"U": 1}, WIDE, {"scheme": "paper"}, "reservoir.L.width", "balanced"),
        ({"U": 1}, WIDE, {"energy_currents": True}, "observables.energy_currents", "L.width = inf"),
        ({"U": 1}, WIDE | {"gamma": abs}, {}, "reservoir.L.width", "finite"),
        ({"U": 1}, WIDE | {"width": -math.inf}, {}, "reservoir.L.width", "finite"),
    ],
)
def test_what_diverges_is_refused_by_name(impurity, reservoir, settings, start, cause):
    message = refusal(case_with, BLOCKED | impurity, reservoir, **settings)
    assert message.startswith(f"{start}: ")
    assert cause in message


def test_a_wide_band_may_touch_the_other_orbital():
    impurity = Impurity(orbitals=2, epsilon=0, U=["inf", "2 meV"], hopping=1)
    model = Model(impurity, Reservoir(**WIDE, orbitals=[0, 1]), "meV-ps")
    assert Case.of(model, end=1).system().forbidden == (3, 7, 11, 15)
