"""Do the errors cover the right values, with baths, vibrations and jumps?

    python -m tests.physics.boson_calibration FIRST_SEED COUNT [KIND ...]

Each kind draws a model, and gives the worst miss over all its values, in errors.
"""

import sys
import time
import warnings

import numpy as np
from scipy.special import expit, ndtri

from seom_mpi import Bath, Impurity, Jump, Model, Reservoir, Vibration, solve, steady_state
from seom_mpi.inputs.building.operators import expression_matrix
from tests.oracles import bosons
from tests.physics.random_models import log_uniform, one_of

SPIN = ("up", "down")
BOTH_SPINS = np.pad(np.full((2, 2), 0.5), 1)


def miss(estimate, right, doubt=1e-8):
    """The statistical part may reach what so many values show by chance, at a level of 1%."""
    chance = -ndtri(0.005 / np.size(estimate.mean)) / 2
    error = np.sqrt(estimate.error**2 + (chance**2 - 1) * estimate.stderr**2 + np.square(doubt))
    return float(np.nan_to_num(np.abs(estimate.mean - right) / error, nan=np.inf).max(initial=0))


def worst(result, right, doubt=1e-8):
    return max(
        miss(own, value, doubt)
        for name, value in right.items()
        if (own := getattr(result, name)) and own.mean.size
    )


def apart(result, other, *names):
    own = [(getattr(result, name), getattr(other, name)) for name in names]
    return max(miss(one, two.mean, two.error + 1e-9) for one, two in own if one)


def random_bath(rng, low=0.01, high=1.0, exponents=(0.5, 1.0, 1.0, 3.0)):
    bath = {
        "reorganization": log_uniform(rng, low, high),
        "temperature": one_of(rng, 0.0, *[log_uniform(rng, 0.03, 3)] * 2),
    }
    shapes = (
        {"cutoff": log_uniform(rng, 0.5, 30), "exponent": one_of(rng, *exponents)},
        {"shape": "drude", "cutoff": log_uniform(rng, 0.2, 20)},
        {"shape": "underdamped", "omega": rng.uniform(0.5, 2), "damping": log_uniform(rng, 0.1, 5)},
    )
    return bath | shapes[rng.integers(3)]


def random_vibration(rng, operator, damping):
    omega = rng.uniform(0.5, 1.5)
    temperature = omega * one_of(rng, 0.0, rng.uniform(0.1, 0.5))
    return {
        "omega": omega,
        "operator": omega * rng.uniform(0.1, 0.7) * operator,
        "damping": damping,
        "temperature": temperature,
    }


def random_leads(rng, gamma, temperature, bias):
    band = {"gamma": gamma, "width": one_of(rng, np.inf, rng.uniform(3, 8)), "temperature": temperature}
    return [Reservoir(**band, mu=sign * bias / 2) for sign in (1, -1)]


def pure_dephasing(rng):
    bath, (row, column) = random_bath(rng), one_of(rng, (1, 0), (0.5, -0.5), (1, 0.3))
    model = Model(
        Impurity(epsilon=0.0, initial=BOTH_SPINS), baths=Bath(operator=np.diag([0, row, column, 0]), **bath)
    )
    end = log_uniform(rng, 2, 30)
    result = solve(model, end=end, output_step=end / 10, noise=bool(rng.integers(2)))
    return miss(result.rho.at(np.s_[:, 1, 2]), bosons.dephasing(bath, row, column, result.time) / 2)


def _open_dot(rng, damping):
    """With a vibration, jumps and maybe a reservoir of one level, and its whole master equation."""
    impurity = Impurity(
        spinless=True,
        orbitals=2,
        epsilon=rng.uniform(-1, 1, 2),
        hopping=rng.uniform(0.2, 0.8),
        V=1.0,
        initial=["full", "empty"],
    )
    operator = expression_matrix(one_of(rng, "n_0", "n_0 - n_1", "cdag_0 * c_1 + h.c."), ("0", "1"))
    vibrations = [random_vibration(rng, operator, damping)] * one_of(rng, 1, 1, 0)
    jumps = [
        {"operator": expression_matrix(each, ("0", "1")), "rate": log_uniform(rng, 0.02, 0.5)}
        for each in ("cdag_0", "c_1", one_of(rng, "n_0", "cdag_1 * c_0"))
    ]
    levels = [(rng.uniform(-1, 1), 0.4, 0, 0.7)] * rng.integers(2)
    leads = [
        Reservoir(shape="levels", energies=[at], couplings=0.4, occupations=0.7, orbitals=[1, 0])
        for at, *_ in levels
    ]
    model = Model(
        impurity,
        leads,
        vibrations=[Vibration(**each) for each in vibrations],
        jumps=[Jump(**each) for each in jumps],
    )
    matrices = impurity.hamiltonian_matrix(), impurity.initial_matrix()
    return model, lambda quanta: bosons.Lindblad(
        *matrices, vibrations=vibrations, jumps=jumps, levels=levels, quanta=quanta
    )


