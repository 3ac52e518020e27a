import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from support import artists

import uqty as uq

X = np.array([3.0, 1.0, 2.0, 4.0])
Y = np.array([6.2, 2.1, 3.9, 7.8])
MISSES = Y - (0.15 + 1.94 * X)


def line(**options):
    return uq.fit.line(X, uq.uarray(Y, 0.2), **options)


@pytest.mark.parametrize(
    ("make", "sigma"),
    [
        (line, 0.2),
        (lambda: line(scale=True), math.sqrt(MISSES @ MISSES / 2)),
        (lambda: uq.fit.line(X, Y), math.sqrt(MISSES @ MISSES / 2)),
        (lambda: uq.fit.linear(np.column_stack([X, np.ones(4)]), uq.uarray(Y, 0.2)), 0.2),
        (lambda: uq.fit.curve(lambda x, a, b: a + b * x, X, uq.uarray(Y, 0.2), [0, 1]), 0.2),
    ],
)
def test_a_line_with_its_band_and_residuals(ax, make, sigma):
    assert uq.plot.fit(make(), k=2, ax=ax) is ax
    panel = ax.figure.axes[-1]
    x, low, high = artists.band(ax)
    reach = 2 * sigma * np.sqrt(1 / 4 + (x - 2.5) ** 2 / 5)
    assert (x[0], x[-1]) == (1, 4)
    assert_allclose([low, high], 0.15 + 1.94 * x + [-reach, reach])
    assert_allclose(artists.band(panel), [x, -reach, reach])
    assert_allclose(artists.points(ax), [X, Y])
    assert_allclose(artists.points(panel), [X, MISSES], atol=1e-8)


def test_a_residual_s_bar_includes_the_error_of_x(ax):
    uq.plot.fit(uq.fit.line(uq.uarray(X, 0.2), uq.uarray(2 * X, 0.3)), ax=ax)
    assert_allclose(np.ptp(artists.bars(ax)[..., 1], axis=1), 0.6)
    assert_allclose(np.ptp(artists.bars(ax.figure.axes[-1])[..., 1], axis=1), 1.0)


def test_a_polynomial_is_smooth_on_a_log_axis_too(ax):
    x = np.geomspace(1e-3, 10, 5)
    uq.plot.fit(uq.fit.polynomial(x, uq.uarray(x**2, 0.1), 2), ax=ax)
    grid, curve = ax.lines[-1].get_xydata().T
    assert_allclose(curve, grid**2, atol=1e-10)
    assert np.diff(np.log(grid)).max() < 0.03


def test_a_model_that_is_defined_only_at_the_data(ax):
    uq.plot.fit(uq.fit.curve(lambda x, a: a * x * Y, X, uq.uarray(2 * X * Y, 1), [1]), ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), np.sort(2 * X * Y))


def test_several_variables_are_drawn_against_the_points_numbers(ax):
    result = uq.fit.linear([[1, 0], [0, 1], [1, 1]], uq.uarray([10.1, 20.1, 29.9], 0.1))
    uq.plot.fit(result, ax=ax)
    assert ax.get_xlabel() == "point"
    assert_allclose(ax.lines[-1].get_ydata()[::3], [10, 20, 30])
    assert_allclose(artists.points(ax.figure.axes[-1]), [[0, 1, 2], [0.1, 0.1, -0.1]])


def test_several_variables_are_drawn_against_a_given_x(ax):
    result = uq.fit.curve(lambda v, a, b: a * v[0] + b * v[1], [X, X**2], X + X**2, [2, 2])
    uq.plot.fit(result, x=pd.Series(X, name="t"), ax=ax)
    assert ax.get_xlabel() == "t"
    assert_allclose(ax.lines[-1].get_xydata(), [[1, 2], [2, 6], [3, 12], [4, 20]])
    with pytest.raises(ValueError, match="each of the fit's 4 points"):
        uq.plot.fit(result, x=[1, 2], ax=ax)


def test_extreme_lines_have_no_band(ax):
    uq.plot.fit(uq.fit.extreme_lines([0, 1, 2], uq.uarray([1, 3, 5], 0.5)), ax=ax)
    assert_allclose([each.get_ydata() for each in ax.lines[-2:]], [[0.5, 5.5], [1.5, 4.5]])
    assert_allclose(ax.figure.axes[-1].lines[-2].get_ydata(), [-0.5, 0.5])
    assert len(ax.collections) == 1


def test_a_likelihood_fit_is_drawn_over_its_sample(ax):
    sample = np.random.default_rng(0).exponential(2, 200)
    uq.plot.fit(uq.fit.likelihood(lambda t, tau: -t / tau - np.log(tau), sample, [1]), ax=ax)
    tau, (t, density) = sample.mean(), artists.points(ax)
    heights, edges = np.histogram(sample, t.size, density=True)
    assert_allclose(density, heights)
    x, low, high = artists.band(ax)
    curve = np.exp(-x / tau) / tau
    reach = curve * abs(x / tau - 1) / math.sqrt(200)
    assert_allclose([low, high], [curve - reach, curve + reach], rtol=1e-4)
    expected = -np.diff(np.exp(-edges / tau)) / np.diff(edges)
    assert_allclose(artists.points(ax.figure.axes[-1])[1], heights - expected, atol=1e-6)


