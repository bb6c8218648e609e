"""Settings, the time grid, dotted keys, and the comparison of cases."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from seom_mpi import examples
from seom_mpi.inputs import Case, differences, parse_case, parse_value
from tests.inputs.support import case, case_with, refusal


def test_defaults():
    default = case()
    settings = default.settings()
    assert (settings.outputs, settings.steps_per_output, settings.damped_levels) == (40, None, None)
    assert (settings.scheme, settings.lines, settings.depth, settings.sampled) == (
        "balanced",
        None,
        None,
        None,
    )
    assert (default.sampling.seed, default.checkpoint.interval, settings.energy_currents) == (1, 60, False)
    sampling = default.resolved()["sampling"]
    assert sampling == {"trajectories": None, "target_error": None, "relative_error": None, "seed": 1}


@pytest.mark.parametrize(
    ("given", "lines", "noise"),
    [
        ({}, "auto", "auto"),
        ({"target_error": 0.01}, "auto", "auto"),
        ({"seed": 1}, "auto", True),
        ({"trajectories": 100}, 1, True),
        ({"trajectories": 100, "target_error": 0.01}, "auto", True),
        ({"trajectories": 100, "relative_error": 0.01}, "auto", True),
        ({"damped_levels": 2}, 1, True),
        ({"depth": 2}, 1, "auto"),
        ({"scheme": "paper"}, 1, True),
        ({"noise": False}, "auto", False),
    ],
    ids=str,
)
def test_the_defaults_of_lines_and_noise_follow_the_other_keys(given, lines, noise):
    method = case().with_settings(**given).resolved()["method"]
    assert (method["lines"], method["noise"]) == (lines, noise)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (None, 1e-3, None)),
        ({"trajectories": 100}, (100, None, 0)),
        ({"trajectories": 100, "target_error": 0.01}, (100, 0.01, None)),
        ({"trajectories": 100, "damped_levels": 2}, (100, None, 2)),
        ({"trajectories": 1, "noise": False}, (1, None, None)),
        ({"scheme": "paper"}, (None, 1e-3, 0)),
    ],
)
def test_sampling_limits_and_automatic_damped_levels(given, expected):
    settings = case().with_settings(**given).settings()
    assert (settings.trajectories, settings.target_error, settings.damped_levels) == expected


def test_flat_keywords_are_the_files_keys():
    flat = {"step": 0.05, "seed": 2**63 - 1, "scheme": "paper", "lambda_": 2, "checkpoint_interval": 5}
    typed = case(
        "time.step=.05",
        f"sampling.seed={2**63 - 1}",
        'method.scheme="paper"',
        "method.lambda=2",
        "checkpoint.interval=5",
    )
    assert Case.of(case().model, end=10, output_step=0.25, depth=None, **flat) == typed
    assert case().with_settings(end=None, **flat) == typed
    assert (typed.settings().paper_lambda, typed.settings().steps_per_output) == (2, 5)
    assert pickle.loads(pickle.dumps(typed)) == typed


@pytest.mark.parametrize(
    ("grid", "outputs", "steps"),
    [
        ({"end": 10}, 100, None),
        ({"end": 3}, 60, None),
        ({"end": 1.5}, 75, None),
        ({"end": np.pi}, 100, None),
        ({"end": 10, "step": 0.04}, 50, 5),
        ({"end": 1, "step": 0.25}, 4, 1),
        ({"end": 10.09, "step": 0.01}, 1009, 1),
        ({"end": 0.1 * 3, "output_step": 0.1, "step": 0.1 / 3}, 3, 3),
        ({"end": 10, "output_step": 0.30303030303}, 33, None),
    ],
)
def test_the_time_grid(grid, outputs, steps):
    gridded = case_with(**grid)
    assert (gridded.settings().outputs, gridded.settings().steps_per_output) == (outputs, steps)
    assert (len(gridded.times), gridded.times[0], gridded.times[-1]) == (outputs + 1, 0, grid["end"])


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("reservoir.R.mu=1", [("reservoir.R.mu", 0, 1)]),
        ("Reservoir.r.MU = 1", [("reservoir.R.mu", 0, 1)]),
        ("reservoir.0.gamma=1", [("reservoir.L.gamma", 0.25, 1)]),
        ("reservoir.*.width=1", [("reservoir.L.width", 5, 1), ("reservoir.R.width", 5, 1)]),
        ("reservoir.L.bias.omega=3", [("reservoir.L.bias.omega", 2, 3)]),
        ("reservoir.R.name=drain", [("reservoir.R.name", "R", "drain")]),
        ("impurity.epsilon.1=2", [("impurity.epsilon", [0.5, -0.5], [0.5, 2])]),
        ("impurity.initial=up", [("impurity.initial", "double", "up")]),
        ("time.step=0.05", [("time.step", None, 0.05)]),
        ("observables.operators.Sz=n_up - n_down", [("observables.operators", [], ["Sz"])]),
    ],
)
def test_an_override_changes_what_it_names_and_differences_name_it(override, expected):
    key, _, value = override.partition("=")
    assert differences(case(), case(override)) == expected
    assert differences(case(), case().with_values({key: parse_value(value)})) == expected


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("method.lines", "KEY=VALUE"),
        ("method.lines=", "KEY=VALUE"),
        ("method..lines=2", "KEY=VALUE"),
        ("reservoir.Left.mu=1", "reservoir.Left: no such entry"),
        ("reservoir.2.mu=1", "from 0 to 1"),
        ("impurity.U.0=1", "impurity.U: is 5.0, with no 0 inside"),
        ("impurity.epsilon=[1, 2", "impurity.epsilon: cannot read"),
    ],
)
def test_a_bad_override_is_refused(override, cause):
    assert cause in refusal(case, override)


def test_a_name_goes_before_a_position():
    numbered = case('reservoir.L.name="1"', 'reservoir.R.name="2"', "reservoir.1.mu=7")
    assert [reservoir.mu for reservoir in numbered.reservoir] == [7, 0]


def test_keys_reach_operators_and_phases_and_none_removes_a_key():
    ring = parse_case(examples.text("ab_ring"))
    changes = {
        "reservoir.R.orbitals.1.phase": np.pi,
        "observables.operators.0": "n",
        "time.output_step": None,
    }
    changed = ring.with_values(changes)
    assert changed.system().leads[1].coupling == pytest.approx((1, -1))
    assert changed.observables.operators == {"coherence": "n"}
    assert (changed.settings().outputs, ring.settings().outputs) == (100, 40)


def test_a_drive_set_on_all_reservoirs_is_not_shared_between_them():
    driven = case('reservoir.*.bias={shape="step", amplitude=1}', "reservoir.R.bias.amplitude=-1")
    assert [reservoir.bias.amplitude for reservoir in driven.reservoir] == [1, -1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("impurity.epsilon=1", "impurity.epsilon=[1, 1]"),
        ("impurity.U=1", "impurity.U=[1.0]"),
        ("impurity.initial=mixed", "impurity.initial=[0.25, 0.25, 0.25, 0.25]"),
        ("impurity.spin_flip=1", "impurity.spin_flip={re=1, im=0}"),
        ("reservoir.L.bias.offset=0", "reservoir.R.shape=lorentzians"),
        ("method.damped_levels=AUTO", "reservoir.R.orbitals=[1]"),
        ("observables.operators.x=n", "observables.operators.x=n_up+n_down"),
    ],
)
def test_equivalent_spellings_do_not_differ(first, second):
    assert differences(case(first), case(second)) == []


@pytest.mark.parametrize(
    ("text", "value"),
    [("2", 2), ("true", True), ("paper", "paper"), ("'5'", "5"), ("[1, .5]", [1, 0.5]), ("1#2", "1#2")],
)
def test_parse_value(text, value):
    assert parse_value(text) == value


def test_reading_an_input_imports_no_heavy_library():
    script = (
        "import sys; from seom_mpi import examples, inputs;"
        "case = inputs.parse_case(examples.text('double_dot')); case.system(); case.settings();"
        "print({'scipy', 'numba', 'h5py', 'mpi4py'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
