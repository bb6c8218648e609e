"""What `steady` reads, ignores and refuses, and what a run makes of the same keys."""

import json
import math

import numpy as np
import pytest

from seom_mpi import Impurity, InputError, Model, Reservoir
from seom_mpi.inputs import Case, SteadyCase, parse_case, restored_case
from seom_mpi.jobs.sources import read_source, read_sweep
from seom_mpi.method.settings import Frequencies
from tests.steady.support import BIAS_AXIS, EVERYTHING, FREE, steady_input

pytestmark = pytest.mark.usefixtures("folder")


def steady(*overrides, text=FREE):
    return read_source(steady_input(text), overrides, case_class=SteadyCase)


def run(*overrides, text=FREE):
    return parse_case(text, ["time.end=2", *overrides])


def test_what_only_a_run_uses_changes_nothing():
    only_for_runs = ["time.end=5", "time.step=3", "sampling.trajectories=1", "sampling.seed=7"]
    only_for_runs += ["method.noise=true", "method.damped_levels=0", "impurity.initial=full"]
    case = steady(*only_for_runs)
    assert case.resolved() == steady().resolved() and "time" not in case.resolved()
    settings = case.settings()
    assert (settings.lines, settings.sampled, settings.target_error, settings.from_steady) == (
        None,
        False,
        1e-3,
        False,
    )


def test_a_stored_input_comes_back_as_a_steady_one():
    case = steady(
        "spectrum.omega={start=-1, stop=1, points=5}", "sampling.relative_error=0.1", text=FREE + EVERYTHING
    )
    restored = restored_case(json.loads(json.dumps(case.resolved())))
    assert isinstance(restored, SteadyCase) and restored.resolved() == case.resolved()
    assert (
        restored.settings().spectrum == Frequencies((-1, -0.5, 0, 0.5, 1))
        and restored.settings().current_noise
    )


@pytest.mark.parametrize(
    "drive",
    [
        "{shape='step', amplitude=0.5, offset=0.25}",
        "{shape='pulse', amplitude=0, offset=0.75, duration=3}",
        "{shape='sine', amplitude=0, omega=2, offset=0.75}",
        "{shape='table', times=[-2, 0, 9], values=[5, 0.75, 0.75]}",
    ],
)
@pytest.mark.parametrize("key", ["reservoir.L.bias", "impurity.gate"])
def test_a_drive_that_is_constant_from_0_on_is_that_constant(key, drive):
    assert steady(f"{key}={drive}").resolved() == steady(f"{key}=0.75").resolved()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["reservoir.L.bias={shape='step', amplitude=1, start=1e6}"], r"reservoir\.L\.bias: is a step"),
        (["impurity.gate={shape='pulse', amplitude=1, duration=50}"], r"impurity\.gate: is a pulse"),
        (["impurity.gate={shape='ramp', amplitude=1, duration=1}"], r"impurity\.gate: is a ramp"),
        (["method.scheme=paper"], r"method\.scheme"),
        (["spectrum.matsubara=3"], r"spectrum\.matsubara: .*mu \+ bias run from -0.5 to 0.5"),
        (["spectrum.matsubara=3", "reservoir.*.mu=0", "reservoir.L.temperature=1"], "temperatures run"),
        (["spectrum.matsubara=3", "reservoir.*.mu=0", "reservoir.*.temperature=0"], "L has temperature 0"),
        (["spectrum.matsubara=-1"], r"spectrum\.matsubara: must be from 0"),
        (["spectrum.omega=[]"], r"spectrum\.omega"),
        (["spectrum.omega=[0, nan]"], r"spectrum\.omega.*NaN"),
        (["spectrum.omega={start=0, stop=1}"], r"spectrum\.omega\.points: is missing"),
        (["spectrum.omega={start=0, stop=1, points=1e9}"], r"spectrum\.omega\.points: must be from 2"),
        (["spectrum.omega={start=1, stop=1, points=3}"], "must differ from start"),
        (["spectrum.omgea=[1]"], "did you mean omega"),
    ],
)
def test_refusals_name_their_key(overrides, message):
    with pytest.raises(InputError, match=message):
        steady(*overrides)


