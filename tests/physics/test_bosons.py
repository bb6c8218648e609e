"""Baths, vibrations and jumps, against exact results and conservation laws."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import expit

from seom_mpi import Bath, Impurity, Jump, Model, Reservoir, Vibration, solve, steady_state
from seom_mpi.inputs.building.operators import expression_matrix
from seom_mpi.method.states import cut_offs
from tests.oracles import bosons
from tests.oracles.scattering import Scatterer
from tests.physics import boson_calibration
from tests.physics.boson_calibration import BOTH_SPINS, SPIN, apart, miss, worst
from tests.physics.references import FOLDER

slow = pytest.mark.slow
CHARGE = np.diag([0.0, 1.0])
DENSITIES = {
    "ohmic": {"reorganization": 0.3, "cutoff": 5.0},
    "sub-ohmic": {"reorganization": 0.3, "cutoff": 2.0, "exponent": 0.5},
    "super-ohmic and fast": {"reorganization": 10.0, "cutoff": 50.0, "exponent": 3},
    "drude": {"shape": "drude", "reorganization": 0.3, "cutoff": 1.0},
    "underdamped": {"shape": "underdamped", "reorganization": 0.3, "omega": 1.0, "damping": 0.2},
    "critically damped": {"shape": "underdamped", "reorganization": 0.3, "omega": 1.0, "damping": 2.0},
    "table": {"shape": "table", "energies": [0, 1, 2, 4.0], "values": [0, 0.2, 0.1, 0]},
}


def spin(*baths, initial="up", spin_flip=0.5, **others):
    return Model(Impurity(epsilon=0.0, spin_flip=spin_flip, initial=initial), baths=baths, **others)


def wide_leads(gamma, temperature, bias, **keys):
    return [
        Reservoir(gamma=gamma, temperature=temperature, mu=sign * bias / 2, **{"width": np.inf} | keys)
        for sign in (1, -1)
    ]


@pytest.mark.parametrize(
    ("name", "temperature"),
    [
        pytest.param(name, temperature, marks=[slow] * ("fast" in name and temperature > 0))
        for name in DENSITIES
        for temperature in (0.0, 1.0)
    ],
)
def test_pure_dephasing(name, temperature):
    bath = DENSITIES[name] | {"temperature": temperature}
    model = spin(Bath(operator="n_up", **bath), initial=BOTH_SPINS, spin_flip=0)
    result = solve(model, end=10.0, output_step=1.0, noise=False, target_error=5e-5)
    own, exact = result.rho.at(np.s_[:, 1, 2]), bosons.dephasing(bath, 1, 0, result.time) / 2
    assert np.abs(own.mean - exact).max() < 1e-4 and miss(own, exact) <= 2 and not result.warnings


def test_a_function_is_the_shape_that_it_stands_for():
    given = Bath(
        operator="Sz", values=lambda w: 7 * w * np.exp(-w), cutoff=20.0, reorganization=0.3, temperature=0.2
    )
    named = Bath(operator="Sz", reorganization=0.3, cutoff=1.0, temperature=0.2)
    one, other = (
        solve(spin(each), end=5.0, noise=False, target_error=1e-4).rho.mean for each in (given, named)
    )
    assert np.abs(one - other).max() < 1e-4


@pytest.mark.parametrize("noise", [False, True])
def test_the_heat_that_a_sudden_pull_gives_a_bath(noise):
    """It is 2⟨Q²⟩ ∫ J(ω) sin ωt dω at any temperature: 4λ⟨Q²⟩ωc²t/(1 + ωc²t²)², or 2λ⟨Q²⟩ωc·exp(−ωc·t)."""
    baths = [
        Bath(operator="Sz", shape=shape, reorganization=0.4, cutoff=2.0, temperature=0.5)
        for shape in ("ohmic", "drude")
    ]
    result = solve(spin(*baths, spin_flip=0), end=2.0, output_step=0.25, noise=noise, energy_currents=True)
    t = result.time[1:]
    exact = np.column_stack([1.6 * t / (1 + 4 * t**2) ** 2, 0.4 * np.exp(-2 * t)])
    own = result.bath_heat_current.at(np.s_[1:])
    assert miss(own, exact) <= 2 and own.error.max() < 5e-3 and result.method.sampled == noise


def test_the_heat_of_a_bath_far_above_the_impurity_brings_no_false_growth():
    bath = Bath(operator="Sz", reorganization=0.8, cutoff=8.0, exponent=3.0, temperature=0.6)
    keys = {"end": 10.0, "output_step": 0.1, "noise": False, "energy_currents": True}
    result = solve(spin(bath, spin_flip=0), **keys, threshold=1e-7)
    exact = 1.5 * 0.8 * 8 * ((1 - 8j * result.time[1:, None]) ** -4).imag
    assert miss(result.bath_heat_current.at(np.s_[1:]), exact) <= 2
    assert result.bath_heat_current.error[1:].max() < 0.01 * np.abs(exact).max()
    # Outrunning the growth takes a threshold of 3e-10.
    assert solve(spin(bath, spin_flip=0.5), **keys | {"output_step": 0.5}).method.threshold >= 1e-7


@pytest.mark.parametrize("noise", [False, True])
def test_a_spin_with_an_ohmic_bath_and_two_jumps(noise):
    """From a sum over all paths, for the model of OQuPy's tempo_spin_boson_test.py; good to 2e-5."""
    bath = Bath(operator="Sz", reorganization=3.0, cutoff=5.0, temperature=0.2)
    jumps = [Jump(operator="cdag_down * c_up", rate=0.1), Jump(operator="2 * Sz", rate=0.2)]
    result = solve(spin(bath, jumps=jumps), end=1.0, output_step=0.5, noise=noise, target_error=1e-4)
    own, right = result.rho.at(np.s_[-1, 1, 1:3]), np.array([0.78087, -0.09492 + 0.16668j])
    assert miss(own, right, 2e-5) <= 2 and own.error.max() < 2e-4 and result.method.sampled == noise


