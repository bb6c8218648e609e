"""An input file in each ordinary form gives the clean result, or a message with the line and the cure."""

import codecs

import pytest

from seom_mpi.inputs import parse_case, parse_value, read_case
from seom_mpi.inputs.text.decoding import MAX_FILE_BYTES
from tests.inputs.support import TEXT, case, refusal

ACCENTED = "# Résumé, at 5 °C\n" + TEXT
FORMS = {
    "utf-8 mark": ACCENTED.encode("utf-8-sig"),
    "utf-16 little": codecs.BOM_UTF16_LE + ACCENTED.encode("utf-16-le"),
    "utf-16 big": codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be"),
    "utf-16 little, no mark": ACCENTED.encode("utf-16-le"),
    "utf-16 big, no mark": ACCENTED.encode("utf-16-be"),
    "utf-32": ACCENTED.encode("utf-32"),
    "cp1252 comment": ACCENTED.encode("cp1252"),
    "gbk comment": ("# 量子点\n" + TEXT).encode("gbk"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "dos end": TEXT.encode() + b"\x1a",
    "upper case": TEXT.upper().encode(),
    "pasted": TEXT.replace(" = ", "\xa0= ").replace("-0.5", "−0.5").replace('"double"', "“double”").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_case(form, tmp_path):
    (tmp_path / "case.toml").write_bytes(FORMS[form])
    assert read_case(tmp_path / "case.toml").resolved() == case().resolved()


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("1d-5", 1e-5),
        ("1.5D+2", 150),
        (".5", 0.5),
        ("-.5", -0.5),
        ("5.", 5),
        ("5.e-1", 0.5),
        ("05", 5),
        ("0", 0),
    ],
)
def test_numbers_as_physicists_type_them(typed, value):
    text = TEXT.replace("U = 5.0", f"U={typed}#note").replace("[0.5, -0.5]", f"[{typed}, {typed}]")
    impurity = parse_case(text).impurity
    assert (impurity.U, impurity.epsilon, parse_value(typed)) == (value, (value, value), value)


def test_a_count_may_be_spelt_as_a_float_and_a_switch_in_capitals():
    settings = parse_case(TEXT + "[Sampling]\nTrajectories = 3.5e7\n[method]\nnoise = False").settings()
    assert (settings.trajectories, type(settings.trajectories), settings.sampled) == (35_000_000, int, False)


@pytest.mark.parametrize("name", ["1d-5", ".5", "True", "a # b", "a.b=c", "Ünï/左 👩‍💻", "it's", "*", "“x”"])
def test_a_name_stays_the_text_that_it_is(name):
    renamed = parse_case(TEXT.replace('"R"', f'"{name}"'), [f'reservoir."{name}".mu=1'])
    assert renamed.reservoir_names == ("L", name)
    assert [reservoir.mu for reservoir in renamed.reservoir] == [0, 1]


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("U = 5,0", "decimal point"),
        ("U = 1 000", "decimal point"),
        ("U = [0,05]", "decimal point"),
        ("U = 5 meV", "unit in quotes"),
        ("U = 1/2", "arithmetic"),
        ("U = 0.5j", "re = "),
        ("U = five", "quotes"),
        ("U =", "give the key a value"),
        ("U: 5", "key = value"),
        ("U = 5 ! repulsion", "comment with #"),
        ("epsilon = 1", "once"),
        ('U = "C:\\data\\u.txt"', "path"),
    ],
)
def test_an_unreadable_line_is_named_with_its_cure(line, cure):
    message = refusal(parse_case, TEXT.replace("U = 5.0", line))
    assert f"line 4 ({line})" in message
    assert cure in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace('"R"', '"é"').encode("cp1252"), 'line 15 (name = "?"): has letters of an unknown'),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"# nothing\n", "is empty"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = [1,\n", "line 1"),
    ],
    ids=["code page", "binary", "truncated", "empty", "nested", "unclosed"],
)
def test_a_file_that_cannot_be_read_is_named(content, cause, tmp_path):
    (tmp_path / "case.toml").write_bytes(content)
    message = refusal(read_case, tmp_path / "case.toml")
    assert "case.toml" in message
    assert cause in message


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    assert "No such file" in refusal(read_case, tmp_path / "absent.toml")
    assert "cannot read" in refusal(read_case, tmp_path)
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "limit of 32 MiB" in refusal(read_case, tmp_path / "huge.toml")
