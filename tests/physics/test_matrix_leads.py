"""Leads that are magnetised along any axis, and bands that are matrices."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import seom_mpi
from seom_mpi import Impurity, InputError, Model, Reservoir

ENERGIES = np.linspace(-4, 4, 9)
HEIGHTS = [np.sqrt(16 - ENERGIES**2) / 4 * (1 + tilt * ENERGIES) for tilt in (0.1, -0.2, 0.0)]
VECTORS = np.array([[1, 0.5j], [0.3, -1], [0.6, 0.6]])
DOTS = {"spinless": True, "orbitals": 2, "epsilon": [-0.3, 0.4], "hopping": 0.3, "V": 1.0}


def matrices(count, gamma=0.3):
    return gamma * np.einsum("ke,ki,kj->eij", HEIGHTS[:count], VECTORS[:count], VECTORS[:count].conj())


def assert_alike(first, second, most):
    assert np.abs(first.mean - second.mean).max() < most
    assert (np.abs(first.mean - second.mean) <= 2 * np.hypot(first.error, second.error) + 1e-12).all()


def spin_valve(turn, gamma):
    field, *axes = turn.apply([[0, 0, 0.6 * gamma], [0, 0, 0.7], [0.5, 0, -0.2]])
    impurity = Impurity(
        epsilon=[field[2] / 2 - 0.3, -field[2] / 2 - 0.3], U=1.5, spin_flip=complex(field[0], -field[1]) / 2
    )
    leads = [
        Reservoir(gamma=gamma, width=6.0, temperature=0.5, bias=bias, polarization=list(axis))
        for bias, axis in zip((0.8, -0.6), axes, strict=True)
    ]
    return Model(impurity, leads)


@pytest.mark.parametrize("gamma", [1e-3, 0.3])
def test_turning_all_spin_axes_changes_no_current(gamma):
    turns = Rotation.identity(), Rotation.from_rotvec([0.7, -1.1, 0.4])
    straight, turned = (seom_mpi.steady_state(spin_valve(turn, gamma)) for turn in turns)
    assert_alike(straight.current, turned.current, 1e-3 * straight.current.mean[0])
    assert np.abs(straight.occupation.mean - turned.occupation.mean).max() > 0.02


@pytest.mark.slow
def test_trajectories_take_turned_axes():
    model, times = spin_valve(Rotation.from_rotvec([0.7, -1.1, 0.4]), 0.3), {"end": 2.0, "output_step": 0.5}
    sampled = seom_mpi.solve(model, trajectories=1000, seed=2, **times).current
    exact = seom_mpi.solve(spin_valve(Rotation.identity(), 0.3), noise=False, **times).current
    assert (np.abs(sampled.mean - exact.mean) <= np.minimum(4 * sampled.error + exact.error, 0.01)).all()


@pytest.mark.parametrize(
    ("count", "gamma"), [(2, 0.3), pytest.param(3, 0.3, marks=pytest.mark.slow), (3, 1e-3)]
)
def test_a_matrix_band_is_its_leads(count, gamma):
    """Three leads on two dots give a matrix that no one basis makes diagonal."""
    common = {"energies": ENERGIES, "temperature": 0.5}
    other = Reservoir(gamma=gamma, width=5.0, temperature=0.5, bias=1.0, orbitals=[1, 0])
    whole = Model(
        Impurity(**DOTS), [other, Reservoir(shape="matrix", values=matrices(count, gamma), **common)]
    )
    leads = [
        Reservoir(shape="table", values=gamma * own, orbitals=list(vector), **common)
        for own, vector in zip(HEIGHTS[:count], VECTORS, strict=False)
    ]
    first, second = map(seom_mpi.steady_state, (whole, Model(Impurity(**DOTS), [other, *leads])))
    assert_alike(first.rho, second.rho, 1e-3)
    assert_alike(first.current.at(0), second.current.at(0), 1e-3 * gamma)


@pytest.mark.parametrize("noise", [False, True])
def test_a_run_with_a_matrix_band_from_a_file(noise, folder):
    values = matrices(3).reshape(len(ENERGIES), -1)
    np.savetxt("band.dat", np.column_stack([ENERGIES, values.view(float)]))
    times = {"end": 2.0, "output_step": 0.5}
    whole = Model(Impurity(**DOTS), Reservoir(shape="matrix", file="band.dat", temperature=0.5))
    found = seom_mpi.solve(
        whole, **times, **({"trajectories": 1000, "seed": 3} if noise else {"noise": False})
    ).rho
    leads = [
        Reservoir(shape="table", energies=ENERGIES, values=0.3 * own, orbitals=list(vector), temperature=0.5)
        for own, vector in zip(HEIGHTS, VECTORS, strict=True)
    ]
    exact = seom_mpi.solve(Model(Impurity(**DOTS), leads), noise=False, **times).rho
    errors = (4 if noise else 2) * np.hypot(np.abs(found.error), np.abs(exact.error))
    assert (np.abs(found.mean - exact.mean) <= np.minimum(errors + 1e-12, 0.02 if noise else 1e-3)).all()


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 2], [2, 1]], "must be positive"),
        ([[1, 0.5], [0, 1]], "not Hermitian"),
        (np.eye(3), "a row for each"),
    ],
)
def test_a_matrix_that_cannot_be_a_band(matrix, words):
    with pytest.raises(InputError, match=words):
        Model(
            Impurity(**DOTS),
            Reservoir(shape="matrix", energies=[-1, 1], values=[matrix] * 2, temperature=0.1),
        )
