"""Each script in analysis/, run as a user runs it."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from seom_mpi import Impurity, Model, Reservoir, examples, load, load_sweep, solve, steady_state
from seom_mpi.cli.main import main
from tests.oracles import qmeq_rtd
from tests.oracles.devices import Device
from tests.sweeps.test_plateau import landauer

ROOT = Path(__file__).parents[2]
ANALYSIS = ROOT / "analysis"


@pytest.fixture
def script(folder, monkeypatch, capsys):
    """Runs a script, and gives the numbers that it printed."""
    monkeypatch.syspath_prepend(ANALYSIS)

    def run(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *map(str, words)])
        runpy.run_path(str(ANALYSIS / name), run_name="__main__")
        return [float(number) for number in re.findall(r"-?\d+\.\d+(?:e[-+]\d+)?", capsys.readouterr().out)]

    return run


def test_every_script_is_run_here():
    own = Path(__file__).read_text(encoding="utf-8")
    assert [path.name for path in ANALYSIS.glob("*.py") if f'"{path.name}"' not in own] == []


def test_the_kondo_curve_is_drawn_from_a_sweep(script, folder):
    warm = examples.text("kondo_conductance").partition("values = [")[0] + "values = [2.0, 4.0]"
    (folder / "warm.toml").write_text(warm, encoding="utf-8")
    assert main(["sweep", "--steady", "warm.toml", "-o", "warm.h5"]) == 0
    script("kondo_conductance.py", "warm.h5", "curve.png")
    assert (folder / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_a_wide_band_relaxes_in_hbar_over_gamma(script):
    lead = Reservoir(gamma=0.2, width=20.0, temperature=2.0)
    solve(Model(Impurity(epsilon=0.0), [lead], "meV-ps"), end=10.0, noise=False, depth=2, output="a.h5")
    tau, final, *_ = script("relaxation_time.py", "a.h5", "--start", 1)
    assert (tau, final) == (pytest.approx(0.6582 / 0.2, rel=0.02), pytest.approx(0.5, abs=1e-3))


def test_the_currents_carry_the_charge_that_is_gained(script, cli):
    settings = ["units=meV-ps", "method.noise=false", "time.end=2", "time.output_step=0.05"]
    assert cli("run", "fig2_hot", *(f"--set={setting}" for setting in settings))[0] == 0
    left, right, total, gained = script("transferred_charge.py", "fig2_hot.h5")
    assert left == right and gained < -0.9 and total == pytest.approx(gained, abs=1e-3)


def test_the_iv_script_finds_the_oracles_difference(script, cli):
    assert cli("sweep", "iv_curve", "--set=sweep.axis.V.points=4")[0] == 0
    sweep = load_sweep("iv_curve.h5")
    expected = np.abs(
        sweep.plateau["current"].mean[:, 0] - [landauer(bias) for bias in sweep.axes["V"]]
    ).max()
    difference, share = script("iv_against_landauer.py", "iv_curve.h5", "a.png")
    assert difference == pytest.approx(expected, rel=0.01) and share < 1
    assert Path("a.png").exists()


def test_the_diamond_blocks_the_current_and_its_tip_conducts(script, cli):
    axes = ["gate.start=0", "gate.stop=2", "gate.points=2", "V.start=-0.2", "V.stop=0.2", "V.points=2"]
    assert (
        cli("sweep", "coulomb_diamonds", *(f"--set=sweep.axis.{axis}" for axis in axes), "-o", "a.h5")[0] == 0
    )
    (peak,) = script("conductance_map.py", "a.h5", "a.png")
    # Sequential tunnelling gives (4/3)·(π/2)·Γ/2T = 0.52 for a level at mu, and broadening lowers that.
    assert 0.3 < peak < 0.52
    blocked, conducting = load_sweep("a.h5").plateau["current"].mean[:, 1, 0]
    assert 0 < blocked < conducting / 20


@pytest.mark.slow
def test_the_dmft_loop_finds_what_quantum_monte_carlo_does(script):
    *_, last, error = script("dmft_bethe.py", "a.png", "--tolerance=5e-3")
    # TRIQS's CT-HYB, from github.com/guochu/GTEMPO (MIT), examples/bethedmft/triqs/U1/beta10.
    assert last == pytest.approx(-1.32657, abs=2e-3) and error < 2e-3 and Path("a.png").exists()


@pytest.mark.slow
def test_the_noise_follows_the_papers_integral_under_its_bound(monkeypatch):
    monkeypatch.syspath_prepend(ANALYSIS)
    from paper import noise

    drawn, late = noise.mean_square(noise.FLAT_BAND, 1600), noise.TIMES > 0.3
    assert np.abs(drawn[late] / noise.flat_band_integral()[late] - 1).max() < 0.12
    assert drawn[late].mean() == pytest.approx(noise.flat_band_integral()[late].mean(), rel=0.02)
    assert drawn.max() < 4 * noise.GAMMA**2 * noise.WIDTH


@pytest.mark.slow
def test_the_papers_figures_are_all_drawn(folder, monkeypatch):
    words = ["--scale=1e-3", "--output=pictures", "--runs=runs"]
    done = subprocess.run(
        [sys.executable, ANALYSIS / "paper_figures.py", *words], capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
    drawn, shipped = (
        {path.name for path in each.iterdir()} for each in (folder / "pictures", ROOT / "docs/figures")
    )
    others = ("kondo_", "dmft_", "cotunnelling_", "stability_", "franck_", "phonon_", "charge_", "spin_")
    others += ("andreev_", "kitaev_")
    assert drawn == {name for name in shipped if not name.startswith(others)}
    scan = [load(f"runs/lambda_{value}.h5") for value in (0.01, 100)]
    assert [result.input["method"]["lambda"] for result in scan] == [0.01, 100]
    np.testing.assert_allclose(scan[0].occupation.mean, scan[1].occupation.mean, rtol=1e-9)

    monkeypatch.syspath_prepend(ANALYSIS)
    from paper.two_levels import exact_occupations

    closed = load("runs/fig8_default.h5")
    assert np.abs(exact_occupations(closed.input, closed.time) - closed.occupation.mean).max() < 0.01


@pytest.mark.slow
def test_the_kondo_peak_follows_nrg(script):
    steady_state(ANALYSIS / "kondo_against_nrg.toml", threshold=3e-5, output="a.h5")
    (difference,) = script("kondo_against_nrg.py", "a.h5", "a.png")
    assert difference < 0.03 and Path("a.png").stat().st_size > 10_000


def test_the_conductance_starts_as_second_order_s(script):
    rows = np.reshape(script("conductance_crossover.py", "a.png", "--up-to=0.1"), (-1, 4))
    gammas, values, errors, second_order = rows.T
    # The third order is the exchange's logarithm, which raises it by some (Γ/U)·ln(U/T).
    assert (np.abs(values - second_order) <= 2 * errors + 0.1 * gammas * second_order).all()
    assert len(rows) == 3 and (errors <= 0.01 * values).all() and Path("a.png").exists()


def rtd_conductances(crossover):
    solutions = qmeq_rtd.solve_all([Device(*crossover["keys_of"](gamma)) for gamma in crossover["RTD"]])
    return [crossover["in_quanta"](each.current[0]) for each in solutions]


@pytest.mark.skipif(not qmeq_rtd.is_installed(), reason="needs QmeQ; see `make qmeq`")
def test_the_stored_second_order_is_qmeq_s():
    crossover = runpy.run_path(str(ANALYSIS / "conductance_crossover.py"))
    assert rtd_conductances(crossover) == pytest.approx(list(crossover["RTD"].values()), rel=1e-4)
