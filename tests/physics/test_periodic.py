"""Periodic steady states, in the ranked space and in complete tiers."""

import tomllib

import numpy as np
import pytest
from scipy.special import jv

import seom_mpi
from seom_mpi import Bath, Drive, Impurity, Jump, Model, Reservoir, Vibration, examples
from seom_mpi.inputs import SteadyCase
from tests.oracles.devices import Device
from tests.oracles.steady_free import FreeSteadyState
from tests.physics.checks import model_of, solve
from tests.physics.references import lead
from tests.physics.transport_calibration import KINDS, kind_of, score_of

LEVEL = {"spinless": True, "epsilon": 0.3}


def sine(amplitude, omega, **keys):
    return {"shape": "sine", "amplitude": amplitude, "omega": omega} | keys


def assert_covers(estimate, truth, share, doubt=0.0):
    """Within two errors, which are themselves under a share of the largest value."""
    assert (np.abs(estimate.mean - truth) <= 2 * estimate.error + doubt).all()
    assert estimate.error.max() <= share * np.abs(truth).max()


@pytest.mark.parametrize("gamma", [1e-4, 0.3])
@pytest.mark.parametrize("bias", [0.4, 1.6, 3.2])
def test_photon_assisted_steps_of_tien_and_gordon(gamma, bias):
    """Between wide bands, a gate A·sin(ωt) splits the level into side bands of the weights J_n(A/ω)²."""
    leads = [lead(gamma=gamma, width=np.inf, temperature=0.05, bias=side * bias / 2) for side in (1, -1)]
    level = {"spinless": True, "epsilon": 1.2}
    result = seom_mpi.steady_state(model_of(Device(level | {"gate": sine(1.0, 0.8)}, leads)))
    bands = (
        FreeSteadyState(Device(level | {"epsilon": 1.2 + 0.8 * n}, leads)).values(6) for n in range(-7, 8)
    )
    exact = jv(np.arange(-7, 8), 1.0 / 0.8) ** 2 @ [each["current"] for each in bands]
    assert bool(result.method.tiers) == (gamma < 0.01)
    assert_covers(result.current, exact, 0.01, doubt=1e-7 * gamma)


@pytest.mark.parametrize("gamma", [0.04, 0.6])
@pytest.mark.slow
def test_a_long_run_ends_on_the_cycle(gamma):
    saw = {"shape": "table", "times": [0.0, 3.0], "values": [-0.4, 0.4], "period": 4.0}
    pulse = {"shape": "pulse", "offset": 0.4, "amplitude": 0.6, "start": 5.5, "duration": 1.0, "period": 2.0}
    own = {"gamma": gamma, "temperature": 0.5}
    leads = [
        lead(**own, coupling=pulse if gamma > 0.1 else sine(0.3, np.pi, offset=0.7)),
        lead(**own, bias=saw),
    ]
    device = Device({"epsilon": -0.4, "U": 1.0, "gate": sine(0.5, np.pi / 2)}, leads)
    result = seom_mpi.steady_state(model_of(device), energy_currents=True)
    run = solve(device, end=4.0 * int(4 / gamma), output_step=0.2, noise=False, energy_currents=True)
    assert result.cycle.time[-1] == pytest.approx(4.0) and result.resolved
    for name in ("rho", "current", "energy_current", "heat_current"):
        last, cycle = getattr(run, name).at(np.s_[-20:]), getattr(result.cycle, name).at(np.s_[5::5])
        assert_covers(cycle, last.mean, 0.03, doubt=2 * last.error)
    assert np.abs(result.current.mean.sum()) < 1e-4 * gamma
    assert result.heat_current.mean.sum() < -10 * result.heat_current.error.sum()  # the drives heat the leads


@pytest.mark.parametrize("gamma", [1e-3, 0.5])
def test_the_leads_take_the_work_of_the_gate(gamma):
    leads = [lead(gamma=gamma, mu=side * 0.3) for side in (1, -1)]
    device = Device({"epsilon": -0.2, "U": 0.8, "gate": sine(0.6, 0.7)}, leads)
    result = seom_mpi.steady_state(model_of(device), energy_currents=True)
    time, charge = result.cycle.time[1:], result.cycle.occupation.mean[1:].sum(axis=1)
    work = np.mean(0.6 * 0.7 * np.cos(0.7 * time) * charge)
    assert -result.energy_current.mean.sum() == pytest.approx(work, rel=5e-3)
    assert (result.coupling_energy.mean < 0).all()


