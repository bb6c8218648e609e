"""Running the package, and comparing its estimates with exact values."""

import numpy as np

import seom_mpi

WATCHED = ("occupation", "current")
FLOWS = (*WATCHED, "spin_current", "energy_current", "heat_current")


def model_of(device, units="natural"):
    reservoirs = [seom_mpi.Reservoir(**keys) for keys in device.reservoirs]
    drives = [seom_mpi.Drive(**keys) for keys in device.drive_tables()]
    return seom_mpi.Model(seom_mpi.Impurity(**device.impurity), reservoirs, units, drives=drives)


def solve(device, units="natural", **settings):
    return seom_mpi.solve(model_of(device, units), **settings)


def assert_within(estimate, exact, slack=1e-3, label=""):
    """Every entry lies within 5 standard errors + slack."""
    assert estimate.mean.shape == np.shape(exact)
    miss = np.abs(estimate.mean - exact)
    worst = np.unravel_index(np.argmax(miss - 5 * estimate.stderr), miss.shape)
    assert miss[worst] <= 5 * estimate.stderr[worst] + slack, (
        f"{label}{list(map(int, worst))} is {estimate.mean[worst]:.5f} ± {estimate.stderr[worst]:.1e}, "
        f"not {exact[worst]:.5f}"
    )


def assert_agrees(result, exact, names=WATCHED, *, slack=1e-3, stderr=1e-3):
    """`assert_within` for each named observable, with error bars small enough for that to mean something."""
    assert largest_stderr(result) <= stderr
    for name in names:
        assert_within(getattr(result, name), exact[name], slack, name)


def assert_covered(result, exact, names=WATCHED, doubt=1e-6):
    """Every value lies within twice its `error`, with room for the noise and the reference's own `doubt`."""
    for name in names:
        estimate = getattr(result, name)
        allowed = 2 * estimate.error + 3 * estimate.stderr + doubt
        assert np.max(np.abs(estimate.mean - exact[name]) / allowed) <= 1, name


def largest_stderr(result):
    return max(getattr(result, name).stderr.max() for name in WATCHED)


def largest_miss(result, exact):
    return max(np.abs(getattr(result, name).mean - exact[name]).max() for name in WATCHED)


def means(result):
    return {name: getattr(result, name).mean for name in WATCHED}


def noise_alone(trajectories):
    """Settings that fix the count, since the target would hold the noisy energy currents to 1e-3 too."""
    return {"damped_levels": 0, "trajectories": trajectories, "end": 1.0}


def check_without_interaction(device, end=4.0, output_step=0.5, **settings):
    """Compare the occupations and every kind of current with the one-body solver's."""
    result = solve(device, end=end, output_step=output_step, energy_currents=True, **settings)
    exact = device.without_interaction(result.time)
    assert_agrees(result, exact, FLOWS)
    return result, exact
