"""The errors of long runs, spectra and noise in complete tiers, on random levels without interaction."""

import numpy as np
import pytest

from seom_mpi import Impurity, Model, Reservoir, steady_state
from seom_mpi.method.planning import weak_coupling
from tests.oracles import scattering
from tests.oracles.devices import Device
from tests.oracles.scattering import Scatterer
from tests.physics import checks
from tests.physics.random_models import log_uniform, one_of


def random_pair(rng, gamma):
    """Half of them are nearly degenerate."""
    spread = one_of(rng, 1.0, 3 * gamma)
    levels, hopping = (
        rng.uniform(-0.5, 0.5) + spread * rng.uniform(-0.5, 0.5, 2),
        spread * rng.uniform(0.1, 0.5),
    )
    leads = [
        {
            "gamma": gamma * rng.uniform(0.3, 0.7),
            "width": one_of(rng, np.inf, rng.uniform(2, 6)),
            "temperature": log_uniform(rng, max(0.02, 5 * gamma), 0.5),
            "mu": rng.uniform(-0.6, 0.6),
            "orbitals": np.roll([1, one_of(rng, 0, 0.4, 0.4j)], side),
        }
        for side in range(2)
    ]
    impurity = {
        "orbitals": 2,
        "spinless": True,
        "epsilon": levels,
        "hopping": hopping,
        "initial": ["full", "empty"],
    }
    return impurity, leads, np.diag(levels) + hopping * np.eye(2)[::-1]


def worst(mean, error, exact, doubt):
    return float((np.abs(mean - exact) / (error + doubt * np.abs(exact).max())).max())


def of_a_long_run(rng):
    impurity, leads, _ = random_pair(rng, log_uniform(rng, 1e-4, 1e-3))
    end = rng.uniform(2e3, 4e3)  # the exact solution's cost grows with it
    result = checks.solve(device := Device(impurity, leads), end=end, output_step=end / 20)
    assert "tiers" in result.method.reasons[0]
    exact = device.with_wide_bands(result.time)
    own = {name: getattr(result, name) for name in checks.WATCHED}
    return max(worst(each.mean[1:], each.error[1:], exact[name][1:], 1e-6) for name, each in own.items())


def solved(impurity, leads, **keys):
    return steady_state(Model(Impurity(**impurity), [Reservoir(**each) for each in leads]), **keys)


def of_a_spectrum(rng):
    impurity, leads, hamiltonian = random_pair(rng, gamma := log_uniform(rng, 1e-5, 1e-2))
    near = np.add.outer(np.linalg.eigvalsh(hamiltonian), gamma * rng.normal(size=3)).ravel()
    omega, exact = np.append(near, rng.uniform(-2, 2, 4)), Scatterer(hamiltonian, leads)
    own = solved(impurity, leads, spectrum={"omega": omega, "susceptibilities": False}).spectrum
    retarded, lesser = (each(omega).diagonal(axis1=1, axis2=2) for each in (exact.retarded, exact.lesser))
    return max(
        worst(own.retarded, own.retarded_error, retarded, 1e-8),
        worst(own.lesser, own.lesser_error, 1j * lesser, 1e-8),
    )


def of_a_charge_spectrum(rng):
    impurity, leads, hamiltonian = random_pair(rng, gamma := rng.uniform(0.03, 0.1))
    omega, operators = np.array([0, gamma, -3 * gamma, *rng.uniform(-1, 1, 2)]), {"N": "n_0 + n_1"}
    spectrum = {"omega": omega, "susceptibilities": False}
    own = solved(impurity, leads, spectrum=spectrum, operators=operators).spectrum
    exact = Scatterer(hamiltonian, leads).charge_spectrum(omega)
    return worst(own.correlation[:, 0], own.correlation_error[:, 0], exact, 1e-7)


def of_the_noise(rng):
    impurity, leads, hamiltonian = random_pair(rng, rng.uniform(0.05, 0.08))
    own = solved(impurity, leads, current_noise=True).current_noise
    return worst(own.mean, own.error, Scatterer(hamiltonian, leads).noises(), 1e-7)


@pytest.mark.parametrize("count", [3, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("score", [of_a_long_run, of_a_spectrum, of_a_charge_spectrum, of_the_noise])
def test_errors_cover_the_exact_values(score, count, monkeypatch):
    monkeypatch.setattr(weak_coupling, "_LONG", 0.0)
    # The scattering integrals need finer panels for such narrow peaks.
    edges = np.unique([*np.linspace(-2, 2, 1001), *np.geomspace(2, 1e8, 80), *-np.geomspace(2, 1e8, 80)])
    (nodes, weights), halves = np.polynomial.legendre.leggauss(10), np.diff(edges)[:, None] / 2
    monkeypatch.setattr(scattering, "ENERGIES", (edges[:-1, None] + halves * (1 + nodes)).ravel())
    monkeypatch.setattr(scattering, "MEASURE", (halves * weights).ravel() / (2 * np.pi))
    scores = np.array([score(np.random.default_rng(seed)) for seed in range(count)])
    print(f"{np.mean(scores <= 2):.1%} within 2 errors; the worst is {scores.max():.2f}")
    assert np.mean(scores <= 2) >= 0.95 and scores.max() <= 5
