import io
import queue
import re
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from seom_mpi import Impurity, Model, Reservoir, solve
from seom_mpi.ensemble.tally import Tally
from seom_mpi.jobs import progress
from seom_mpi.runs.outlook import sampling_outlook
from tests.ensemble import toy
from tests.runs.cases import show_the_first_report


@pytest.fixture(autouse=True)
def no_quiet_start(monkeypatch):
    show_the_first_report(monkeypatch)


@pytest.mark.parametrize("example", ["fig2_cold", "fig2_hot", "fig4"])
def test_a_healthy_default_run_trusts_its_error_bars(example):
    assert not [warning for warning in solve(example).warnings if "error bars" in warning]


def test_a_dominated_variance_is_warned_of_from_its_time_on():
    warnings = " ".join(solve("fig8", damped_levels=0, trajectories=20_000).warnings)
    assert 1.0 <= float(re.search(r"from t = (\S+) .* dominate the variance", warnings)[1]) <= 5.0


def test_a_hopeless_target_is_named_while_running_and_in_the_result(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LONGEST_GAP", 0)
    result = solve("fig8", damped_levels=0, target_error=1e-3, trajectories=20_000, progress=True)
    assert "target out of reach" in capsys.readouterr().err
    assert any("out of reach: the variance explodes" in warning for warning in result.warnings)


def test_a_log_gets_plain_lines_with_count_rate_error_and_time_left(small, capsys):
    solve(small, target_error=2e-3, progress=True)
    log = capsys.readouterr().err
    assert re.search(r"[\d,]+ trajectories, [\d,.]+/s, error \S+ \(target 0.002\)\n", log)
    assert "\r" not in log
    progress.Progress(shown=True).show(progress.Outlook(0.5, 600, "half way"))
    assert capsys.readouterr().err.endswith(" 50%  half way, 10 min left\n")


def test_a_terminal_gets_a_bar(small, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    solve(small, target_error=2e-3, progress=True)
    assert re.search(r"\r *\d+%\|.*\| .* trajectories", terminal.getvalue())


def test_a_step_that_cannot_report_still_shows_progress(monkeypatch):
    printed = queue.Queue()
    monkeypatch.setattr(progress, "_SILENCE_SECONDS", 0.001)
    monkeypatch.setattr(progress.Progress, "_print", lambda self, line: printed.put(line))
    with closing(progress.Progress(shown=True)) as shown:
        shown.keep_showing()
        assert printed.get(timeout=60).endswith("] reading the input")


@pytest.mark.parametrize(("detail", "text"), [("", "working"), ("planning: ", "planning")])
def test_no_line_is_without_words(detail, text, capsys):
    progress.Progress(shown=True).show(progress.Outlook(np.nan, None, detail))
    assert capsys.readouterr().err.endswith(f"] {text}\n")


def test_no_time_left_is_foretold_from_a_slow_start_or_a_rough_variance(monkeypatch):
    clock = iter([0.0, 10.0, 11.0, 25.0])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    pace = progress.Pace()
    assert [pace.rate(done) for done in (0, 1, 11, 50)] == [(0, np.inf), (0.1, np.inf), (1, np.inf), (2, 40)]

    def seconds_left(count, goal, soonest=0):
        samples = np.random.default_rng(1).normal(size=(count, *toy.SHAPE))
        return sampling_outlook(
            goal, Tally(toy.moments_of(samples), milestone=128), 0, 100, soonest
        ).seconds_left

    assert seconds_left(16, toy.goal(1016)) == 10
    assert seconds_left(16, toy.goal(1016), soonest=40) is None
    assert seconds_left(16, toy.goal(target_error=0.01)) is None
    assert seconds_left(2000, toy.goal(target_error=0.01)) == pytest.approx(80, rel=0.2)


def test_nothing_is_printed_unasked(small, capsys):
    solve(small, trajectories=20)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.034, "0.034 s"), (95, "95 s"), (600, "10 min"), (9e3, "2.5 h")]
)
def test_durations_read_naturally(seconds, text):
    assert progress.duration_text(seconds) == text


def test_a_diverging_hierarchy_is_called_wrong_and_the_advice_cures_it():
    kondo = Model(
        Impurity(epsilon=-2.5, U=5.0, initial="up"),
        [Reservoir(gamma=2.0, width=5.0, temperature=0.0)],
    )
    minimal = solve(kondo, end=30.0, noise=False, target_error=5e-3, lines=1)
    assert np.diagonal(minimal.rho.mean, axis1=1, axis2=2).real.min() < -0.1
    (warning,) = [each for each in minimal.warnings if "negative probability" in each]
    assert 'method.lines = "auto"' in warning
    assert not solve(kondo, end=30.0, noise=False, target_error=5e-3, lines="auto").warnings