@pytest.mark.parametrize(
    "keys", [{"noise": False}, {"noise": True}, {"trajectories": 2000, "lines": "auto"}], ids=str
)
def test_a_level_with_a_lead_and_an_ohmic_bath(keys):
    """From GTEMPO's examples/mixedbath/andersonholstein (Chu Guo and co-workers), at step 0; good to 1e-3."""
    lead = Reservoir(shape="semicircle", gamma=4.0, width=1.0, temperature=0.1)
    bath = Bath(operator="n", reorganization=0.25, cutoff=5.0)
    result = solve(
        Model(Impurity(spinless=True, epsilon=0.0, initial="full"), lead, baths=bath),
        end=4.0,
        output_step=1.0,
        **keys,
    )
    own = result.occupation.at(np.s_[1:, 0])
    assert miss(own, [0.66926, 0.60934, 0.72732, 0.52539], 5e-4) <= 2 and own.error.max() < 4e-3


@pytest.mark.slow
def test_the_trajectories_mean_does_not_depend_on_a_bath_s_levels(monkeypatch):
    """With only the heaviest levels damped, the noise carries a large part of the bath."""
    from seom_mpi.method.planning import pilot

    model = spin(Bath(operator="Sz", reorganization=0.5, cutoff=3.0, temperature=0.0))
    right = solve(model, end=3.0, output_step=0.5, noise=False, target_error=1e-5).rho.mean
    monkeypatch.setattr(pilot.Pilot, "first_weight", lambda *_: 0.03)
    monkeypatch.setattr(pilot, "_MOST_PILOTS", 1)
    own = solve(model, end=3.0, output_step=0.5, trajectories=4000, lines="auto", target_error=1e-4)
    assert own.rho.stderr.max() > 1e-4
    assert miss(own.rho, right) <= 2 and own.rho.error.max() < 3e-3


