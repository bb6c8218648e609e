"""Properties that hold for any input, tried on a seeded sample."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from seom_mpi.errors import InputError
from seom_mpi.inputs import Case, parse_case, parse_value, restored_case
from seom_mpi.inputs.refusals import Refusal
from seom_mpi.inputs.text.table_roles import GAMMA
from seom_mpi.inputs.text.table_rows import parse_table
from tests.inputs.support import LEAD, TEXT, case, case_with

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

energies = st.floats(-10, 10)
amplitudes = st.complex_numbers(max_magnitude=5)
drives = energies | st.fixed_dictionaries(
    {"shape": st.sampled_from(["ramp", "pulse"]), "amplitude": energies, "duration": st.floats(0.01, 5)}
)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.complex_numbers() | st.text(max_size=5)
words = st.sampled_from(["re", "im", "abs", "phase", "shape", "file", "table", "up", "name"])
anything = st.recursive(
    scalars | words, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=5
)


def all_keys(tree, prefix=""):
    for key, value in enumerate(tree) if isinstance(tree, list) else tree.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from all_keys(value, f"{prefix}{key}.")


def assert_round_trip(original: Case):
    restored = restored_case(json.loads(json.dumps(original.resolved(), allow_nan=False)))
    assert restored.resolved() == original.resolved()
    first, second = original.system(), restored.system()
    assert np.array_equal(first.hamiltonian, second.hamiltonian)
    assert np.array_equal(first.initial, second.initial)
    assert (first.leads, first.gates) == (second.leads, second.gates)
    for name in ("end", "outputs", "steps_per_output", "trajectories", "target_error", "damped_levels"):
        assert getattr(original.settings(), name) == getattr(restored.settings(), name)


@seeded
@given(st.integers(1, 2), st.booleans(), st.data())
def test_any_device_round_trips_exactly(orbitals, spinless, data):
    def each(strategy):
        return data.draw(strategy | st.lists(strategy, min_size=orbitals, max_size=orbitals))

    dimension = 2 ** (orbitals * (2 - spinless))
    weights = np.random.default_rng(data.draw(st.integers(0, 99))).random(dimension)
    impurity = {"orbitals": orbitals, "spinless": spinless, "epsilon": each(energies), "gate": each(drives)}
    impurity["initial"] = weights / weights.sum()
    if not spinless:
        impurity |= {"U": each(energies), "spin_flip": each(amplitudes)}
    if orbitals > 1:
        impurity |= {"hopping": data.draw(amplitudes), "V": data.draw(energies)}
    reservoir = LEAD | {"bias": data.draw(drives), "orbitals": [data.draw(amplitudes)] * orbitals}
    end = data.draw(st.floats(1e-3, 1e3))
    assert_round_trip(
        case_with(impurity, reservoir, "meV-ps", end, step=end / data.draw(st.integers(1, 5000)))
    )


@settings(seeded, max_examples=200)
@given(st.sampled_from(list(all_keys(case().resolved()))), anything)
def test_any_value_under_any_key_is_taken_or_refused(key, value):
    try:
        changed = case().with_values({key: value})
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert_round_trip(changed)


@settings(seeded, max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 3), st.text("\"'[]{}=.,#\\\n d-e0“”\xa0", max_size=3))
def test_any_typing_slip_is_taken_or_refused(place, dropped, typed):
    try:
        changed = parse_case(TEXT[:place] + typed + TEXT[place + dropped :])
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert_round_trip(changed)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_survives_fortrans_spelling(number):
    assert parse_value(f"{number:.17e}".replace("e", "D")) == parse_value(repr(number)) == number


@seeded
@given(
    st.dictionaries(energies, energies, min_size=2, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("  ", ","), (" ", "."), (" ; ", ".")]),
    st.booleans(),
)
def test_any_table_survives_any_dialect(rows, dialect, descending):
    delimiter, mark = dialect
    lines = [delimiter.join(f"{x:.17e}".replace(".", mark) for x in row) for row in sorted(rows.items())]
    text = "\n".join(reversed(lines) if descending else lines)
    assert parse_table(text, GAMMA).columns == tuple(zip(*sorted(rows.items()), strict=True))


@settings(seeded, max_examples=200)
@given(
    st.lists(st.sampled_from([*'012.,; \t\n\n"#-e', "gamma", "energy", "1 2\n"]), max_size=20).map("".join)
)
def test_any_text_is_a_sorted_table_or_is_refused(text):
    try:
        first, second = parse_table(text, GAMMA).columns
    except Refusal as refusal:
        assert refusal.cause.isprintable()
    else:
        assert list(first) == sorted(first)
        assert len(first) == len(second) > 1
