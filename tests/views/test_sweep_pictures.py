"""A sweep's picture: no like panels, no empty frames, and conductances in e²/h."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import e, h

from seom_mpi import Impurity, InputError, Model, Reservoir, sweep
from seom_mpi.records.observables import Estimate
from seom_mpi.views.derivative import differentiated
from seom_mpi.views.likeness import merged
from seom_mpi.views.series import Series
from seom_mpi.views.table import sweep_table
from tests.views.test_plot import legend_of
from tests.views.test_tables import columns_of

QUANTUM = 1e9 * e**2 / h  # in pA/mV
BIAS = {"reservoir.L.bias": 0.5, "reservoir.R.bias": -0.5}


def solved(over, **keys):
    leads = [Reservoir(name=name, gamma=0.002, width=np.inf, temperature=0.5) for name in "LR"]
    return sweep(Model(Impurity(epsilon=0.0, U=2.0), leads, "meV-ps"), over, steady=True, **keys)


@pytest.fixture(scope="module")
def diamond():
    """Over two gates and four biases."""
    return solved({"impurity.epsilon": [0.01, 0.5], "V": {"values": [0.0, 0.1, 0.2, 0.3], "keys": BIAS}})


@pytest.fixture(scope="module")
def unbiased():
    return solved({"impurity.U": [2.0], "impurity.epsilon": [0.0, 0.5]}, linear_response=True)


@pytest.fixture(autouse=True)
def undrawn(monkeypatch, folder):
    """Rendering takes most of the time, and adds nothing to what is read here."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def titles(figure):
    return [axes.get_title() for axes in figure.axes if axes.get_title()]


def shown(figure):
    return figure.axes[0].collections[0].get_array().filled(np.nan).T


def without(result, lost):
    """As if those points had not been reached."""
    plateau = {key: each.map(np.copy) for key, each in result.plateau.items()}
    points, drift = result.points.copy(), result.drift.copy()
    points[lost], drift[lost] = None, np.nan
    for each in plateau.values():
        each.mean[lost] = each.error[lost] = np.nan
    return replace(result, plateau=plateau, points=points, drift=drift)


def test_equal_and_opposite_maps_are_drawn_once(diamond):
    assert titles(diamond.plot("a.png")) == ["up = down", "up = down: error", "L = −R", "L = −R: error"]


def test_many_unlike_maps_give_way_to_the_current_unless_they_are_named(diamond):
    values = np.random.default_rng(0).random((2, 4, 4))
    plateau = diamond.plateau | {"occupation": Estimate.unsampled(values, 1e-3 * values)}
    many = replace(diamond, plateau=plateau, labels=diamond.labels | {"mode": tuple("abcd")})
    assert titles(many.plot("a.png")) == ["L = −R", "L = −R: error"]
    assert titles(many.plot("a.png", observables=["occupation"]))[::2] == list("abcd")


@pytest.mark.parametrize(
    ("other", "entries"),
    [
        ([-1e-4, -1, -2], ["(1 L) = −(1 R)"]),
        ([1e-4, 1, 2.001], ["(1 L) ≈ (1 R)"]),
        ([1e-4, 1, 2.1], ["1 L", "1 R"]),
        ([1e-3, 1, 2], ["1 L", "1 R"]),  # a logarithmic scale would show it
        ([np.nan, 1, 2], ["1 L", "1 R"]),
    ],
)
def test_only_what_looks_the_same_is_merged(other, entries):
    pair = {"1 L": [1e-4, 1, 2], "1 R": other}
    series = [Series("cumulants", k, "", np.array(v), np.zeros(3), np.full(3, 1e-6)) for k, v in pair.items()]
    assert [each.entry for each in merged(series)] == entries


def test_a_map_of_the_conductance_is_in_quanta(diamond):
    figure = diamond.plot("a.png", derivative="V")
    slope = np.gradient(diamond.plateau["current"].mean[..., 0], 0.1, axis=1)
    assert shown(figure) == pytest.approx(slope / QUANTUM, rel=1e-8)
    assert figure.axes[1].get_ylabel() == "dI/dV [e²/h]"
    along_gate = diamond.plot("a.png", derivative="impurity.epsilon")
    assert along_gate.axes[1].get_ylabel().endswith("[pA per unit]")


@pytest.mark.parametrize(
    ("axis", "label"),
    [
        ({"values": ["0 µV", "10 µV"], "keys": BIAS}, "dI/dV"),
        ({"values": [0, 0.005], "keys": {"reservoir.L.mu": 1, "reservoir.R.mu": -1}}, "dI/d(2·V)"),
    ],
)
def test_a_conductance_is_per_voltage_between_the_reservoirs(unbiased, axis, label):
    (axes,) = solved({"V": axis}).plot("a.png", derivative="V").axes
    linear = unbiased.plateau["conductance"].mean[0, 0, 0, 0] / QUANTUM
    assert axes.lines[0].get_ydata() == pytest.approx([linear] * 2, rel=0.01)
    assert axes.get_ylabel() == f"{label} [e²/h]"