@pytest.mark.parametrize("levels", [0, 1])
@pytest.mark.parametrize("vibrations", [0, 1])
def test_jumps_and_a_damped_vibration_against_the_whole_master_equation(vibrations, levels):
    impurity = Impurity(epsilon=[0.2, -0.3], U=1.0, spin_flip=0.3, initial="up")
    operator = expression_matrix("0.4 * n_up + 0.2 * Sx", SPIN)
    own = [{"omega": 1.0, "operator": operator, "damping": 0.1, "temperature": 0.3}] * vibrations
    jumps = [
        {"operator": expression_matrix(each, SPIN), "rate": 0.15} for each in ("c_up", "cdag_down * c_up")
    ]
    lead = Reservoir(shape="levels", energies=[0.3], couplings=0.4, occupations=0.6, polarization=1)
    model = Model(
        impurity,
        [lead] * levels,
        vibrations=[Vibration(**each) for each in own],
        jumps=[Jump(**each) for each in jumps],
    )
    result = solve(model, end=5.0, output_step=0.5, target_error=1e-4)
    whole = bosons.Lindblad(
        impurity.hamiltonian_matrix(),
        impurity.initial_matrix(),
        vibrations=own,
        jumps=jumps,
        levels=[(0.3, 0.4 * 2**0.5, 0, 0.6)] * levels,
    )
    assert worst(result, whole.evolve(result.time), 1e-7) <= 2 and result.rho.error.max() < 1e-4


def test_two_vibrations():
    impurity = Impurity(epsilon=[0.3, 0.0], spin_flip=0.4, initial="up")
    own = [
        {"omega": omega, "operator": expression_matrix(each, SPIN), "damping": 0.2, "temperature": 0.0}
        for omega, each in ((1.0, "0.5 * Sz"), (1.7, "0.6 * n_up"))
    ]
    result = solve(Model(impurity, vibrations=[Vibration(**each) for each in own]), end=4.0, output_step=1.0)
    whole = bosons.Lindblad(
        impurity.hamiltonian_matrix(), impurity.initial_matrix(), vibrations=own, quanta=7
    )
    assert worst(result, whole.evolve(result.time), 1e-6) <= 2


def test_a_damped_vibration_is_the_underdamped_bath_that_it_stands_for():
    """To the first order in damping/omega, over which its Lindblad terms are no bath in equilibrium."""

    def rho(**others):
        return solve(spin(**others), end=20.0, output_step=1.0, noise=False, target_error=2e-5).rho.mean

    bath = Bath(
        operator="Sz", shape="underdamped", reorganization=0.04, omega=1.0, damping=1e-3, temperature=0.4
    )
    damped, free = (
        rho(vibrations=Vibration(omega=1.0, operator="0.2 * Sz", damping=each, temperature=0.4))
        for each in (1e-3, 0)
    )
    right = solve(spin(bath), end=20.0, output_step=1.0, noise=False, target_error=2e-5).rho.mean
    assert np.abs(damped - right).max() < 1e-4 and np.abs(free - right).max() > 1e-3


def test_the_side_bands_of_independent_bosons():
    """A jump that only takes the electron gives the bands a width, and keeps the level empty."""
    omega, vibration = (
        np.linspace(-1.5, 3, 46),
        Vibration(omega=1.0, operator="0.8 * n", damping=0.2, temperature=0.0),
    )
    model = Model(
        Impurity(spinless=True, epsilon=0.3), vibrations=vibration, jumps=Jump(operator="c", rate=0.1)
    )
    result = steady_state(model, spectrum={"omega": omega}, relative_error=1e-4)
    exact = bosons.side_bands(0.3, 1.0, 0.8, 0.2, 0.05, omega)
    assert np.abs(result.spectrum.retarded[:, 0] - exact).max() < 1e-4 * np.abs(exact).max()
    assert (np.abs(result.spectrum.retarded[:, 0] - exact) <= 2 * result.spectrum.retarded_error[:, 0]).all()


def test_the_line_of_a_level_in_a_bath_with_no_lead():
    """G^R(t) is the pure dephasing between the full and the empty level."""
    bath = {"shape": "drude", "reorganization": 0.2, "cutoff": 1.0, "temperature": 1.0}
    omega, times = np.array([-1.0, 0.0, 0.4, 1.5]), np.linspace(0, 25, 251)
    model = Model(Impurity(spinless=True, epsilon=0.3, initial="empty"), baths=Bath(operator="n", **bath))
    own = steady_state(model, spectrum={"omega": omega}, relative_error=1e-3).spectrum
    waves = np.exp(1j * np.outer(omega - 0.3, times)) * bosons.dephasing(bath, 1, 0, times)
    assert np.abs(own.retarded[:, 0] + 1j * simpson(waves, x=times)).max() < 2e-3


