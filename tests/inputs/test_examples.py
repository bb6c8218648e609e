"""The embedded examples, and the inputs shown in the manual."""

import re
from pathlib import Path

import pytest

from seom_mpi import examples
from seom_mpi.inputs import Case, Impurity, Reservoir, parse_case, restored_case
from seom_mpi.inputs.schema.drives import ShapedDrive
from tests.inputs.support import refusal

MANUAL = Path(__file__).parents[2] / "docs" / "input.md"
CASES = Path(__file__).parents[1] / "cases"


def test_every_file_is_listed():
    assert sorted(examples.ALL) == sorted(path.stem for path in Path(examples.__file__).parent.glob("*.toml"))
    assert examples.DEFAULT in examples.NAMES
    assert "fig2_cold" in refusal(examples.text, "fig2")


@pytest.mark.parametrize("name", examples.NAMES)
def test_an_example_is_valid_and_has_a_summary(name):
    case = parse_case(examples.text(name))
    assert case.system().initial.trace() == 1
    assert restored_case(case.resolved()).resolved() == case.resolved()
    assert examples.text(name).startswith(f"# {examples.summary(name)}\n")


@pytest.mark.parametrize("name", [name for name in examples.NAMES if name.startswith("fig")])
def test_the_papers_models_are_those_with_reference_results(name):
    reference = parse_case((CASES / f"{name}.toml").read_text(encoding="utf-8"))
    assert parse_case(examples.text(name)) == reference.with_settings(lines=1)


def test_the_manuals_snippets_work():
    manual = MANUAL.read_text(encoding="utf-8")
    inputs = [parse_case(text) for text in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)]
    assert [case.impurity.orbitals for case in inputs] == [1, 1, 2]
    (script,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    names = {}
    exec(script, names)
    assert Case.of(names["model"], end=10).system().leads[0].bias.bounds(10)[1] == pytest.approx(
        0.5, abs=1e-5
    )


def test_the_manual_names_every_key():
    manual = MANUAL.read_text(encoding="utf-8")
    resolved = parse_case(examples.text(examples.DEFAULT)).resolved()
    keys = [key for table in resolved.values() if isinstance(table, dict) for key in table]
    keys += [*Impurity.model_fields, *Reservoir.model_fields, *ShapedDrive.model_fields]
    assert [key for key in keys if f"`{key}`" not in manual] == []