def master_equation(rng):
    model, whole = _open_dot(rng, one_of(rng, 0.0, log_uniform(rng, 0.03, 0.5)))
    result = solve(model, end=6.0, output_step=0.5)
    return worst(result, whole(18).evolve(result.time), 1e-6)


def steady_master_equation(rng):
    model, whole = _open_dot(rng, log_uniform(rng, 0.1, 0.5))
    while model.reservoirs:  # whose own level nothing would relax but through the dot
        model, whole = _open_dot(rng, log_uniform(rng, 0.1, 0.5))
    right = whole(18).steady()
    if np.max(right.get("quanta", 0), initial=0) > 1.5:  # the jumps have heated it towards that cut-off
        right = whole(36).steady()
    return worst(steady_state(model), right, 1e-6)


def spin_and_bosons(rng):
    """No exact solution: against a target 30 times finer. The errors must hold at the time limit too."""
    baths = [Bath(operator=each, **random_bath(rng)) for each in one_of(rng, ["Sz"], ["Sz"], ["Sz", "Sx"])]
    model = Model(Impurity(epsilon=[one_of(rng, 0.0, 0.5), 0.0], spin_flip=0.5, initial="up"), baths=baths)
    keys = {"end": 10.0, "output_step": 0.5, "energy_currents": bool(rng.integers(2)), "core_time": 10}
    fine = solve(model, **keys, noise=False, target_error=3e-5)
    return apart(solve(model, **keys, noise=one_of(rng, False, "auto")), fine, "rho", "bath_heat_current")


def junction(rng):
    """Leads with a bath, a vibration or both: against a target 10 times finer."""
    impurity = Impurity(spinless=True, epsilon=rng.uniform(-0.5, 1), initial=one_of(rng, "empty", "full"))
    kind, charge = int(rng.integers(3)), np.diag([0.0, 1.0])
    model = Model(
        impurity,
        random_leads(rng, log_uniform(rng, 0.05, 0.5), log_uniform(rng, 0.05, 0.5), rng.uniform(0, 2)),
        baths=[Bath(operator="n", **random_bath(rng, high=0.3))] * (kind != 0),
        vibrations=[Vibration(**random_vibration(rng, charge, one_of(rng, 0.0, 0.1)))] * (kind != 1),
    )
    fine = solve(model, end=5.0, output_step=0.5, noise=False, target_error=1e-4, core_time=10)
    own = solve(model, end=5.0, output_step=0.5, noise=one_of(rng, False, "auto"))
    return apart(own, fine, "rho", "current", "quanta", "displacement")


def franck_condon(rng):
    """So weakly coupled that the rate equation is good to 1e-4."""
    g, bias, temperature = rng.uniform(0.5, 2), rng.uniform(0, 4), rng.uniform(0.08, 0.3)
    epsilon, leads = (
        g**2 + rng.uniform(-0.4, 0.4),
        [{"gamma": 1e-7, "temperature": temperature, "bias": sign * bias / 2} for sign in (1, -1)],
    )
    model = Model(
        Impurity(spinless=True, epsilon=epsilon),
        [Reservoir(**each, width=np.inf) for each in leads],
        vibrations=Vibration(omega=1.0, operator=f"{g} * n"),
    )
    result, right = (
        steady_state(model, current_noise=rng.random() < 0.3),
        bosons.franck_condon(epsilon, 1.0, g, leads),
    )
    return max(
        miss(own.at(0), value, 1e-4 * value)
        for name, value in right.items()
        if (own := getattr(result, name))
    )