def test_the_stored_franck_condon_junction():
    result = steady_state(FOLDER / "lab" / "franck_condon.toml", current_noise=True)
    leads = [{"gamma": 2e-4, "temperature": 0.1, "bias": each} for each in (1.5, -1.5)]
    right = bosons.franck_condon(1.0, 1.0, 1.0, leads)
    assert result.method.tiers and result.resolved
    assert [right["current"], right["quanta"]] == pytest.approx([6.1089e-5, 1.1332], rel=1e-4)
    assert {name: getattr(result, name).mean[0] for name in right} == pytest.approx(right, rel=3e-3)


@slow
def test_a_charge_kondo_state():
    """From NRG Ljubljana, in the guide of TRIQS's nrgljubljana_interface; good to a few per mille."""
    result = steady_state(FOLDER / "lab" / "holstein.toml")
    own = [result.double_occupancy.mean[0], result.quanta.mean[0]]
    assert result.resolved and own == pytest.approx([0.43840, 0.75170], rel=0.01)


@pytest.mark.parametrize(("gamma", "rate"), [(0.3, 0.2), (0.02, 0.02)], ids=["ranked", "tiers"])
def test_a_jump_that_takes_electrons_is_an_empty_wide_lead(gamma, rate):
    omega, band = np.array([-0.3, 0.2, 0.5]), {"gamma": gamma, "width": 5.0, "temperature": 0.2}
    leads = [band | {"mu": mu, "orbitals": [1.0]} for mu in (0.6, -0.2)]
    drain = {"gamma": rate, "width": np.inf, "temperature": 0.2, "mu": -1e3, "orbitals": [1.0]}
    model = Model(
        Impurity(spinless=True, epsilon=0.2),
        [Reservoir(**each) for each in leads],
        jumps=Jump(operator="c", rate=rate),
    )
    result, exact = (
        steady_state(model, current_noise=True, spectrum={"omega": omega}),
        Scatterer([[0.2]], [*leads, drain]),
    )
    assert bool(result.method.tiers) == (gamma < 0.1) and result.resolved
    assert miss(result.current, exact.currents()[:2], 1e-6 * gamma) <= 2
    assert miss(result.current_noise, exact.noises()[:2], 1e-6 * gamma) <= 2
    assert miss(result.spectrum.functions["retarded"], exact.retarded(omega)[:, 0], 1e-5) <= 2


@pytest.mark.parametrize(("gamma", "size"), [(0.4, 0.2), (1e-3, 1e-3)], ids=["ranked", "tiers"])
def test_the_leads_energy_ends_in_the_baths(gamma, size):
    leads = [
        Reservoir(gamma=gamma, width=5.0, temperature=0.3, mu=mu, orbitals=own)
        for mu, own in zip((1, -1), np.eye(2), strict=True)
    ]
    baths = [
        Bath(operator="n_0 - n_1", reorganization=size, cutoff=2.0),
        Bath(operator="n_1", shape="drude", reorganization=size / 2, cutoff=1.0, temperature=0.3),
    ]
    impurity = Impurity(spinless=True, orbitals=2, epsilon=[0.4, -0.3], hopping=0.2, V=1.0)
    result = steady_state(Model(impurity, leads, baths=baths), energy_currents=True)
    heat = result.bath_heat_current.mean
    assert bool(result.method.tiers) == (gamma < 0.1) and (heat > 0).all()
    assert result.energy_current.mean.sum() == pytest.approx(heat.sum(), rel=2e-3)


def test_heat_between_two_baths_follows_the_golden_rule():
    baths = [Bath(operator="Sx", reorganization=1e-4, cutoff=2.0, temperature=each) for each in (1.0, 0.3)]
    result = steady_state(
        Model(Impurity(epsilon=[0.5, -0.5], initial="up"), baths=baths), energy_currents=True
    )
    rate, quanta = 2 * np.pi / 4 * 1e-4 / 2 * np.exp(-0.5), 1 / np.expm1(1 / np.array([1.0, 0.3]))
    flow = rate * (quanta[0] - quanta[1]) / (2 + 2 * quanta.sum())
    assert result.bath_heat_current.mean == pytest.approx([-flow, flow], rel=2e-3)
    assert result.relaxation_rates.mean[0] == pytest.approx(rate * (2 + 2 * quanta.sum()), rel=0.01)


