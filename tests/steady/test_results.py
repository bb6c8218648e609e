"""A steady state from the input to the file, against the exact level with no interaction."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.constants import e, hbar

from seom_mpi import InputError, SteadyResult, load, load_sweep, steady_state, sweep
from seom_mpi.method.steady_ladders.quantities import Susceptibilities
from seom_mpi.records.observables import Estimate
from seom_mpi.steady_jobs.report import fano_factor
from tests.launching import the_one_error
from tests.steady.support import (
    BIAS_AXIS,
    EVERYTHING,
    FREE,
    STRANDED,
    TEMPERATURE,
    arrays_of,
    assert_same_state,
    retarded,
    steady_input,
    transport,
)

pytestmark = pytest.mark.usefixtures("folder")

OMEGA = np.array([0.5, -1.0, 0.0])
EQUILIBRIUM = ("--set=reservoir.*.mu=0", "--set=spectrum.matsubara=4")


def test_the_file_has_the_fixed_paths_and_the_exact_values(cli):
    status, output, _ = cli("steady", steady_input(FREE + EVERYTHING))
    assert status == 0 and "fano_factor L" in output and "twice" in output
    current, noise = transport()
    with h5py.File("small.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("seom_mpi steady state", 3)
        for name, shape in {
            "rho": (2, 2),
            "occupation": (1,),
            "heat_current": (2,),
            "coupling_energy": (2,),
        }.items():
            assert file[f"{name}/mean"].shape == file[f"{name}/error"].shape == shape
        assert file["current/mean"][()] == pytest.approx([current, -current], rel=0.01)
        assert file["current_noise"][()] == pytest.approx([noise, noise], rel=0.01)
        assert file["fano_factor"][()] == pytest.approx([noise / current] * 2, rel=0.02)
        assert file["current_noise_error"].shape == (2,) and file["spectrum/A_error"].shape == (3, 1)
        np.testing.assert_array_equal(file["spectrum/omega"], OMEGA)
        assert file["spectrum/A"][:, 0] == pytest.approx(-retarded(OMEGA).imag / np.pi, rel=0.01)
        assert len(file["warnings"]) == 0 and "checkpoint" not in file


def test_the_matsubara_function_is_the_exact_one_and_no_current_has_no_fano_factor(cli):
    assert cli("steady", steady_input(FREE + EVERYTHING), *EQUILIBRIUM)[0] == 0
    omega = np.pi * TEMPERATURE * np.array([1, 3, 5, 7])
    with h5py.File("small.h5") as file:
        assert file["matsubara/omega"][()] == pytest.approx(omega)
        assert file["matsubara/G"][:, 0] == pytest.approx(retarded(1j * omega), abs=1e-3)
        assert file["matsubara/G_error"].shape == (4, 1) and np.isnan(file["fano_factor"]).all()


def test_what_is_loaded_or_pickled_is_what_was_returned(cli):
    result = steady_state(steady_input(FREE + EVERYTHING), output="a.h5")
    for other in (load("a.h5"), pickle.loads(pickle.dumps(result))):
        assert isinstance(other, SteadyResult) and other.complete and other.resolved
        assert_same_state(result, other)
        assert (str(other), other.input, other.labels) == (str(result), result.input, result.labels)
    assert result.operators["=n/2"].mean == pytest.approx(result.occupation.mean[0] / 2)
    assert result.spectrum.correlation.shape == result.spectrum.A_error.shape == (3, 1)
    assert result.matsubara is None and not hasattr(result.spectrum, "spin_susceptibility")
    assert str(result) in cli("info", "a.h5")[1]


def test_the_susceptibilities_can_be_left_out(cli, monkeypatch):
    every = steady_state(steady_input(FREE + EVERYTHING))
    monkeypatch.setattr(Susceptibilities, "measure", lambda *_: pytest.fail("they were solved"))
    assert cli("steady", "small.toml", "--set=spectrum.susceptibilities=false")[0] == 0
    fewer = load("small.h5")
    assert every.spectrum.functions.keys() - fewer.spectrum.functions.keys() == {"charge_susceptibility"}
    for name, function in fewer.spectrum.functions.items():
        np.testing.assert_array_equal(function.mean, getattr(every.spectrum, name))
    assert fewer.input["spectrum"] == every.input["spectrum"] | {"susceptibilities": False}
    assert "susceptibilities" not in every.input["spectrum"]
    status, _, errors = cli("steady", "small.toml", "--resume")
    assert status == 2 and "spectrum.susceptibilities" in errors


def test_each_quantity_is_in_the_inputs_units(cli):
    assert cli("steady", steady_input(FREE + EVERYTHING), "--set=units=meV-ps")[0] == 0
    result, natural = load("small.h5"), steady_state("small.toml")
    per_second = 1e-3 * e / hbar  # a rate of 1 meV/ħ
    assert result.current.mean * 1e-12 == pytest.approx(
        e * per_second * natural.current.mean, rel=1e-8, abs=0
    )
    assert result.current_noise.mean * e * 1e-12 == pytest.approx(
        e**2 * per_second * natural.current_noise.mean, rel=1e-8, abs=0
    )
    assert (result.units["noise"], result.units["per_energy"]) == ("e*pA", "1/meV")
    assert result.fano_factor.mean == pytest.approx(natural.fano_factor.mean)
    assert result.coupling_energy.mean == pytest.approx(natural.coupling_energy.mean)
    np.testing.assert_allclose(result.spectrum.A, natural.spectrum.A)


def test_the_fano_factors_error_reaches_its_extreme():
    noise = Estimate.unsampled(np.array([1.0, 1.0]), np.array([0.1, 0.1]))
    fano = fano_factor(noise, Estimate.unsampled(np.array([-2.0, 0.4]), np.array([0.5, 0.5])))
    assert (fano.mean[0], fano.mean[0] + fano.error[0]) == pytest.approx((0.5, 1.1 / 1.5))
    assert np.isnan(fano.mean[1])


def test_a_sweep_follows_landauer_and_its_file_holds_each_point():
    result = sweep(steady_input(FREE + EVERYTHING + BIAS_AXIS), steady=True, output="a.h5")
    current, noise = np.transpose([transport(bias) for bias in result.axes["V"]])
    assert result.complete and result.steady.all() and result.spectrum.A.shape == (4, 3, 1)
    assert result.plateau["current"].mean[:, 0] == pytest.approx(current, rel=0.01, abs=1e-6)
    assert result.plateau["current_noise"].mean[:, 0] == pytest.approx(noise, rel=0.01)
    for pair in zip(result.points, load_sweep("a.h5").points, strict=True):
        assert_same_state(*pair)


def test_a_quench_from_the_input_starts_at_the_steady_state_of_its_offset(cli):
    step = "--set=impurity.gate={shape='step', offset=-1, amplitude=2}"
    assert cli("run", steady_input(), step, "--set=impurity.initial=steady", "--set=time.end=1")[0] == 0
    run = load("small.h5")
    assert cli("steady", "small.toml", "--set=impurity.gate=-1", "--overwrite")[0] == 0
    before = load("small.h5").occupation.mean[0]
    assert run.occupation.mean[0, 0] == pytest.approx(before, abs=2e-3) and before > 0.7
    assert run.occupation.mean[-1, 0] < before - 0.1 and not run.method.sampled


def test_no_steady_state_is_a_failure_with_a_file_of_nan(cli):
    for again in ((), ("--resume",)):
        status, output, errors = cli("steady", steady_input(STRANDED + EVERYTHING), "-q", *again)
        assert (status, output) == (1, "") and "`run`" in the_one_error(errors)
    result = load("small.h5")
    assert (result.complete, result.stop_reason, result.warnings[0]) == (
        False,
        "no_steady_state",
        result.refusal,
    )
    assert all(np.isnan(values).all() for key, values in arrays_of(result).items() if key != "spectrum")
    assert result.refusal in cli("info", "small.h5")[1] and result.refusal in cli("plot", "small.h5")[2]
    assert result.refusal in cli("export", "small.h5")[2] and result.refusal in cli("check", "small.toml")[2]
    with pytest.warns(RuntimeWarning, match="`run`"):
        assert np.isnan(steady_state("small.toml").current.mean).all()


def test_a_point_with_no_steady_state_spares_the_others(cli):
    status, _, errors = cli(
        "sweep", steady_input(STRANDED + EVERYTHING), "--steady", "--over=impurity.hopping=-0.5,0,1"
    )
    assert status == 1 and "1 of 3 points" in the_one_error(errors) and "impurity.hopping = 0:" in errors
    result = load_sweep("small.h5")
    assert (
        list(result.finished)
        == list(np.isfinite(result.plateau["current"].mean[:, 0]))
        == [True, False, True]
    )
    slopes = cli("export", "small.h5", "--derivative=impurity.hopping", "--observables=current", "-o", "-")[1]
    assert slopes.splitlines()[2].startswith("0.0,nan,nan")
    assert "no steady state" in result._repr_html_()
    assert result.plot("a.png").get_suptitle() == "blank: no steady state"
    assert len(result.plot("a.png", observables=["A"]).axes[0].lines) == 4


def test_each_kind_of_file_is_refused_by_the_others_commands(cli):
    steady_state(steady_input(), output="a.h5")
    before = Path("a.h5").read_bytes()
    for words in (
        ["run", "fig3", "--resume", "-o", "a.h5"],
        ["sweep", "small.toml", "--steady", "--over=impurity.epsilon=0,1", "--resume", "-o", "a.h5"],
        ["merge", "a.h5", "-o", "b.h5"],
    ):
        status, _, errors = cli(*words)
        assert status == 2 and "holds a steady state, for `steady`" in errors
    with pytest.raises(InputError, match="holds a steady state"):
        load_sweep("a.h5")
    assert Path("a.h5").read_bytes() == before


def test_check_takes_an_input_with_no_time_for_a_steady_one(cli):
    for words in ((), ("--set=time.end=1", "--steady")):
        status, output, _ = cli("check", steady_input(), *words)
        assert status == 0 and "as a steady state" in output and "Expected time" in output
    assert "as a steady state" not in cli("check", "small.toml", "--set=time.end=1")[1]
    assert "A sweep of 4 points" in cli("check", steady_input(FREE + BIAS_AXIS))[1]
