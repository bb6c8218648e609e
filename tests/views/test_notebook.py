from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from seom_mpi import load, load_sweep
from seom_mpi.records.observables import Estimate
from tests.sweeps.test_file_and_views import KEPT
from tests.views.conftest import AWKWARD

MARKUP = "<b onclick='x'>&amp;</b>"


def shown(source):
    """The rows of cells, and all the text."""
    page = ElementTree.fromstring(source._repr_html_())
    assert not page.findall(".//b")
    return [[cell.text or "" for cell in row] for row in page.iter("tr")], "".join(page.itertext())


def test_a_result_shows_its_last_values_and_users_text_as_text(saved):
    result = load(saved)
    result = replace(result, warnings=(MARKUP,), operators={MARKUP: result.operators["@spin/2"]})
    rows, text = shown(result)
    cells = {name: rest for name, *rest in rows}
    value, unit = cells[f"current {AWKWARD[1]}"]
    mean, error = map(float, value.split(" ± "))
    assert (unit, error) == ("pA", pytest.approx(result.current.error[-1, 1], rel=0.05))
    assert mean == pytest.approx(result.current.mean[-1, 1], abs=error / 10)
    assert f"operator {MARKUP}" in cells and f"warning: {MARKUP}" in text and "512 trajectories" in text


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (0.267949, 0.00123, "0.2679 ± 0.0012"),
        (-1e-7, 0.05, "0.000 ± 0.050"),
        (16224.7, 243.0, "16220 ± 240"),
        (3.14159e-9, 2e-11, "3.142e-09 ± 2e-11"),
        (0.5, 0.0, "0.5 (no error seen above rounding)"),
        (0.5, np.nan, "0.5 (error unknown)"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(saved, mean, error, text):
    operator = Estimate(np.array([mean]), np.zeros(1), np.array([error]))
    assert shown(replace(load(saved), operators={"a": operator}))[0][-1] == ["operator a", text, ""]


def test_a_sweep_shows_a_row_for_each_point():
    sweep = load_sweep(KEPT)
    sweep = replace(sweep, axes=sweep.axes | {"impurity.initial": np.array(["up", MARKUP])})
    (header, *rows), text = shown(sweep)
    assert header[:2] == ["=V $x_ [mV]", "impurity.initial"] and "2 of 4 points finished" in text
    assert [row[:2] for row in rows] == [["-1", "up"], ["-1", MARKUP], ["1", "up"], ["1", MARKUP]]
    mean, error = map(float, rows[1][header.index("current R [pA]")].split(" ± "))
    assert mean == pytest.approx(sweep.plateau["current"].mean[0, 1, 1], abs=error / 10)
    assert [row[-1] for row in rows] == ["not steady"] * 2 + ["unfinished"] * 2


def test_a_long_sweep_shows_its_ends():
    sweep, copies = load_sweep(KEPT), np.zeros(100, dtype=int)
    long = replace(
        sweep,
        axes=sweep.axes | {"=V $x_": np.arange(100.0)},
        plateau={key: each.at(copies) for key, each in sweep.plateau.items()},
        **{name: getattr(sweep, name)[copies] for name in ("drift", "steady", "points")},
    )
    places = [row[0] for row in shown(long)[0][1:]]
    assert (len(places), places[0], places[20], places[-1]) == (41, "0", "…", "99")
