"""Errors that were declared to follow the values are weighed at the fitted values."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import uqty as uq

A, U, counts, relative = uq.uarray, uq.ufloat, uq.measure.counts, uq.measure.relative
line, mean = uq.fit.line, uq.stats.weighted_mean
SEEN = np.array([12, 25, 17, 31, 15])
REMARK = 'weights="given"'


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def generalised(design, y, covariance):
    weighted = np.linalg.solve(covariance, design).T
    params = np.linalg.solve(weighted @ design, weighted @ y)
    residual = y - design @ params
    return params, residual @ np.linalg.solve(covariance, residual)


def stored(values, how, tmp_path):
    if how == "file":
        uq.save(tmp_path / "y.uq", y=values)
        return uq.load(tmp_path / "y.uq")["y"]
    return pickle.loads(pickle.dumps(values)) if how == "pickle" else values


@pytest.mark.parametrize("how", ["as made", "file", "pickle"])
@pytest.mark.parametrize("as_list", [False, True])
@pytest.mark.parametrize("make", [counts, lambda n: relative(n, 0.2)])
def test_a_law_stays_with_its_inputs(make, as_list, how, tmp_path):
    y = stored([make(float(n)) for n in SEEN] if as_list else make(SEEN), how, tmp_path)
    result = mean(y)
    assert result.value.n == approx(20)
    assert (result.value - np.mean(A(y))).s == approx(0, abs=1e-6)
    assert str(result).count(REMARK) == 1


@pytest.mark.parametrize("seen", [SEEN, [0, 12, 0, 3, 5], np.resize(SEEN, 60)])
@pytest.mark.parametrize("gain", [1, U(1, 0.1)])
@pytest.mark.parametrize("as_list", [False, True])
def test_cumulated_counts_give_all_counts_over_all_time(seen, gain, as_list):
    n = A([counts(k) for k in seen]) if as_list else counts(seen)
    y = A(list(np.cumsum(n) * gain)) if as_list else np.cumsum(n) * gain
    fit = uq.fit.proportional(np.arange(1, len(seen) + 1), y)
    difference = fit.slope - n.mean() * gain
    assert (difference.n, difference.s) == approx((0, 0), abs=1e-5)
    assert fit.chi2 == approx(stats.chisquare(seen).statistic, rel=1e-5)


def test_empty_bins_weigh_as_the_others_do():
    found = mean(counts([0, 3, 1, 0, 2])).value
    assert (found.n, found.s) == approx((6 / 5, np.sqrt(6) / 5))
    with pytest.raises(ValueError, match=r"values\[0\] has zero uncertainty"):
        mean(counts([0, 3, 1]), weights="given")


def test_any_invertible_step_gives_the_poisson_fit(rng):
    x = np.linspace(0, 1, 40)
    seen, mixing = rng.poisson(10 + 20 * x), np.eye(40) + 0.1 * rng.normal(size=(40, 40))
    design, offset = np.vander(x, 2), rng.normal(size=40)
    best = optimize.fsolve(lambda p: (seen / (design @ p) - 1) @ design, [20, 10], xtol=1e-13)
    fit = uq.fit.linear(mixing @ design, (mixing @ counts(seen) + offset) - offset)
    assert fit.params.n == approx(best, rel=1e-6)


def test_counts_less_a_background_give_the_joint_poisson_fit(rng):
    on, off = rng.poisson(30, 20), rng.poisson(20, 20)

    def score(p):
        signal, backgrounds = p[0], p[1:]
        excess = on / (signal + backgrounds) - 1
        return [excess.sum(), *(excess + off / backgrounds - 1)]

    best = optimize.fsolve(score, [10, *off], xtol=1e-13)[0]
    assert mean(counts(on) - counts(off)).value.n == approx(best, rel=1e-6)


def test_a_plain_background_and_efficiency_are_linear_steps():
    background, times = np.array([1.0, 3, 2, 4, 1]), np.array([1.0, 2.2, 1.5, 3, 1.2])
    best = optimize.brentq(lambda r: (SEEN / (r * times + background) - 1) @ times, 1, 100)
    assert mean((counts(SEEN) - background) / times).value.n == approx(best, rel=1e-6)


@pytest.mark.parametrize(
    "function", [np.log, np.sqrt, lambda n: np.log(n - 2.5), lambda n: np.sqrt(n / np.arange(3, 8))]
)
def test_a_curved_function_of_counts_keeps_the_textbooks_weights(function):
    x, y = np.arange(5.0), function(counts([400, 290, 170, 115, 80]))
    assert line(x, y).params.n == approx(np.polyfit(x, y.n, 1, w=1 / y.s)[::-1], rel=1e-9)


@pytest.mark.parametrize("law", [lambda v: 0.05 * v, lambda v: 0.001 * v, np.sqrt])
@pytest.mark.parametrize("as_list", [False, True])
def test_a_typed_law_counts_from_eight_different_values(law, as_list):
    values = np.array([19.2, 21.5, 20.3, 18.9, 20.8, 19.7, 21.1, 19.2, 20.1])
    for y, is_law in (values, True), (values[:8], False):
        data = [U(v, law(v)) for v in y] if as_list else A(y, law(y))
        result = mean(data + U(0, 1) * np.ones(y.size))
        assert result.value.n == approx(np.average(y, weights=None if is_law else law(y) ** -2))
        assert (REMARK in str(result)) == is_law


def test_a_factor_on_readings_less_a_measured_background(rng):
    readings, background = A(rng.normal(30, 1, 400), 1), A(rng.normal(20, 1, 400), 1)
    found = mean(readings * U(1, 0.1) - background).value
    assert found.n == approx((readings - background).mean().n, abs=0.15 * found.s)


def test_a_curved_calibration_is_a_factor_too(rng):
    readings = A(rng.normal(5, 0.02, 2000), 0.02)
    y = U(1, 0.02) * readings + U(0.1, 0.01) * readings**2
    assert mean(y).value.n == approx(y.n.mean(), abs=0.05 * y.mean().s)


DATA = {
    "counts": lambda: counts(SEEN),
    "relative": lambda: relative(SEEN, 0.2),
    "cumulated": lambda: np.cumsum(counts(SEEN)),
    "factor": lambda: A(SEEN, 3) * U(1, 0.1),
}


@pytest.mark.parametrize("kind", DATA)
def test_given_weights_are_the_textbooks(kind):
    x, y = np.arange(5.0), DATA[kind]()
    covariance = uq.covariance_matrix(y)
    fits = (
        line(x, y, weights="given"),
        uq.fit.curve(lambda t, a, b: a + b * t, x, y, [1, 1], weights="given"),
    )
    params, chi2 = generalised(np.vander(x, 2, increasing=True), y.n, covariance)
    for fit in fits:
        assert [*fit.params.n, fit.chi2, fit.p_value] == approx(
            [*params, chi2, stats.chi2.sf(chi2, 3)]
        )
    (value,), chi2 = generalised(np.ones((5, 1)), y.n, covariance)
    average, adjusted = mean(y, weights="given"), uq.stats.adjust(y, np.diff, weights="given")
    assert [average.value.n, adjusted.values[0].n, average.chi2] == approx([value, value, chi2])
    assert not any(REMARK in str(result) for result in (*fits, average, adjusted))
    assert all(REMARK in str(each) for each in (line(x, y), mean(y), uq.stats.adjust(y, np.diff)))


def test_given_weights_refuse_a_singular_covariance():
    y = A(SEEN, 1.0)
    assert REMARK in str(line(range(5), y - y.mean()))
    with pytest.raises(ValueError, match="nothing to invert"):
        line(range(5), y - y.mean(), weights="given")


def test_diagonal_weights_follow_the_law_too(rng):
    seen = counts(rng.poisson(20, 4000))
    smooth = np.convolve(seen, np.ones(3) / 3, "valid")
    for found in mean(smooth).value, mean(seen + U(0, 1), weights="diagonal").value - U(0, 0):
        assert found.n == approx(seen.n.mean(), abs=0.2 * seen.mean().s)


def test_a_resemblance_warns_and_changes_nothing(rng):
    seen = rng.poisson(20, 500)
    std = np.round(np.sqrt(seen), 1)
    with pytest.warns(uq.UncertaintyWarning, match=r"about [45]\.\d of.*uq\.measure\.counts"):
        found = mean(A(seen, std)).value
    assert found.n == approx(np.average(seen, weights=std**-2), rel=1e-12)
    assert mean(A(seen, std), weights="given").value.n == found.n
    assert "follow the noise" in str(mean(A(seen[:30], std[:30])))


def test_a_rounded_matrix_that_resembles_a_factor_warns(rng):
    y = rng.normal(10, 0.2, 100)
    covariance = np.round(0.04 * np.eye(100) + 0.01 * np.outer(y, y), 4)
    with pytest.warns(uq.UncertaintyWarning, match='like a factor.*weights="diagonal"'):
        found = mean(uq.correlated_values(y, covariance)).value
    assert found.n == approx(generalised(np.ones((100, 1)), y, covariance)[0][0], rel=1e-9)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_chi2_is_free_of_the_scale_of_passed_weights(scale):
    x, y = np.arange(5.0), A(SEEN, 4.0) + U(0, 1e9)
    wanted = np.sum((SEEN - np.polyval(np.polyfit(x, SEEN, 1), x)) ** 2) / 16
    for fit in (
        line(x, scale * y, weights=np.ones(5), scale=True),
        uq.fit.curve(
            lambda t, a, b: a + b * t, x, scale * y, [0, 0], weights=np.ones(5), scale=True
        ),
    ):
        assert (fit.chi2, fit.scale_factor**2) == approx((wanted, wanted / 3))
    assert mean(scale * y, weights=np.ones(5)).birge_ratio == approx(SEEN.std(ddof=1) / 4)


def test_plain_values_have_a_scatter_for_unit_weight_and_no_birge_ratio():
    values, weights = np.array([100.012, 100.018, 100.009]), np.array([2, 1, 3])
    result = mean(values, weights=weights)
    unit = np.sqrt(weights @ (values - np.average(values, weights=weights)) ** 2 / 2)
    assert result.value.s == approx(unit / np.sqrt(6))
    assert np.isnan(result.birge_ratio)
    assert f"scatter for unit weight  {unit:.3g}" in str(result)
    assert "Birge" not in str(result)


def test_means_and_adjustments_remark_on_chi2_as_fits_do():
    for y, remark in (A([1, 2], 0.1), "χ² is high"), (A([1, 1.001], 0.1), "χ² is low"):
        results = mean(y), uq.stats.adjust(y, np.diff), uq.fit.polynomial([0, 1], y, 0)
        assert len({str(result).splitlines()[-1] for result in results}) == 1
        assert remark in str(results[0])


@pytest.mark.parametrize(
    "ratio",
    [
        lambda a, b: counts(a) / counts(b),
        lambda a, b: np.divide(*counts([a, b])),
        lambda a, b: [counts(m) / counts(n) for m, n in zip(a, b, strict=True)],
    ],
)
def test_counts_over_a_counted_monitor_give_the_ratio_of_the_sums(ratio, rng):
    seen, monitor = rng.poisson(20, 200), rng.poisson(rng.uniform(1900, 2100, 200))
    found = mean(ratio(seen, monitor)).value
    assert found.n == approx(seen.sum() / monitor.sum(), abs=0.1 * found.s)


@pytest.mark.parametrize(
    "function", [np.multiply, np.divide, lambda a, b: a**2, lambda a, b: 1 / a]
)
def test_a_product_of_powers_keeps_relative_errors_relative(function, rng):
    y = function(*(relative(rng.normal(10, 0.3, 20), 0.03) for _ in range(2)))
    assert mean(y).value.n == approx(y.n.mean(), rel=1e-8)


def test_equal_denominators_follow_the_fit_too():
    assert mean(relative(SEEN, 0.1) / relative(np.ones(5), 0.05)).value.n == approx(SEEN.mean())


def test_a_curved_function_of_declared_counts_is_not_told_to_declare_them(rng):
    y = [np.log(counts(n)) for n in rng.poisson(20, 100)]
    with pytest.warns(uq.UncertaintyWarning, match="curved function"):
        found = mean(y).value
    assert found.n == approx(np.average(A(y).n, weights=A(y).s ** -2))


def test_a_result_that_rests_on_an_empty_bin_warns():
    with pytest.warns(uq.UncertaintyWarning, match=r"empty bins.*uq\.fit\.counts"):
        line(np.arange(6), counts([0, 3, 4, 7, 8, 12]))


def test_weights_that_do_not_settle_warn(monkeypatch):
    monkeypatch.setattr("uqty.estimation.laws._ROUNDS", 1)
    for estimate in mean, lambda y: line(range(5), y), lambda y: uq.stats.adjust(y, np.diff):
        with pytest.warns(uq.UncertaintyWarning, match="did not settle"):
            estimate(counts(SEEN))


def test_precise_typed_values_are_not_counts(rng):
    y, std = rng.normal(4e7, 0.3, 10).round(2), rng.uniform(0.2, 0.4, 10).round(2)
    assert REMARK not in str(mean(A(y, std)))


def test_chi2_with_passed_weights_and_a_prior_is_its_dof_on_average():
    x, std, prior = np.arange(5.0), 4.0, 0.5
    design = np.vstack([np.vander(x, 2), [1 / prior, 0]])
    leaves = np.eye(6) - design @ np.linalg.pinv(design)
    expected = leaves.diagonal() @ np.append(np.full(5, std**2), 1)
    fit = line(x, A(SEEN, std), weights=np.ones(5), priors={"slope": U(1, prior)})
    assert fit.chi2 == approx(4 * np.square(leaves @ [*SEEN, 1 / prior]).sum() / expected)