def test_a_weak_bath_relaxes_a_spin_over_a_long_run():
    bath = Bath(operator="Sx", shape="drude", reorganization=1e-6, cutoff=2.0, temperature=0.5)
    result = solve(Model(Impurity(epsilon=[0.5, -0.5], initial="up"), baths=bath), end=3e6, output_step=3e5)
    rate = 2 * np.pi / 4 * bosons.density(dict(bath._given()))[0](1.0) / np.tanh(1.0)
    right = expit(-2) + expit(2) * np.exp(-rate * result.time)
    assert miss(result.occupation.at(np.s_[:, 0]), right, 2e-6) <= 2 and result.occupation.error.max() < 1e-3


@pytest.mark.slow
def test_the_tiers_and_the_ranked_space_agree_on_a_vibrating_junction():
    vibration = Vibration(omega=1.0, operator="0.5 * n", damping=0.02)
    model = Model(Impurity(spinless=True, epsilon=0.5), wide_leads(0.04, 0.25, 1.5), vibrations=vibration)
    keys = {"current_noise": True, "spectrum": {"omega": [0.2, 0.6, 1.2], "susceptibilities": False}}
    tiers, ranked = steady_state(model, **keys), steady_state(model, **keys, threshold=1e-5)
    assert tiers.method.tiers and apart(tiers, ranked, "rho", "current", "current_noise", "quanta") <= 2
    assert ranked.current_noise.error[0] < 0.02 * ranked.current_noise.mean[0]
    own, other = (each.spectrum.functions["retarded"] for each in (tiers, ranked))
    assert miss(own, other.mean, other.error) <= 2 and (other.error < 0.05 * np.abs(other.mean)).all()


@pytest.mark.slow
def test_a_long_run_of_a_vibrating_junction_ends_in_its_steady_state():
    model = Model(
        Impurity(spinless=True, epsilon=0.5),
        wide_leads(1e-4, 0.2, 1.5),
        vibrations=Vibration(omega=1.0, operator="0.7 * n"),
    )
    result, steady = solve(model, end=1e6, output_step=5e5), steady_state(model)
    for name in ("occupation", "current", "quanta", "displacement"):
        assert (
            miss(getattr(result, name).at(-1), getattr(steady, name).mean, getattr(steady, name).error) <= 2
        )


@pytest.mark.parametrize("gamma", [0.3, 1e-3], ids=["ranked", "from the tiers"])
@pytest.mark.slow
def test_a_steady_start_stays(gamma):
    model = Model(
        Impurity(spinless=True, epsilon=0.5, initial="steady"),
        wide_leads(gamma, 0.2, 1.5),
        vibrations=Vibration(omega=1.0, operator="0.5 * n"),
        baths=Bath(operator="n", reorganization=gamma / 5, cutoff=2.0),
    )
    result, steady = solve(model, end=3.0, output_step=1.0), steady_state(model)
    assert apart(result, steady, "occupation", "current", "quanta", "displacement") <= 2


def test_a_gate_and_an_infinite_u_beside_a_vibration():
    def result(repulsion):
        impurity = Impurity(epsilon=0.2, U=repulsion, gate={"shape": "sine", "amplitude": 0.5, "omega": 2.0})
        vibration = Vibration(omega=1.0, operator="0.4 * n", damping=0.1)
        return solve(
            Model(impurity, wide_leads(0.2, 0.3, 1.0, width=3.0), vibrations=vibration),
            end=2.0,
            output_step=0.5,
            noise=False,
        )

    assert (
        np.abs(result(np.inf).quanta.mean - (other := result(2000.0)).quanta.mean).max()
        < 1e-3
        < other.quanta.mean.max() / 50
    )