def test_a_function_is_refused_as_nothing_shows_that_it_stays_constant():
    lead = Reservoir(name="tip", gamma=1.0, width=5.0, temperature=1.0, bias=lambda t: float(t > 1e9))
    with pytest.raises(InputError, match=r"reservoir\.tip\.bias: is a function"):
        SteadyCase.of(Model(Impurity(epsilon=0.0), lead))


def test_a_bias_that_cancels_mu_is_equilibrium():
    assert steady("spectrum.matsubara=3", "reservoir.R.bias=1").settings().spectrum == Frequencies(None, 3)


def test_frequencies_take_units():
    listed = steady("units=meV-ps", "spectrum.omega=['50 ueV', 1, '0.002 V']")
    assert listed.settings().spectrum.omega == pytest.approx((0.05, 1, 2))
    spaced = steady("units=eV-fs", "spectrum.omega={start='-2 meV', stop='2 meV', points=3}")
    assert spaced.with_settings(depth=2).settings().spectrum.omega == pytest.approx((-0.002, 0, 0.002))


def test_a_sweep_needs_one_kind_of_result_and_free_names():
    with pytest.raises(InputError, match=r"current_noise must be the same"):
        read_sweep(steady_input(), over=["observables.current_noise=true,false"], case_class=SteadyCase)
    with pytest.raises(InputError, match=r"susceptibilities must be the same"):
        read_sweep(steady_input(), over=["spectrum.susceptibilities=true,false"], case_class=SteadyCase)
    with pytest.raises(InputError, match="omega names a part"):
        read_sweep(
            steady_input(FREE + EVERYTHING + BIAS_AXIS.replace('"V"', '"omega"')), case_class=SteadyCase
        )


def test_a_run_points_to_steady():
    with pytest.raises(InputError, match=r"time: is missing.*`steady`"):
        parse_case(FREE)
    case = run(text=FREE + EVERYTHING)
    assert [warning.split()[0] for warning in case.warnings] == ["[spectrum]", "observables.current_noise"]
    assert all("`steady`" in warning for warning in case.warnings)
    assert (case.settings().spectrum, case.settings().current_noise) == (None, False)
    assert "spectrum" not in run().resolved() and "current_noise" not in run().resolved()["observables"]


def test_a_run_from_the_steady_state_has_no_noise():
    case = restored_case(run("impurity.initial=steady", "sampling.seed=3").resolved())
    settings = case.settings()
    assert (settings.from_steady, settings.sampled, settings.lines) == (True, False, None)
    np.testing.assert_array_equal(case.system().initial, np.eye(2) / 2)
    assert not run("impurity.initial=mixed").settings().from_steady
    for key in ("method.noise=true", "method.scheme=paper", "method.damped_levels=0"):
        with pytest.raises(InputError, match=key.partition("=")[0] + '.*initial = "steady"'):
            run("impurity.initial=steady", key)


@pytest.mark.parametrize(
    ("drive", "before", "after"),
    [
        ({"shape": "step", "amplitude": 1.0, "offset": 0.25}, 0.25, 1.25),
        ({"shape": "pulse", "amplitude": 1.0, "duration": 1.0}, 0, 1),
        (lambda t: 2.0 if t >= 0 else 0.5, 0.5, 2),
        (lambda t: 2.0 if t > 0 else 0.5, 0.5, 2),
        (lambda t: 1 + math.sqrt(t) ** 2, 1, 1.5),
    ],
)
def test_a_drive_keeps_its_value_before_time_0(drive, before, after):
    lead = Reservoir(gamma=1.0, width=5.0, temperature=1.0, bias=drive)
    case = Case.of(Model(Impurity(epsilon=0.0, gate=drive, initial="steady"), lead), end=2.0)
    system = restored_case(case.resolved()).system()
    for waveform in (system.leads[0].bias, system.gates[0][1]):
        assert waveform.value(np.array([-1.0, -1e-12, 0.5])) == pytest.approx([before, before, after])