def given_cut_off(rng):
    """A strongly coupled vibration with few quanta, in time or steady: against the solver's own choice."""
    g, steady = rng.uniform(1, 2.5), rng.random() < 0.5
    impurity = Impurity(spinless=True, epsilon=g**2 + rng.uniform(-0.4, 0.4))
    leads = random_leads(rng, 1e-4 if steady else log_uniform(rng, 3e-3, 0.1), 0.15, rng.uniform(0.5, 6))

    def result(quanta):
        vibration = Vibration(omega=1.0, operator=f"{g} * n", damping=1e-3 if steady else 0.1, quanta=quanta)
        model = Model(impurity, leads, vibrations=vibration)
        return steady_state(model) if steady else solve(model, end=8.0, output_step=1.0, noise=False)

    return apart(result(int(rng.integers(4, 13))), result("auto"), "rho", "current", "quanta", "displacement")


def polaron(rng):
    """In equilibrium with a weak lead, a bath on the charge only lowers the level by its reorganization."""
    temperature, epsilon = log_uniform(rng, 0.1, 1), rng.uniform(-0.5, 0.5)
    bath = random_bath(rng, 0.002, 0.1, (1.0, 3.0)) | {"temperature": temperature}
    lead = Reservoir(
        gamma=(gamma := temperature * log_uniform(rng, 1e-6, 1e-4)), width=np.inf, temperature=temperature
    )
    result = steady_state(
        Model(Impurity(spinless=True, epsilon=epsilon), lead, baths=Bath(operator="n", **bath))
    )
    return miss(
        result.occupation, expit((bath["reorganization"] - epsilon) / temperature), 0.07 * gamma / temperature
    )


def phonon_current(rng):
    """A double dot, in complete tiers and in the ranked space."""
    temperature = rng.uniform(0.15, 0.4)
    leads = [
        Reservoir(gamma=0.03, width=10.0, temperature=temperature, mu=mu, orbitals=own)
        for mu, own in zip((1.5, -1.5), np.eye(2), strict=True)
    ]
    bath = random_bath(rng, 0.003, 0.03, (1.0, 3.0)) | {"temperature": temperature * one_of(rng, 1, 2)}
    impurity = Impurity(
        spinless=True, orbitals=2, epsilon=[rng.uniform(-0.7, 0.7), 0.0], hopping=0.1, V=one_of(rng, 0.0, 6.0)
    )
    model = Model(impurity, leads, baths=Bath(operator="n_0 - n_1", **bath))
    own, ranked = (
        steady_state(model, energy_currents=True, current_noise=True, threshold=each) for each in (None, 1e-6)
    )
    return apart(own, ranked, "rho", "current", "bath_heat_current", "energy_current", "current_noise")


def steady_junction(rng):
    """In the ranked space, against a threshold 30 times lower."""
    kind, temperature = rng.integers(2), log_uniform(rng, 0.05, 0.3)
    model = Model(
        Impurity(spinless=True, epsilon=rng.uniform(-0.5, 0.8)),
        random_leads(rng, rng.uniform(0.1, 0.4), temperature, one_of(rng, 0.0, rng.uniform(0.3, 1.5))),
        baths=[Bath(operator="n", **random_bath(rng, high=0.3, exponents=(1.0, 3.0)))] * int(kind),
        vibrations=[Vibration(**random_vibration(rng, np.diag([0.0, 1]), one_of(rng, 0.0, 0.1)))]
        * int(1 - kind),
    )
    own = steady_state(model, target_error=1e-3)
    fine = steady_state(model, threshold=(own.method.threshold or 3e-7) / 30)
    return apart(own, fine, "rho", "current", "quanta", "displacement")


KINDS = {
    each.__name__: each
    for each in (
        pure_dephasing,
        master_equation,
        spin_and_bosons,
        junction,
        steady_master_equation,
        franck_condon,
        given_cut_off,
        polaron,
        phonon_current,
        steady_junction,
    )
}


def score(kind, seed):
    with warnings.catch_warnings(action="ignore"):
        return KINDS[kind](np.random.default_rng(seed))


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    for name in sys.argv[3:] or KINDS:
        started, scores = time.process_time(), np.array([score(name, first + k) for k in range(count)])
        print(
            f"{name}: {np.mean(scores <= 2):.0%} within 2 errors, and the worst is {scores.max():.2f} "
            f"at the seed {first + scores.argmax()}; {time.process_time() - started:.0f} s",
            flush=True,
        )
