"""What a reader of a picture sees."""

import warnings

import numpy as np
import pytest
from matplotlib import colors, image

from seom_mpi import load, solve
from seom_mpi.views.canvas import drawn
from seom_mpi.views.curves import draw_panels, draw_runs
from seom_mpi.views.series import Series
from tests.runs.cases import SMALL, small_input
from tests.views.test_plot import legend_of

pytestmark = pytest.mark.usefixtures("folder")

X = np.linspace(0, 10, 41)
NOISE = 1e-3 * np.random.default_rng(1).normal(size=X.size)


def curve(mean, stderr=0.0, error=None, entry="L"):
    errors = (np.full(X.size, each) for each in (stderr, stderr if error is None else error))
    return Series("current", entry, "", mean, *errors, rounding=1e-12)


def panel(*series):
    return drawn(lambda figure: draw_panels(figure, {"": (X, list(series))}, "x"), "a.png").axes[0]


def share_of_height(axes):
    return np.ptp(axes.lines[0].get_ydata()) / np.ptp(axes.get_ylim())


@pytest.mark.parametrize(
    "series",
    [
        curve(0.5 + NOISE, 1e-3),
        curve(NOISE, 1e-3),
        curve(NOISE, 1e-3, np.nan),
        curve(1e-4 * X, 0, 1e-3),
        curve(1e-13 * NOISE),
    ],
    ids=["noise", "around 0", "error unknown", "systematic", "rounding"],
)
def test_a_constant_within_its_error_looks_flat_with_its_values_unchanged(series):
    axes = panel(series)
    assert share_of_height(axes) < 0.04
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), series.mean)


@pytest.mark.parametrize("series", [curve(0.5 + 2e-3 * X + NOISE, 1e-3), curve(0.5 + 1e-9 * X, 0, 1e-10)])
def test_a_small_change_beyond_the_error_fills_the_panel(series):
    assert share_of_height(panel(series, curve(np.full(X.size, 0.5)))) > 0.7


def test_wide_errors_do_not_flatten_a_curve_that_is_plainly_not_zero():
    assert share_of_height(panel(curve(1 + X / 10, 0, 0.6))) > 0.4


def test_the_tutorial_s_half_filled_level_looks_flat():
    occupation, current = solve("fig3").plot("a.png").axes
    assert share_of_height(occupation) < 0.04 and share_of_height(current) > 0.25


@pytest.mark.parametrize("count", [2, 8])
def test_each_of_equal_curves_shows_its_colour(count):
    axes = panel(*[curve(np.sin(X))] * count)
    pixels = image.imread("a.png")[..., :3]
    pixels = pixels[:, : int(0.7 * pixels.shape[1])]  # without the legend
    for line in axes.lines:
        assert (np.abs(pixels - colors.to_rgb(line.get_color())).max(axis=-1) < 0.05).sum() > 30


def test_curves_that_only_cross_stay_plain():
    assert {line.get_marker() for line in panel(curve(np.sin(X)), curve(np.cos(X))).lines} == {"None"}


def test_legends_cover_no_panel_and_leave_it_room(saved):
    many = panel(*(curve(X * k, entry=f"a rather long name {k}") for k in range(35))).figure
    convergence = drawn(lambda figure: draw_runs(figure, {"a": load(saved)}, None, True), "a.png")
    for figure in (many, convergence):
        figure.draw_without_rendering()
        (box,) = [axes.get_legend().get_window_extent() for axes in figure.axes if axes.get_legend()]
        for axes in figure.axes:
            assert not box.overlaps(axes.bbox) and axes.bbox.width > 2 * figure.dpi


def test_an_unknown_error_is_said_to_be_unknown():
    axes = panel(curve(X, 0.1, np.nan, entry="x" * 100), curve(-X, 0.1, 0.2, entry="R"))
    assert [text.endswith(" (error unknown)") for text in legend_of(axes)] == [True, False]
    assert "standard error alone" in axes.get_title()
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == 10.1


def test_missing_glyphs_give_one_message_and_names_that_differ(cli):
    text = SMALL.replace('"L"', '"左α"').replace('"R"', '"右"')
    result = solve(small_input(text=text), trajectories=16, output="a.h5")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", message=".*[Gg]lyph")
        figure = result.plot("a.png")
        figure.savefig("b.pdf")
        status, _, errors = cli("plot", "a.h5")
    assert [(each.filename, "'左', '右'" in str(each.message)) for each in caught] == [(__file__, True)]
    assert (status, errors) == (0, f"warning: {caught[0].message}\n")
    assert legend_of(figure.axes[1]) == ["<U+5DE6>α", "<U+53F3>"]


def test_the_legend_shows_the_markers_of_equal_curves():
    axes = panel(curve(np.sin(X)), curve(np.sin(X)))
    assert [each.get_marker() for each in axes.get_legend().legend_handles] == ["s", "o"]


def test_a_narrow_peak_tells_curves_apart():
    assert {line.get_marker() for line in panel(curve(1.0 * (X == 5)), curve(0 * X)).lines} == {"None"}


def test_small_curves_that_a_logarithmic_axis_parts_stay_plain():
    sources = {"": (X, [curve(size * (1 + X)) for size in (1, 1e-4, 1e-6)])}
    for log, markers in (((), 3), ("y", 1)):
        (axes,) = drawn(lambda figure: draw_panels(figure, sources, "x"), "a.png", log).axes
        assert len({line.get_marker() for line in axes.lines}) == markers


def test_curves_that_share_only_a_baseline_stay_plain():
    pulses = (curve(np.exp(-4 * (X - centre) ** 2)) for centre in (2, 7))
    assert {line.get_marker() for line in panel(*pulses).lines} == {"None"}
