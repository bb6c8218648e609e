"""Models with bosons and jumps go through every command, file and view."""

from pathlib import Path

import numpy as np
import pytest

from seom_mpi import load, load_sweep, solve, steady_state
from seom_mpi.inputs import read_case
from seom_mpi.method.engine import Planning
from seom_mpi.method.solvers.propagation import Propagation

OTHERS = """\
time = { end = 2.0, output_step = 0.1 }
observables = { energy_currents = true }
vibration = [{ omega = 1.0, operator = "0.3 * n_0", damping = 0.3 }]
bath = [{ operator = "n_0", shape = "drude", reorganization = 0.02, cutoff = 1.0, temperature = 0.3 }]
jump = [{ operator = "n_0", rate = 0.2 }]
"""
MODELS = {
    "with leads": OTHERS
    + """\
impurity = { spinless = true, epsilon = 0.3 }
reservoir = [
    { gamma = 0.3, width = 3.0, temperature = 0.3, mu = 0.5 },
    { gamma = 0.3, width = 3.0, temperature = 0.3 },
]
""",
    "with none": OTHERS
    + 'impurity = { spinless = true, orbitals = 2, epsilon = 0, hopping = 0.4, initial = ["full", "empty"] }',
}
AXIS = 'sweep.axis=[{ name = "g", values = [0.0, 0.04], keys = "bath.0.reorganization" }]'


@pytest.fixture(params=MODELS)
def source(request, folder):
    (path := folder / "case.toml").write_text(MODELS[request.param])
    return path


@pytest.mark.parametrize("command", ["run", "steady"])
def test_one_calculation(source, cli, command):
    status, out, _ = cli(command, source, "-o", "out.h5")
    assert status == 0 and "quanta 0" in out and "bath_heat_current 0" in out and "cut after" in out
    result = load("out.h5")
    assert result.quanta.error.max() > 0 and result.to_xarray().displacement.dims[-1] == "vibration"
    assert cli("plot", "out.h5", "-o", "out.png")[0] == cli("info", "out.h5")[0] == 0
    assert cli("export", "out.h5")[0] == 0 and "bath_heat_current" in Path("out.csv").read_text("utf-8")
    assert "quanta" in result._repr_html_()
    assert cli(command, source, "-o", "out.h5", "--resume")[0] == 0
    status, _, error = cli(command, source, "-o", "out.h5", "--resume", "--set", "jump.0.rate=0.3")
    assert status == 2 and "jump.0.rate" in error


@pytest.mark.parametrize("flags", [[], ["--steady"]], ids=str)
@pytest.mark.slow
def test_a_sweep(source, cli, flags):
    assert cli("sweep", source, *flags, "--set", AXIS, "--set", "method.noise=false", "-o", "grid.h5")[0] == 0
    heat = load_sweep("grid.h5").plateau["bath_heat_current"]
    assert heat.mean[0, 0] == 0 and abs(heat.mean[1, 0]) > heat.error[1, 0]
    assert (
        cli("plot", "grid.h5", "-o", "a.png")[0]
        == cli("plot", "grid.h5", "--derivative", "g", "-o", "b.png")[0]
        == 0
    )
    assert cli("export", "grid.h5")[0] == 0 and "quanta" in Path("grid.csv").read_text("utf-8")
    assert load_sweep("grid.h5").to_xarray().quanta.shape == (2, 1)


def test_check(source, cli):
    status, out, _ = cli("check", source)
    assert status == 0 and "0.3 E0 in bath 0" in out and "elements" in out


def test_trajectories_resume_to_the_unbroken_run(source):
    keys = {"lines": "auto", "energy_currents": False}
    solve(source, trajectories=32, output="part.h5", **keys)
    resumed, whole = (
        solve(source, trajectories=64, output="part.h5", resume=True, **keys),
        solve(source, trajectories=64, **keys),
    )
    assert whole.method.sampled and whole.quanta.stderr.max() > 0
    np.testing.assert_allclose(resumed.quanta.mean, whole.quanta.mean, atol=1e-12)


@pytest.mark.parametrize("quanta", ["auto", 2])
def test_planning_resumes_after_any_step(source, monkeypatch, quanta):
    """With a given cut-off, it stops in the space that measures that cut-off's error."""
    source.write_text(source.read_text().replace("damping =", f"quanta = {quanta!r}, damping ="))
    case = read_case(source, ["method.noise=false"])
    whole, saved, step = solve(source, noise=False), [], Propagation.step
    planning = Planning(case.system(), case.settings())

    def saving(self):
        yield from step(self)
        saved.append({name: np.array(each) for name, each in planning.saved().items()})

    with monkeypatch.context() as patch:
        patch.setattr(Propagation, "step", saving)
        while not planning.done:
            planning.advance()
    resumed = Planning(case.system(), case.settings(), saved[-len(saved) // 3 if quanta == "auto" else -2])
    while not resumed.done:
        resumed.advance()
    np.testing.assert_allclose(
        resumed.curve[:, resumed.plan.layout.index["quanta"]], whole.quanta.mean, atol=1e-12
    )
    np.testing.assert_allclose(resumed.curve, planning.curve, atol=1e-12)
    np.testing.assert_allclose(resumed.accuracy.systematic, planning.accuracy.systematic, atol=1e-12)


def test_spectra_on_the_default_grid(source):
    spectrum = steady_state(source, spectrum=True, energy_currents=False, relative_error=0.1).spectrum
    assert np.trapezoid(spectrum.A[:, 0], spectrum.omega) == pytest.approx(1, abs=0.01)
    assert np.isfinite(spectrum.charge_susceptibility).all()
