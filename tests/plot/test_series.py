import datetime as dt
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from numpy.testing import assert_allclose
from support import artists

import uqty as uq


def test_bars_reach_k_deviations_on_both_axes(ax):
    x, y = uq.uarray([1, 2], [0.1, 0.2]), uq.uarray([5, 7], 0.3) + uq.ufloat(0, 0.4)
    assert uq.plot.errorbar(x, y, k=2, ax=ax) is ax
    assert_allclose(artists.bars(ax, 0)[..., 0], [[0.8, 1.2], [1.6, 2.4]])
    assert_allclose(artists.bars(ax)[..., 1], [[4, 6], [6, 8]])


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, iter])
def test_any_sequence_is_drawn(ax, kind):
    uq.plot.errorbar(kind([1, 2]), kind([uq.ufloat(5, 1), uq.ufloat(7, 2)]), ax=ax)
    assert_allclose(artists.bars(ax), [[[1, 4], [1, 6]], [[2, 5], [2, 9]]])


def test_plain_values_have_no_bars_or_band(ax):
    uq.plot.errorbar([1, 2], [3, 4], ax=ax)
    uq.plot.band([1, 2], [3, 4], ax=ax)
    assert len(ax.lines) == 2
    assert not ax.collections


def test_missing_points_are_left_out(ax):
    x = np.ma.array([1, 2, 3, 4], mask=[0, 0, 0, 1])
    uq.plot.errorbar(x, uq.uarray([1, np.nan, 3, 4], [0.5, 0.5, np.inf, 0.5]), ax=ax)
    artists.render(ax)
    assert_allclose(ax.dataLim.extents, [1, 0.5, 3, 3])


def test_a_band_is_sorted_and_has_gaps(ax):
    y = uq.uarray([5, 1, np.nan, 4, 2, 9], [0.5, 0.1, 1, 0.4, 0.2, 1])
    uq.plot.band([5, 1, 3, 4, 2, np.nan], y, k=2, ax=ax)
    x = np.array([1, 2, 4, 5])
    assert_allclose(artists.band(ax), [x, 0.8 * x, 1.2 * x])
    assert len(ax.collections[0].get_paths()) == 2


def test_one_value_spans_the_band(ax):
    uq.plot.band([0, 9], uq.ufloat(3, 1), ax=ax)
    assert_allclose(artists.band(ax), [[0, 9], [2, 2], [4, 4]])


@pytest.mark.parametrize("draw", ["errorbar", "band"])
@pytest.mark.parametrize(
    "x",
    [
        ["b", "a"],
        pd.Series(["b", "a"]),
        [dt.date(2020, 1, 2), dt.date(2020, 1, 1)],
        pd.date_range("2020-01-01", periods=2),
        pd.Series(pd.date_range("2020-01-01", periods=2, tz="UTC")),
    ],
)
def test_dates_and_words(ax, draw, x):
    getattr(uq.plot, draw)(x, uq.uarray([1, 2], 0.5), ax=ax)
    assert_allclose(ax.dataLim.size, [1, 2])


def test_style_is_passed_on(ax):
    y = uq.uarray([1, 2], 0.5)
    uq.plot.errorbar([1, 2], y, ax=ax, fmt="s-", ms=9, c="red", label="run")
    line = ax.containers[0].lines[0]
    assert (line.get_marker(), line.get_markersize(), line.get_color()) == ("s", 9, "red")
    uq.plot.band([1, 2], y, ax=ax, color="green", alpha=0.5, ls="--", label="model")
    assert ax.lines[-1].get_linestyle() == "--"
    assert_allclose(ax.collections[-1].get_facecolor()[0], to_rgba("green", 0.5))
    assert sorted(ax.get_legend_handles_labels()[1]) == ["model", "run"]


def test_names_label_the_axes_as_text(ax):
    ax.set_ylabel("mine")
    uq.plot.errorbar(pd.Series([1], name=r"$\oops$"), pd.Series([2], name="y"), ax=ax)
    artists.render(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"\$\oops\$", "mine")


def test_the_current_axes_is_the_default():
    try:
        assert uq.plot.errorbar([1], [2]) is uq.plot.band([1], [2]) is plt.gca()
        assert uq.plot.fit(uq.fit.line([1, 2, 3], [1, 3, 4])) is plt.gca()
    finally:
        plt.close("all")


@pytest.mark.parametrize(
    ("y", "options", "error", "message"),
    [
        ([1, 2, 3], {}, ValueError, "same length"),
        (np.ones((2, 2)), {}, ValueError, "one series"),
        ([1j, 2], {}, TypeError, "real"),
        ([1, 2], {"k": -1}, ValueError, "k must"),
        ([1, 2], {"yerr": 1}, TypeError, "in place of yerr"),
        ([1, 2], {"ax": [1]}, TypeError, "one matplotlib Axes"),
    ],
)
def test_bad_input(y, options, error, message):
    with pytest.raises(error, match=message):
        uq.plot.errorbar([1, 2], y, **options)


def test_without_matplotlib_the_message_says_what_to_install():
    code = (
        "import sys, inspect; sys.modules['matplotlib'] = None; import uqty as uq; "
        "inspect.getmembers(uq); print('listed'); uq.plot"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.stdout == "listed\n"
    assert "pip install matplotlib" in run.stderr