@pytest.mark.slow
def test_a_vibration_that_heats_without_bound_is_refused():
    """Weakly coupled and far from any step, it is heated and cooled alike."""
    model = Model(
        Impurity(spinless=True, epsilon=0.0),
        wide_leads(1e-4, 0.1, 200.0),
        vibrations=Vibration(omega=1.0, operator="0.5 * n"),
    )
    with pytest.warns(RuntimeWarning, match="vibration 0 heats without bound"):
        assert np.isnan(steady_state(model).quanta.mean).all()


@pytest.mark.parametrize(
    "function",
    [steady_state, lambda model: solve(model, end=6.0, output_step=2.0, noise=False)],
    ids=["steady", "run"],
)
def test_a_low_cut_off_that_is_given_counts_in_the_error(function):
    def result(quanta):
        vibration = Vibration(omega=1.0, operator="0.6 * n", damping=0.2, quanta=quanta)
        return function(
            Model(Impurity(spinless=True, epsilon=0.3), wide_leads(0.2, 0.2, 2.5), vibrations=vibration)
        )

    low = result(2)
    assert "cut-off of vibration 0 at 2 quanta" in " ".join(low.warnings)
    assert apart(low, right := result("auto"), "occupation", "current", "quanta") <= 2
    assert np.abs(low.quanta.mean - right.quanta.mean).max() > 3 * right.quanta.error.max()


def strongly_vibrating(gamma, bias, damping, quanta):
    vibration = Vibration(omega=1.0, operator="2.0 * n", damping=damping, quanta=quanta)
    return Model(Impurity(spinless=True, epsilon=4.0), wide_leads(gamma, 0.1, bias), vibrations=vibration)


@pytest.mark.parametrize(
    ("gamma", "bias", "damping", "function"),
    [
        (1e-4, 5.0, 1e-3, steady_state),
        (0.01, 1.0, 0.2, lambda model: solve(model, end=10.0, output_step=2.0, noise=False)),
    ],
    ids=["steady", "run"],
)
def test_so_does_one_that_is_nearly_empty_but_changes_the_rates(gamma, bias, damping, function):
    low, right = (function(strongly_vibrating(gamma, bias, damping, quanta)) for quanta in (8, "auto"))
    off = np.abs(low.current.mean - right.current.mean).max()
    assert "cut-off of vibration 0 at 8 quanta" in " ".join(low.warnings) and not right.warnings
    assert apart(low, right, "occupation", "current", "quanta") <= 2
    assert 3 * right.current.error.max() < off and low.current.error.max() < 3 * off


@slow
def test_so_it_does_in_a_spectrum():
    wanted = {"omega": np.linspace(-3, 3, 13), "susceptibilities": False}
    low, right = (
        steady_state(strongly_vibrating(0.01, 0.6, 0.2, quanta), spectrum=wanted).spectrum
        for quanta in (5, "auto")
    )
    off = np.abs(low.A - right.A)
    assert (off <= 2 * np.hypot(low.A_error, right.A_error)).all() and off.max() > 10 * right.A_error.max()


def test_with_no_room_for_more_quanta_fewer_tell_the_error(monkeypatch):
    right = steady_state(strongly_vibrating(1e-4, 5.0, 1e-3, "auto")).current
    monkeypatch.setattr(cut_offs, "MOST_STATES", 18)
    low = steady_state(strongly_vibrating(1e-4, 5.0, 1e-3, 8)).current
    assert miss(low, right.mean, right.error) <= 1 and miss(right, low.mean) > 10


@slow
def test_so_it_does_in_a_long_run():
    late = solve(strongly_vibrating(1e-4, 5.0, 1e-3, 8), end=1e6, output_step=5e5).current.at(-1)
    right = steady_state(strongly_vibrating(1e-4, 5.0, 1e-3, "auto")).current
    assert miss(late, right.mean, right.error) <= 2 and miss(right, late.mean) > 10


@pytest.mark.parametrize("count", [1, pytest.param(20, marks=slow)])
@pytest.mark.parametrize("kind", boson_calibration.KINDS)
def test_errors_cover_the_right_values(kind, count):
    scores = np.array([boson_calibration.score(kind, seed) for seed in range(count)])
    assert np.mean(scores <= 2) >= 0.95 and scores.max() <= 5
