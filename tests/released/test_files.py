"""The saved file and the pickles that each released commit wrote open whole, and still work."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from released.releases import DATA, FORMATS, RELEASES, opened
from scipy import stats
from support import stored

import uqty as uq

X = np.arange(5.0)
READINGS = np.array([1.1, 2.8, 5.0, 7.2, 8.9])
#: The best line is 1 + 2x, which misses by 0.1, -0.2, 0, 0.2 and -0.1.
SQUARED_MISSES = 0.1


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def results(release):
    return opened(release, "results.pickle")


def assert_same(found, expected):
    """Equal in value and in the dependence on every input."""
    difference = found - expected
    np.testing.assert_allclose([difference.n, difference.s], 0, atol=1e-6)


@pytest.mark.parametrize("name", ["values.uq", "values.pickle"])
def test_values(release, name):
    values = opened(release, name)
    stored.check_sample(values)
    assert f"{values['inputs']['a']} {values['inputs']['a']:S}" == "2.00 ± 0.10 2.00(10)"
    assert uq.covariance_matrix(values["pair"]).ravel() == approx([0.04, 0.03, 0.03, 0.09])
    assert [value.tag for value in (*values["pair"], *values["shapes"])] == ["p", "q", "t", "u"]
    # Half of a triangular distribution lies within 1 - √½ of its half-width, of an arcsine √½.
    for value, variance, half in zip(
        values["shapes"], [1 / 6, 1 / 2], [1 - 0.5**0.5, 0.5**0.5], strict=True
    ):
        assert value.s == approx(0.6 * math.sqrt(variance))
        draws = uq.monte_carlo(lambda v: v, value, draws=20_000, seed=1).samples
        assert np.median(abs(draws - 1)) == approx(0.6 * half, rel=0.04)


def test_all_files_hold_the_same_measurements(release, results):
    saved, pickled = opened(release, "values.uq"), opened(release, "values.pickle")
    assert_same(stored.flat(saved["results"]), stored.flat(pickled["results"]))
    assert_same(results["inputs"]["a"], saved["inputs"]["a"])


def test_values_can_be_stored_again(release, tmp_path):
    uq.save(tmp_path / "again.uq", **opened(release, "values.uq"))
    stored.check_sample(uq.load(tmp_path / "again.uq"))


@pytest.mark.parametrize(
    ("name", "powers"),
    [
        ("line", [0, 1]),
        ("proportional", [1]),
        ("polynomial", [0, 1, 2]),
        ("linear", [2, 0]),
        ("curve", [0, 2]),
        ("numerical", [1]),
    ],
)
def test_least_squares(results, name, powers):
    fit, y = results[name], results["inputs"]["y"]
    design, row = X[:, None] ** powers, 7.0 ** np.array(powers)
    params = np.linalg.pinv(design) @ y
    assert_same(fit.params, params)
    assert_same(fit.predict(row if name == "linear" else 7.0), row @ params)
    assert_same(fit.residuals, y - design @ params)
    assert fit.chi2 == approx(np.sum((READINGS - design @ params.n) ** 2) / 0.04)
    assert fit.dof == 5 - len(powers)
    assert str(params[0]) in str(fit)


def test_lines(results):
    line, y = results["line"], results["inputs"]["y"]
    slope = (X - 2) @ y / 10
    assert_same(line.invert(6.0), 2 + (6 - y.mean()) / slope)
    assert line.r == approx(np.corrcoef(X, READINGS)[0, 1])
    assert results["curve"].names == ("height", "curvature")
    for name in "scaled", "scatter":
        assert results[name].slope.s == approx(math.sqrt(SQUARED_MISSES / 3 / 10))
    assert results["scatter"].slope.dof == approx(3)
    assert results["scaled"].scale_factor == approx(math.sqrt(SQUARED_MISSES / 0.04 / 3))


def test_a_line_with_uncertain_x(results):
    fit, inputs = results["both_axes"], results["inputs"]
    misses = inputs["exact_line"] - 2 * inputs["x"]
    assert_same(fit.slope, 2 + (X - 2) @ misses / 10)
    assert_same(fit.predict(2.0), 4 + misses.mean())
    assert fit.invert(5.0).s == approx(math.sqrt(0.08 / 5) / 2)


def test_extreme_lines_and_likelihood(results):
    extreme, likelihood = results["extreme"], results["likelihood"]
    assert (extreme.steepest[0], extreme.shallowest[0]) == approx((2.1, 1.9))
    assert (extreme.slope.s, extreme.predict(7.0).n, extreme.invert(5.0).n) == approx((0.1, 15, 2))
    assert (likelihood.params[0].n, likelihood.params[0].s) == approx((3, 1.5), rel=1e-5)
    assert (likelihood.names, likelihood.count) == (("tau",), 4)
    assert likelihood.log_likelihood == approx(-4 - 4 * math.log(3))
    assert likelihood.predict(3.0).n == approx(math.exp(-1) / 3, rel=1e-5)


def test_intervals(release, results):
    reach = stats.norm.ppf(0.975) * 0.2 / math.sqrt(10)
    assert tuple(results["line"].interval("slope", 0.95)) == approx((2 - reach, 2 + reach))
    for tau in results["likelihood"].interval("tau", 0.95):
        assert 8 * (3 / tau + math.log(tau / 3) - 1) == approx(stats.chi2.ppf(0.95, 1), rel=1e-4)
    if FORMATS[release] == 1:
        with pytest.raises(ValueError, match="earlier release"):
            results["curve"].interval("curvature")
    else:
        low, high = results["curve"].interval("curvature", 0.95)
        assert (high - low) / 2 == approx(reach * math.sqrt(10 / 5 / np.var(X**2)), rel=1e-4)


def test_statistics(results):
    a, y = results["inputs"]["a"], results["inputs"]["y"]
    mean, comparison = results["weighted_mean"], results["comparison"]
    assert_same(mean.value, y.mean())
    assert (mean.chi2, mean.dof) == approx((5 * READINGS.var() / 0.04, 4))
    assert_same(comparison.difference, a - 1.8)
    assert (comparison.z, comparison.p_value) == approx((2, math.erfc(math.sqrt(2))))
    assert comparison
    description, histogram = results["description"], results["histogram"]
    assert (description.count, description.std_dev) == approx((5, READINGS.std(ddof=1)))
    assert (description.mean, description.std_error) == approx((5, READINGS.std(ddof=1) / 5**0.5))
    assert np.diff(histogram.edges) == approx(2)
    assert histogram.counts.tolist() == np.histogram(READINGS, histogram.edges)[0].tolist()
    assert_same(results["adjustment"].values, y + (26 - y.sum()) / 5)
    assert results["adjustment"].chi2 == approx(1 / (5 * 0.04))


def test_budgets_and_derivatives(results):
    a, y = results["inputs"]["a"], results["inputs"]["y"]
    budget, row = results["budget"], results["budget_row"]
    assert_same(budget.value, 3 * a + 2 * y[1])
    assert budget.by_tag() == approx({"y": 0.4, "a": 0.3})
    assert {row.label: row.share for row in budget.rows} == approx({"y[1]": 0.64, "a": 0.36})
    assert (row.tag, row.sensitivity) == ("mean", 2)
    assert row.contribution == approx(2 * READINGS.std(ddof=1) / math.sqrt(5))
    assert dict(results["derivatives"]) == {a: 3, y[1]: 2}


def test_an_iterator():
    # 8d0d896 could not read its own pickle of one.
    results = opened("c6e2b10", "results.pickle")
    assert list(results["iterator"]) == list(results["inputs"]["y"])


def test_explanation_and_monte_carlo(results):
    a, explanation, run = results["inputs"]["a"], results["explanation"], results["monte_carlo"]
    assert_same(explanation.value, a**2)
    assert explanation.independent == approx(math.hypot(0.2, 0.2))
    assert_same(run.linear, a**2)
    assert (run.draws, run.failed, run.seed, run.samples.shape) == (1000, 0, 1, (1000,))
    assert (run.mean, run.std_dev) == approx((run.samples.mean(), run.samples.std(ddof=1)))
    assert (run.mean, run.std_dev) == approx((4.01, 0.4), abs=0.04)
    assert run.interval() == approx((1.804**2, 2.196**2), abs=0.1)


def test_table(results):
    table = results["table"]
    assert (list(table), dict(table.units)) == (["rod", "L", "n"], {"L": "m"})
    assert (list(table["rod"]), list(table["n"])) == (["A", "B"], [1, 2])
    assert (table["L"].sum().n, table["L"].sum().s) == approx((0.75, math.hypot(0.02, 0.03)))


@pytest.mark.parametrize(
    ("name", "kind", "text"),
    [
        ("line", "fit.LineFit", "2.000 ± 0.063"),
        ("scatter", "fit.LineFit", "2.000 ± 0.058"),
        ("curve", "fit.FitResult", "curvature"),
        ("extreme", "fit.ExtremeLines", "2.00 ± 0.10"),
        ("likelihood", "fit.LikelihoodFit", "3.0 ± 1.5"),
        ("weighted_mean", "stats.WeightedMean", "5.000 ± 0.089"),
        ("comparison", "stats.Comparison", "0.20 ± 0.10"),
        ("description", "stats.Description", "5.0 ± 1.4"),
        ("histogram", "stats.Histogram", "count"),
        ("adjustment", "stats.Adjustment", "1.30 ± 0.18"),
        ("budget", "Budget", "11.60 ± 0.50"),
        ("budget_row", "BudgetRow", "mean"),
        ("explanation", "Explanation", "a * a"),
        ("monte_carlo", "MonteCarlo", "4.00 ± 0.40"),
        ("table", "Table", "rod"),
    ],
)
def test_results_have_their_class_and_print(results, name, kind, text):
    module, _, cls = kind.rpartition(".")
    for result in results[name], pickle.loads(pickle.dumps(results[name])):
        assert type(result) is getattr(getattr(uq, module) if module else uq, cls)
        assert text in str(result)


def check_column(series, a):
    assert series.dtype == "ufloat"
    assert series.isna().tolist() == [False, False, True]
    assert_same(series.sum(), 3 * a)


def test_a_pandas_array(release, results):
    pd = pytest.importorskip("pandas")
    column = opened(release, "column.pickle")
    check_column(pd.Series(column["array"], dtype=column["dtype"]), results["inputs"]["a"])


def test_a_series_and_a_frame(release, results):
    # pandas 3.1 wrote the containers, and promises only that later versions read them.
    pd = pytest.importorskip("pandas", minversion="3.1")
    held, a = pd.read_pickle(DATA / release / "frame.pickle"), results["inputs"]["a"]
    check_column(held["series"], a)
    check_column(held["frame"][1] - held["frame"][0], a)
