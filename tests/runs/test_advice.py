"""Advice, taken word for word, leads to a run that is right."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from seom_mpi import solve
from seom_mpi.runs import preview
from tests.runs.cases import plan_in_slices_of


def following(advice, settings):
    """The keywords of `solve`, after doing what the advice says."""
    settings = settings | {key: None for key in re.findall(r"no time\.(step)", advice)}
    settings |= {key: 1e-3 for key in re.findall(r"a sampling\.(target_error)", advice)}
    for key, value in re.findall(r'method\.(\w+) = "?(\w+)', advice):
        settings[key] = False if value == "false" else value
    return settings


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": True, "trajectories": 10**8},
        {"damped_levels": 0, "target_error": 3e-5},
        {"damped_levels": 1, "step": 1e-4},
        {"scheme": "paper"},
    ],
    ids=str,
)
def test_check_names_the_cheaper_way_once(cli, monkeypatch, settings):
    # The advice weighs the time that planning took, which a busy machine stretches.
    monkeypatch.setattr(preview, "time", SimpleNamespace(monotonic=lambda: 0.0))
    plan_in_slices_of(monkeypatch, np.inf)
    tables = {"trajectories": "sampling", "target_error": "sampling", "step": "time"}
    words = [
        f"--set={tables.get(key, 'method')}.{key}={str(value).lower()}" for key, value in settings.items()
    ]
    (advice,) = re.findall(r"(.*) is cheaper", cli("check", "fig2_hot", "--set=time.end=5", *words)[1])
    cheap = solve("fig2_hot", end=5.0, **following(advice, settings))
    truth = solve("fig2_hot", end=5.0, noise=False, target_error=1e-5)
    assert not cheap.method.sampled and not cheap.warnings
    assert np.abs(cheap.current.mean - truth.current.mean).max() < settings.get("target_error", 1e-3)


def test_check_names_none_for_a_quick_run(cli):
    assert "cheaper" not in cli("check", "fig2_hot")[1]


@pytest.mark.parametrize("settings", [{}, {"damped_levels": 0}, {"scheme": "paper", "step": 0.01}], ids=str)
def test_the_advice_on_a_dominated_variance_cures_it(settings):
    settings = settings | {"trajectories": 2000}
    (advice,) = [each for each in solve("fig8", **settings).warnings if "dominate the variance" in each]
    cured = solve("fig8", **following(advice, settings))
    assert not cured.warnings and cured.occupation.stderr.max() < 1e-3
