"""The summary claims no more than the errors bear out."""

import re

import pytest

from seom_mpi import solve
from tests.runs.cases import SMALL, small_input


def test_the_summary_says_which_error_met_the_target(folder):
    result = solve("fig3", end=10.0, lines=1)
    ratio, first = (
        result.error_budget.truncation / result.error_budget.target,
        result.summary().splitlines()[0],
    )
    (said,) = re.findall(
        r"statistical error reached the target, but the truncation error is (\S+) times", first
    )
    assert ratio > 2 and float(said) == pytest.approx(ratio, rel=0.05)
    assert "Complete: reached the target error;" in solve("fig3", end=1.0, lines="auto").summary()


def test_the_only_errors_in_amperes_are_those_of_currents(folder):
    result = solve("quantum_dot", end=2.0, noise=False)
    (said,) = re.findall(r"(\S+) pA", result.summary().partition("Error budget")[2])
    assert float(said) == pytest.approx(result.current.error.max(), rel=0.05)


@pytest.mark.parametrize("lines", [None, 1, "auto"])
def test_a_depth_says_that_it_sets_the_lines(folder, lines):
    result = solve(small_input(text=SMALL.partition("[method]")[0]), depth=2, lines=lines, noise=False)
    assert result.method.lines == (lines or 1)
    assert any("means lines = 1" in warning for warning in result.warnings) == (lines is None)
