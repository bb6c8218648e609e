import doctest
import signal
import subprocess
import sys

import numpy as np
import pytest
import threadpoolctl

import seom_mpi
from seom_mpi import Impurity, InputError, Model, Reservoir, RunError, load, solve
from seom_mpi.runs import api, sampling
from tests.runs.cases import assert_same_run


def model(units="natural", **reservoir):
    keys = {"gamma": 0.5, "width": 5.0, "temperature": 0.5} | reservoir
    return Model(Impurity(epsilon=[0.5, -0.5], U=5.0, initial="double"), [Reservoir(**keys)], units=units)


def at_block(monkeypatch, number, action):
    """Let `action` see, and change, the moments of the run's block of this number."""
    moments, blocks = sampling.central_moments, []

    def watched(samples):
        blocks.append(moments(samples))
        if len(blocks) == number:
            action(blocks[-1])
        return blocks[-1]

    monkeypatch.setattr(sampling, "central_moments", watched)


def test_every_public_name_is_there_and_none_is_imported_early():
    assert all(getattr(seom_mpi, name) for name in seom_mpi.__all__)
    code = "import sys, seom_mpi; print({'numpy', 'numba', 'h5py', 'mpi4py', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_docstring_s_example_runs_and_writes_nothing(folder):
    assert doctest.testmod(api) == (0, 2)
    assert not list(folder.iterdir())


def test_a_result_says_what_was_run(small):
    result = solve(small, trajectories=777)
    assert (result.trajectories, result.complete, result.stop_reason) == (777, True, "trajectories")
    reported = result.occupation, result.current, result.spin_current, result.rho
    assert result.error_budget.statistical == max(each.stderr.max() for each in reported)
    assert result.history.trajectories[-1] == 777
    assert result.history.largest_error[-1] == result.error_budget.statistical
    assert (result.energy_current, result.heat_current, result.operators) == (None, None, {})
    assert result.labels["state"] == ("empty", "up", "down", "up+down")
    for words in ("777 trajectories", "occupation up", "current R", "statistical", "time step", "truncation"):
        assert words in str(result)


def test_a_target_is_met_and_named(small):
    result = solve(small, target_error=2e-3, trajectories=10**9)
    assert result.stop_reason == "target_error"
    assert result.error_budget.statistical <= 2e-3 == result.error_budget.target


def test_the_seed_alone_decides_the_noise(small):
    first, again, other = (solve(small, trajectories=300, seed=seed) for seed in (5, 5, 6))
    assert_same_run(first, again)
    assert not np.allclose(first.occupation.mean, other.occupation.mean, rtol=1e-6)


def test_results_are_in_the_input_s_units():
    hbar, pico_amperes = 0.6582119569, 243_413.48
    common = {"trajectories": 200, "energy_currents": True}
    natural = solve(model(), end=1.0, output_step=0.5, step=0.05, **common)
    scaled = solve(model("meV-ps"), end=hbar, output_step=hbar / 2, step=hbar / 20, **common)
    assert scaled.method.step == pytest.approx(hbar / 20)
    assert (scaled.units["time"], scaled.units["current"]) == ("ps", "pA")
    factors = {
        "occupation": 1,
        "current": pico_amperes,
        "spin_current": pico_amperes,
        "heat_current": 1 / hbar,
    }
    for name, factor in factors.items():
        for part in ("mean", "stderr"):
            expected = factor * getattr(getattr(natural, name), part)
            np.testing.assert_allclose(getattr(getattr(scaled, name), part), expected, rtol=1e-6, atol=1e-9)


def test_an_operator_is_real_where_it_is_hermitian():
    up, flip = np.diag([0, 1, 0, 1]), np.zeros((4, 4))
    flip[1, 2] = 1
    result = solve(model(), end=1.0, trajectories=200, operators={"up": up, "flip": flip})
    assert (result.operators["up"].mean.dtype, result.operators["flip"].mean.dtype) == (float, complex)
    np.testing.assert_allclose(result.operators["up"].mean, result.occupation.mean[:, 0], atol=1e-12)


def test_without_noise_one_trajectory_is_the_answer():
    result = solve(model(), end=1.0, noise=False, trajectories=500)
    assert (result.trajectories, result.complete, result.stop_reason) == (1, True, "deterministic")
    assert not result.occupation.stderr.any()
    assert result.error_budget.statistical == 0


def test_an_exact_fit_stands_for_the_count_asked_for():
    result = solve("fig8", end=1.0, damped_levels=1, trajectories=500)
    assert (result.trajectories, result.stop_reason) == (500, "deterministic")


def test_a_time_limit_returns_an_incomplete_result(small):
    with pytest.warns(RuntimeWarning, match="incomplete.*max_time") as caught:
        result = solve(small, trajectories=10**12, max_time=0.01)
    assert caught[0].filename == __file__ and "stopped early (max_time)" in " ".join(result.warnings)
    assert (result.complete, result.stop_reason) == (False, "max_time")
    assert str(result).startswith("Incomplete")


@pytest.mark.parametrize(
    ("number", "raised"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_raises_after_a_checkpoint(small, monkeypatch, number, raised):
    handler = signal.getsignal(number)
    at_block(monkeypatch, 3, lambda moments: signal.raise_signal(number))
    with pytest.raises(raised):
        solve(small, trajectories=10**12, output="out.h5")
    assert signal.getsignal(number) == handler
    assert (load("out.h5").complete, load("out.h5").stop_reason) == (False, number.name)


def test_nan_fails_the_run_at_its_time_and_the_good_rounds_are_kept(small, monkeypatch):
    at_block(monkeypatch, 20, lambda moments: moments[:, 2:].fill(np.nan))
    with pytest.raises(RunError, match=r"NaN from t = 0\.5 "):
        solve(small, trajectories=10**12, output="out.h5")
    kept = load("out.h5")
    assert (kept.complete, kept.stop_reason) == (False, "failed")
    np.testing.assert_allclose(
        kept.rho.mean, solve(small, trajectories=kept.trajectories).rho.mean, atol=1e-12
    )


def test_blas_keeps_to_one_thread_during_a_run_only(small, monkeypatch):
    def threads():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    during = []
    at_block(monkeypatch, 1, lambda moments: during.append(threads()))
    with threadpoolctl.threadpool_limits(2):
        solve(small, trajectories=10)
        assert (during, 2 in threads()) == ([{1}], True)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"resume": True}, "needs an output"),
        ({"resume": True, "overwrite": True, "output": "out.h5"}, "exclude"),
        ({"max_time": -1}, "max_time"),
        ({"trajectories": -1}, "sampling.trajectories"),
        ({"output": "small.toml", "overwrite": True}, "as the input and as the output"),
    ],
)
def test_a_bad_request_is_refused(small, request_, words):
    with pytest.raises(InputError, match=words):
        solve(small, **request_)
