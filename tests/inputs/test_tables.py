"""Table files, as people save them."""

import json

import pytest

from seom_mpi.inputs import Reservoir, differences, read_case, restored_case
from seom_mpi.inputs.checks import MAX_ENTRIES
from seom_mpi.model.bands import Tabulated
from tests.inputs.support import TEXT, case_with, refusal

COLUMNS = (-1.5, 0.0, 2.0), (0.0, 0.25, 0.001)
CLEAN = "-1.5,0\n0,0.25\n2,0.001\n"
FORMS = {
    "commas": CLEAN,
    "commas and spaces": CLEAN.replace(",", ", "),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "  -1.5    0\n   0.     .25\n  +2      1e-3  ",
    "decimal commas, semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas, spaces": CLEAN.replace(",", " ").replace(".", ","),
    "decimal commas, quoted": '"-1,5","0"\n"0","0,25"\n"2","0,001"',
    "fortran": "3\n-0.15D+01 0.0-100\n0.0d0 2.5D-1\n2.0E0 1.0-003\n",
    "title and header": "Band of sample 7\n\nEnergy (meV),Γ (meV)\n" + CLEAN,
    "blank rows": "\n,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "comments": "# E gamma\n! old\n" + CLEAN.replace("\n", " # note\n#9,9\n"),
    "descending": "2,0.001\n0,0.25\n-1.5,0\n",
    "typographic minus": CLEAN.replace("-", "−"),
    "remarks that look like names": "# value energy\n# two words\n# U = 2, E = 1\n" + CLEAN,
    "subscripts and notes": "e_k,gamma_s (left lead)\n" + CLEAN,
    "an unnamed last column": "energy\tgamma\t\n-1.5\t0\t1\n0\t0.25\t2\n2\t0.001\t3\n",
    "named otherwise": "energy,T\n" + CLEAN,
    "named, swapped": "gamma,energy\n0,-1.5\n0.25,0\n0.001,2\n",
    "named in a comment": "# gamma (meV) omega (meV)\n0 -1.5\n0.25 0\n#9 9\n0.001 2\n",
    "named, with others": ",energy,gamma,note\n0,-1.5,0,\n1,0,0.25,peak\n2,2,0.001,\n",
}


def band_in(folder, content: bytes) -> Tabulated:
    (folder / "band.txt").write_bytes(content)
    keys = {"shape": "table", "file": folder / "band.txt", "temperature": 0}
    return case_with(reservoir=keys, units="meV-ps").system().leads[0].band


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_columns(form, tmp_path):
    table = band_in(tmp_path, FORMS[form].encode())
    assert table == Tabulated(*COLUMNS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_each_encoding_gives_the_same_columns(encoding, tmp_path):
    table = band_in(tmp_path, ("Énergie,meV\n" + CLEAN).replace("\n", "\r\n").encode(encoding))
    assert table == Tabulated(*COLUMNS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n1,oops\n2,1", "line 2 (1,oops): the text 'oops' is not a plain number"),
        ("0,1\n1\n2,1", "line 2 (1): is not two numbers"),
        ("0,nan\n1,1\n2,1", "line 1"),
        ("n/a,1\n1,1\n2,1", "line 1"),
        ("n/a,n/a\n0,1\n#N/A,1\n2,1", "line 3"),
        ("0,1\n10-200,1\n20,1", "line 2"),
        ("0,1\n1,1e999", "line 2 (1,1e999): must be finite"),
        ("0,1\n2,1\n1,1\n3,1", "line 3 (1,1): the first column must ascend or descend"),
        ("0 1 2\n1 1 2", "exactly two numbers"),
        ("energy,gamma_up,gamma_down\n0,1,2\n1,1,2", "exactly two numbers"),
        ("gamma,energy\n0,1\n1;2", "line 3"),
        ("density,energy\n0,1\n1,2", "swapped"),
        ("n,energy,gamma\n1,0,1\n2,1\n3,2,1", "line 3 (2,1): is not 3 cells"),
        ("energy,gamma,n\nn/a,1,1\n1,1,2\n2,1,3", "line 2"),
        ("0;1\n1,000;1\n2,000;1", "line 2 (1,000;1): the comma in 1,000 may mark decimals or thousands"),
        ("0;0.5\n1,5;1", "decimals or thousands"),
        ("0,1\n1,-0.5", "must not be negative, but is -0.5 at 1"),
        ("0,1", "from one value to another"),
        ("", "is empty"),
        pytest.param("0 1\n" * (2 * MAX_ENTRIES), "limit of 200,000", id="long"),
    ],
)
def test_an_unclear_table_is_refused(text, cause, tmp_path):
    message = refusal(band_in, tmp_path, text.encode())
    assert message.startswith("reservoir.L.file: ")
    assert cause in message


def test_tables_are_found_beside_the_input_and_not_needed_afterwards(tmp_path):
    (tmp_path / "data").mkdir()
    files = [tmp_path / "data" / name for name in ("a.csv", "b.dat")]
    files[0].write_text(CLEAN)
    files[1].write_text(FORMS["descending"])
    (tmp_path / "case.toml").write_text(TEXT)
    overrides = [
        'reservoir.R={name="R", shape="table", file="data/a.csv", temperature=0}',
        "impurity.gate={shape='table', file='data\\a.csv'}",
    ]
    first = read_case(tmp_path / "case.toml", overrides)
    second = first.with_values({"reservoir.R.file": "data/b.dat"})
    for file in files:
        file.unlink()
    restored = restored_case(json.loads(json.dumps(first.with_settings(checkpoint_interval=60).resolved())))
    assert differences(first, second) == differences(first, restored) == []
    assert restored.system().leads[1].band == Tabulated(*COLUMNS)
    assert restored.system().gates[0][1].values == COLUMNS[1]
    assert refusal(read_case, tmp_path / "case.toml", overrides[:1]).startswith(
        "reservoir.R.file: cannot read"
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "energies: is missing"),
        ({"energies": [0, 1], "values": [1]}, "values: has 1 entries"),
        ({"energies": [0, 2, 1], "values": [1, 1, 1]}, "energies.2: must ascend or descend"),
    ],
)
def test_an_inline_table_is_checked(keys, cause):
    assert cause in refusal(Reservoir, shape="table", temperature=0, **keys)