def test_tables_keep_their_columns_and_end_with_the_conductance_in_quanta(diamond, unbiased):
    for result, derivative, old, new in (
        (diamond, "V", "d current / d V L [pA per unit]", "dI/dV L [e^2/h]"),
        (unbiased, None, "conductance L R [pA/mV]", "dI/dV L R [e^2/h]"),
    ):
        columns = columns_of(sweep_table(result, None, derivative, lambda message: None))
        for kind in ("", "error "):
            before, after = (np.array(columns[kind + name], dtype=float) for name in (old, new))
            assert after == pytest.approx(before / QUANTUM, rel=1e-8) and before.all()
        assert list(columns).index(new) > list(columns).index("warnings")


def test_the_linear_response_is_drawn_in_quanta_in_place_of_currents_that_vanish(unbiased):
    figure, linear = unbiased.plot("a.png"), unbiased.plateau["conductance"].mean[0] / QUANTUM
    assert [axes.get_ylabel() for axes in figure.axes] == ["occupation", "conductance [e²/h]"]
    assert figure.axes[1].lines[0].get_ydata() == pytest.approx(linear[:, 0, 0], rel=1e-8)
    assert figure.axes[1].get_xlabel() == "impurity.epsilon"  # the axis of one value has no extent
    point = unbiased.points[0, 1]
    (axes,) = point.plot("a.png", observables=["conductance"]).axes
    assert axes.lines[0].get_ydata() == pytest.approx(linear[1].ravel(), rel=1e-8)
    assert "e^2/h" in point._repr_html_()


def test_with_no_current_the_derivative_is_the_occupation_s(unbiased):
    figure = unbiased.plot("a.png", derivative="impurity.epsilon")
    (axes,) = figure.axes
    assert legend_of(axes)[0].startswith("up = down") and (axes.lines[0].get_ydata() < -0.1).all()
    assert figure.get_suptitle() == "every current is 0 within its error"


def test_a_derivative_passes_over_unsolved_points():
    x = np.arange(5.0)
    mean = np.array([x**2, [0, np.nan, 4, np.nan, 16], [np.nan, 1, np.nan, np.nan, np.nan]]).T
    slope = differentiated(Series("current", "L", "", mean, 0 * mean, 0 * mean), x, 0)
    np.testing.assert_array_equal(slope.mean.T, [[1, 2, 4, 6, 7], [2, np.nan, 4, np.nan, 6], [np.nan] * 5])
    assert slope.error[::2, 1] == pytest.approx([2, 0, 2])


def test_an_unfinished_sweep_shows_the_slopes_that_it_has_or_says_why_not(diamond):
    figure = without(diamond, np.s_[:, 1::2]).plot("a.png", derivative="V")
    assert np.isfinite(shown(figure)).tolist() == [[True, False] * 2] * 2
    with pytest.raises(InputError, match="needs two solved points along V"):
        without(diamond, np.s_[:, 1:]).plot("a.png", derivative="V")


def test_an_observable_with_no_value_is_left_out_or_refused(diamond):
    unknown = diamond.plateau["current"].map(lambda values: np.nan * values)
    for empty in (
        replace(diamond, plateau=diamond.plateau | {"current": unknown}),
        replace(diamond.points[0, 0], current=unknown.at((0, 0))),
    ):
        with pytest.raises(InputError, match="holds no value of current"):
            empty.plot("a.png", observables=["current"])
        figure = empty.plot("a.png", observables=["current", "occupation"])
        assert figure.get_suptitle() == "no value of current" and "pA" not in figure.axes[-1].get_ylabel()


def test_wide_errors_do_not_bleach_a_map_and_one_of_nothing_says_so(diamond):
    current = diamond.plateau["current"].mean
    for share, title in ((0.1, "L = −R"), (10, "L = −R (0 within its error)")):
        rough = Estimate.unsampled(current, np.full(current.shape, share * current.max()))
        figure = replace(diamond, plateau={"current": rough}).plot(
            "a.png", observables=["current"], derivative="V"
        )
        assert titles(figure)[0] == title
        assert share > 1 or np.ptp(figure.axes[0].collections[0].get_clim()) < 2 * shown(figure).max()


def test_a_missed_point_is_marked_and_so_are_the_slopes_that_use_it(diamond):
    steady = np.ones((2, 4), dtype=bool)
    steady[1, 0] = False
    for derivative, places in ((None, [[0.5, 0]]), ("V", [[0.5, 0], [0.5, 0.1]])):
        figure = replace(diamond, steady=steady).plot("a.png", derivative=derivative)
        assert figure.axes[0].lines[0].get_xydata().tolist() == places
        assert figure.get_suptitle() == "×: target error missed"


def test_a_map_over_positive_values_takes_a_plain_logarithmic_axis(diamond):
    axes = diamond.plot("a.png", observables=["current"], log=["x"]).axes[0]
    assert axes.get_xscale() == "log" and 0 < axes.get_xlim()[0] < 0.01
    with pytest.raises(InputError, match="holds words"):
        diamond.points[0, 0].plot("a.png", log="x")
    with pytest.raises(InputError, match='log takes "x", "y" or "color"'):
        diamond.plot("a.png", log=True)