def test_a_slow_turnstile_in_the_blockade_moves_one_electron_a_cycle():
    result = seom_mpi.steady_state("charge_pump")
    assert result.resolved and result.cycle.time[-1] == pytest.approx(5e5)
    assert result.charge_per_cycle.mean == pytest.approx([1, -1], abs=3e-3)
    assert result.current.mean[0] == pytest.approx(0.32044, rel=3e-3)  # e × 2 MHz, in pA
    charge = result.cycle.occupation.mean.sum(axis=1)
    assert charge.min() < 0.01 and charge.max() == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_turnstile_with_square_pulses():
    """It loads and unloads at the rates 2Γ and Γ, while the barriers are open in turn."""
    gamma, period = 0.01, 400.0

    def pulse(start, amplitude=1.0, offset=0.0):
        timing = {"start": start, "duration": period / 2, "period": period}
        return {"shape": "pulse", "amplitude": amplitude, "offset": offset} | timing

    leads = [
        lead(gamma=gamma, width=np.inf, temperature=0.1, coupling=pulse(each)) for each in (0, period / 2)
    ]
    result = seom_mpi.steady_state(model_of(Device({"epsilon": 0, "U": 4.0, "gate": pulse(0, -2, 1)}, leads)))
    empty, full = np.exp(-gamma * period), np.exp(-gamma * period / 2)
    assert result.charge_per_cycle.mean[0] == pytest.approx(
        (1 - empty) * (1 - full) / (1 - empty * full), abs=0.015
    )


def test_a_fast_drive_leaves_a_slowly_relaxing_spin_polarised():
    """A gate moves both spins alike, and far under U it only renormalises the cotunnelling."""
    dot = Impurity(epsilon=[-1.01, -0.99], U=2.0, gate=sine(0.001, 0.05))
    result = seom_mpi.steady_state(Model(dot, Reservoir(gamma=5e-4, width=np.inf, temperature=0.0172)))
    assert result.method.tiers >= 3 and result.resolved
    assert result.occupation.mean[0] == pytest.approx(1 / (1 + np.exp(-0.02 / 0.0172)), abs=1e-3)


@pytest.mark.parametrize("surroundings", ["jump", "lead"])
def test_a_turning_field_saturates_a_spin_as_bloch_says(surroundings):
    field, rabi, omega, rate = 1.0, 0.02, 1.03, 0.01
    drives = [
        Drive(operator=name, value=sine(rabi, omega, phase=at)) for name, at in (("Sx", np.pi / 2), ("Sy", 0))
    ]
    leads = [Reservoir(gamma=1e-4, width=20.0, temperature=0.2)] * (surroundings == "lead")
    dot = Impurity(epsilon=[-5 + field / 2, -5 - field / 2], U=10.0, initial="up")
    model = Model(dot, leads, jumps=Jump(operator="cdag_down * c_up", rate=rate), drives=drives)
    result = seom_mpi.steady_state(model)
    excited = rabi**2 / (4 * (omega - field) ** 2 + rate**2 + 2 * rabi**2)
    assert result.occupation.mean[0] == pytest.approx(excited, abs=1e-4)


@pytest.mark.slow
def test_spin_resonance_lifts_a_spin_blockade():
    given = examples.text("spin_resonance").partition("[sampling]")[0]
    case = SteadyCase.from_table(tomllib.loads(given))
    on, off = (
        seom_mpi.steady_state(
            case.with_values({"drive.0.value.omega": each}).model, target_error=0.01, relative_error=0.05
        )
        for each in ("29.4 GHz", "31 GHz")
    )
    assert on.resolved and off.resolved
    assert on.current.mean[0] > 5 * off.current.mean[0] > 50 * off.current.error[0]


@pytest.mark.parametrize("gamma", [1e-3, 0.3])
def test_bosons_under_a_faint_drive_are_as_without(gamma):
    leads = [Reservoir(gamma=gamma, width=5.0, temperature=0.5, bias=side) for side in (0.5, -0.5)]
    bath = Bath(operator="n", shape="drude", reorganization=0.1 * gamma, cutoff=2.0)
    vibration = Vibration(omega=2.0, operator="0.5 * n", damping=gamma, quanta=3)
    static, driven = (
        seom_mpi.steady_state(
            Model(Impurity(**LEVEL, gate=gate), leads, baths=bath, vibrations=vibration), target_error=3e-3
        )
        for gate in (0.0, sine(1e-3, 1.3))
    )
    for name in ("current", "quanta"):
        one, other = getattr(driven, name), getattr(static, name)
        assert_covers(one, other.mean, 0.1, doubt=2 * other.error)


def test_a_driven_state_that_is_not_unique_is_refused():
    stranded = {"spinless": True, "orbitals": 2, "epsilon": [0.3, 0.1], "gate": sine(0.3, 1.0)}
    for gamma in (1e-3, 0.5):
        with pytest.warns(RuntimeWarning, match="not unique"):
            result = seom_mpi.steady_state(model_of(Device(stranded, [lead(gamma=gamma, orbitals=[1, 0])])))
        assert np.isnan(result.cycle.occupation.mean).all()


@pytest.mark.parametrize("seed", [seed for seed in range(1000, 1016) if kind_of(seed) in KINDS[:2]])
@pytest.mark.slow
def test_errors_cover_floquet_theory(seed):
    score = score_of(seed)
    assert score.resolved and score.worst <= 3