def test_a_discrete_distribution_is_drawn_at_whole_numbers(ax):
    uq.plot.fit(uq.fit.likelihood(stats.poisson.logpmf, [0, 1, 1, 1, 2, 2, 2, 3], [1]), ax=ax)
    chances = stats.poisson.pmf(range(4), 1.5)
    assert_allclose(ax.lines[-1].get_ydata()[::3], chances, rtol=1e-5)
    residuals = artists.points(ax.figure.axes[-1])[1]
    assert_allclose(residuals, np.array([1, 3, 3, 1]) / 8 - chances, atol=1e-5)


@pytest.mark.parametrize(
    ("logpdf", "sample", "message"),
    [
        (lambda v, m: -((v - m) ** 2).sum(axis=1), [[1, 2], [2, 3], [0, 1]], "one number for each"),
        (lambda v, m: -((v - m) ** 2) / 2, [-2.1, 0.3, 1.9], "area of 2.39"),
        (lambda v, m: -((v - m * X) ** 2), Y, "away from the sample"),
        (lambda t, tau: -t / tau - np.log(tau), [2, 2], "every event is 2"),
    ],
)
def test_a_likelihood_that_has_no_picture(ax, logpdf, sample, message):
    result = uq.fit.likelihood(logpdf, sample, [1])
    with pytest.raises(ValueError, match=message):
        uq.plot.fit(result, ax=ax)
    assert ax.figure.axes == [ax]


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_the_panel_stays_in_its_cell_of_a_grid(layout):
    figure = Figure(layout=layout)
    (ax, right), (below, _) = figure.subplots(2, 2)
    uq.plot.fit(line(), ax=ax, legend=False).set(xlabel="time")
    artists.render(ax)
    panel = figure.axes[-1]
    main, small = ax.get_position(), panel.get_position()
    assert below.get_position().y1 < small.y0 < small.y1 < main.y0
    assert_allclose(small.intervalx, main.intervalx)
    assert main.x1 < right.get_position().x0
    assert (panel.get_xlabel(), ax.xaxis.label.get_text()) == ("time", "")
    assert panel.get_xticklabels()
    assert not ax.get_xticklabels()


def test_the_panel_of_an_axes_that_was_placed_by_hand():
    ax = Figure().add_axes((0.1, 0.2, 0.5, 0.6))
    panel = uq.plot.fit(line(), ax=ax).figure.axes[-1]
    assert_allclose(panel.get_position().bounds, (0.1, 0.2, 0.5, 0.15))
    assert ax.get_position().y1 == pytest.approx(0.8)


def test_fits_share_a_panel_until_the_axes_is_cleared(ax):
    for _ in range(2):
        uq.plot.fit(line(), ax=ax)
    _, panel = ax.figure.axes
    assert same_color([each.lines[0].get_color() for each in panel.containers], ["C0", "C1"])
    ax.clear()
    uq.plot.fit(line(), ax=ax)
    assert len(panel.containers) == 1


def test_residuals_may_be_left_out_or_put_elsewhere(ax):
    inset = ax.inset_axes((0.5, 0.1, 0.4, 0.3))
    uq.plot.fit(line(), ax=ax, residuals=False)
    uq.plot.fit(line(), ax=ax, residuals=inset)
    assert ax.figure.axes == [ax]
    assert_allclose(artists.points(inset)[1], MISSES)
    with pytest.raises(ValueError, match="residuals=False"):
        uq.plot.fit(line(), ax=inset)


def test_the_legend_and_the_style(ax):
    design = pd.DataFrame({r"$\oops$": X, "one": 1.0})
    uq.plot.fit(uq.fit.linear(design, uq.uarray(Y, 0.2)), ax=ax, c="red", ls="--", label="run")
    artists.render(ax)
    data, curve = (text.get_text() for text in ax.get_legend().get_texts())
    assert data == "run"
    assert curve.splitlines()[2:] == ["one = 0.15 ± 0.24", "χ²/dof = 2.05/2"]
    assert (ax.lines[-1].get_color(), ax.lines[-1].get_linestyle()) == ("red", "--")


def test_only_a_fit_is_drawn(ax):
    with pytest.raises(TypeError, match=r"a result of uq\.fit"):
        uq.plot.fit(Y, ax=ax)


@pytest.mark.parametrize(
    ("model", "x"),
    [
        (lambda x, rate: rate, [0.5, 1.5, 2.5]),
        (lambda x, rate: rate * np.diff(x), [0, 1, 2, 3]),
        (lambda x, total: np.full(len(x), 1 / len(x)) * total, [0.5, 1.5, 2.5]),
    ],
)
def test_counts_are_drawn_with_their_expectation(ax, model, x):
    uq.plot.fit(uq.fit.counts(model, x, [9, 0, 3], [1]), ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), [[0.5, 9], [1.5, 0], [2.5, 3]])
    assert_allclose(ax.lines[-1].get_ydata(), 4, rtol=1e-6)
    assert_allclose(ax.figure.axes[-1].lines[0].get_xydata()[:, 1], [5, -4, -1], rtol=1e-5)


def test_weighted_events_are_binned_with_their_weights(ax):
    t = np.random.default_rng(1).exponential(2, 4000)
    fit = uq.fit.likelihood(lambda t, tau: -t / tau - np.log(tau), t, [1], weights=np.exp(-t / 2))
    x, density = uq.plot.fit(fit, ax=ax).lines[0].get_xydata().T
    assert_allclose(density, np.exp(-x), atol=0.06)
