"""Weights that do not follow the noise, and estimates from data that give no full weights."""

import numpy as np
import pytest

import uqty as uq
from uqty.estimation import whitening

A, U = uq.uarray, uq.ufloat
line, mean = uq.fit.line, uq.stats.weighted_mean
X = np.linspace(0, 10, 200)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def y(rng):
    std = rng.uniform(0.05, 0.2, X.size)
    return A(rng.normal(1 + 2 * X, std), std)


def assert_same(a, b, tolerance=1e-6):
    difference = uq.uarray(a) - b
    assert np.all(np.hypot(difference.n, difference.s) <= tolerance * uq.std_dev(b))


def by_formula(x, y, covariance):
    """Generalised least squares for a line: the matrix that takes y to the parameters, times y."""
    design = np.vander(x, 2, increasing=True)
    weighted = np.linalg.solve(covariance, design).T
    return np.linalg.solve(weighted @ design, weighted) @ y


@pytest.mark.parametrize("count", [3, 10, 200])
@pytest.mark.parametrize("as_list", [False, True])
def test_a_shared_factor_passes_through(y, count, as_list):
    x, y, gain = X[:count], y[:count], U(1.3, 0.1)
    scaled = [each * gain for each in y] if as_list else y * gain
    assert_same(line(x, scaled).params, line(x, y).params * gain)
    assert_same(mean(scaled).value, mean(y).value * gain)
    assert line(x, scaled).chi2 == pytest.approx(line(x, y).chi2)


def test_a_factor_on_two_values():
    readings, gain = A([8.0, 8.5], [0.16, 0.17]), U(1, 0.1)
    assert_same(mean(readings * gain).value, mean(readings).value * gain)


@pytest.mark.parametrize("factor_first", [False, True])
def test_a_factor_and_an_offset(y, factor_first):
    gain, zero = U(1, 0.05), U(3, 0.5)
    convert = (lambda v: v * gain + zero) if factor_first else (lambda v: (v + zero) * gain)
    assert_same(line(X, convert(y)).predict(4), convert(line(X, y).predict(4)), 1e-5)


def test_a_factor_for_each_set_is_taken_at_the_fit(y):
    is_first = np.arange(X.size) % 2 == 0
    scaled = y * np.where(is_first, U(1.02, 0.03), U(0.99, 0.05))
    fit = line(X, scaled)
    at = fit.predict(X).n
    loads = np.array([is_first * at * 0.03 / 1.02, ~is_first * at * 0.05 / 0.99])
    own = y.s * np.where(is_first, 1.02, 0.99)
    assert_same(fit.params, by_formula(X, scaled, np.diag(own**2) + loads.T @ loads), 1e-4)


@pytest.mark.parametrize("count", [8, 12, 200])
def test_a_factor_hidden_in_a_matrix(y, count):
    x, y = X[:count], y[:count]
    hidden = uq.correlated_values(y.n, np.diag(y.s**2) + 0.01 * np.outer(y.n, y.n))
    found, expected = line(x, hidden).params, line(x, y).params * U(1, 0.1)
    assert found.n == pytest.approx(expected.n, abs=1e-4 * expected.s.min())
    assert found.s == pytest.approx(expected.s, rel=1e-4)


@pytest.mark.parametrize("size", [0.03, 1, 30])
def test_a_shared_error_that_does_not_follow_the_noise_keeps_its_weight(y, rng, size):
    for pattern in np.sin(X), rng.normal(size=X.size), X**2 / 100:
        data = y + U(rng.normal(0, size), size) * pattern
        assert_same(line(X, data).params, by_formula(X, data, uq.covariance_matrix(data)), 1e-5)


def test_counts_give_their_plain_mean(rng):
    counts = rng.poisson(20, 1000)
    for data in uq.measure.counts(counts), A(counts, np.sqrt(counts)):
        for found in mean(data).value, uq.fit.polynomial(counts * 0, data, 0).params[0]:
            assert found.n == pytest.approx(counts.mean())
            assert found.s == pytest.approx(np.sqrt(counts.sum()) / counts.size)


def test_rates_give_all_counts_over_all_time(rng):
    times = rng.uniform(1, 20, 500)
    counts = uq.measure.counts(rng.poisson(15 * times))
    assert_same(mean(counts / times).value, counts.sum() / times.sum())


@pytest.mark.parametrize(
    "law", [lambda v: 0.1 * v, lambda v: np.sqrt(4 + v), lambda v: 0.05 * v + 1, np.cbrt]
)
def test_errors_that_follow_the_reading_weigh_alike(rng, law):
    readings = rng.normal(50, law(50.0), 2000)
    found = mean(A(readings, law(readings))).value
    assert found.n == pytest.approx(readings.mean(), abs=0.02 * found.s)


def test_chosen_weights_are_propagated_in_full(y, rng):
    data, given = y + U(0, 0.3) * np.sin(X), rng.uniform(1, 2, X.size)
    for weights, variances in ("diagonal", data.s**2), (given, 1 / given):
        fit, average = line(X, data, weights=weights), mean(data, weights=weights)
        assert_same(fit.params, by_formula(X, data, np.diag(variances)))
        assert_same(average.value, np.average(data, weights=1 / variances))
        assert np.isnan([fit.p_value, average.p_value]).all()
        assert "no p-value" in str(fit)


def test_weights_that_are_the_datas_own_keep_the_p_value(y):
    for weights in "diagonal", y.s**-2:
        assert line(X, y, weights=weights).p_value == pytest.approx(line(X, y).p_value)


def test_weights_on_plain_values_are_relative(y):
    params, covariance = np.polyfit(X, y.n, 1, w=1 / y.s, cov=True)
    found = line(X, y.n, weights=7 / y.s**2).params
    assert [*found.n, *found.s**2] == pytest.approx([*params[::-1], *covariance.diagonal()[::-1]])
    found = mean(y.n, weights=np.ones(X.size)).value
    assert (found.s, found.dof) == pytest.approx((y.n.std(ddof=1) / X.size**0.5, X.size - 1))


def test_a_weight_of_zero_leaves_the_point_out(y):
    kept = np.arange(X.size) % 3 > 0
    for data in y, y.n:
        found, expected = (
            line(X, data, weights=1 * kept),
            line(X[kept], data[kept], weights=kept[kept]),
        )
        assert [*found.params.n, *found.params.s, found.dof] == pytest.approx(
            [*expected.params.n, *expected.params.s, kept.sum() - 2]
        )


@pytest.mark.parametrize(
    ("weights", "reason"),
    [
        ([1, -1, 1], r"weights\[1\] is negative"),
        ([1, np.nan, 1], "not finite"),
        ([0, 0, 0], "all weights are zero"),
        ([1, 1], "one weight for each"),
        ("full", "diagonal"),
    ],
)
def test_bad_weights(y, weights, reason):
    for call in lambda: line(X[:3], y[:3], weights=weights), lambda: mean(y[:3], weights=weights):
        with pytest.raises(ValueError, match=reason):
            call()


def test_given_weights_that_follow_the_noise_warn(rng):
    counts = rng.poisson(20, 1000)
    with pytest.warns(uq.UncertaintyWarning, match="fit.counts") as caught:
        mean(uq.measure.counts(counts), weights=1 / counts)
    assert caught[0].filename == __file__


def test_only_shared_errors_come_on_top_of_the_scatter(y):
    gain, zero = U(1, 0.02), U(0, 0.5)
    found = line(X, y.n * gain + zero).params
    expected = line(X, y.n).params * gain + [zero, 0]
    assert [*found.n, *found.s] == pytest.approx([*expected.n, *expected.s])
    assert_same(line(X, 2 * X * gain).slope, 2 * gain)


@pytest.mark.parametrize(
    "change",
    [
        lambda y: y - line(X[:50], y[:50]).predict(X),
        lambda y: y / y.sum(),
        lambda y: y[np.arange(X.size) // 2 * 2],
    ],
)
def test_a_singular_covariance_is_weighed_by_its_diagonal(y, change):
    data = change(A(y.n, 0.1))
    fit = line(X, data)
    assert_same(fit.params, by_formula(X, data, np.diag(data.s**2)), 0.2)
    assert "singular" in str(fit)
    assert np.isnan(fit.p_value)


def test_a_long_smoothed_signal(rng):
    x, gain = np.linspace(0, 10, 20_000), U(1, 0.02)
    smooth = np.convolve(A(rng.normal(2 * x, 0.1), 0.1), np.ones(5) / 5, "valid")
    slope = np.linalg.pinv(np.vander(x[2:-2], 2))[0] @ smooth
    assert_same(line(x[2:-2], smooth * gain).slope, slope * gain)


def test_a_model_is_not_held_to_what_smoothing_made_precise(y):
    smooth = np.convolve(y, np.hanning(9) / 4, "same")  # The ends fall off.
    fit = line(X[2:-2], smooth[2:-2])
    assert fit.slope.n == pytest.approx(2, abs=0.02)
    assert "contradict" in str(fit)


@pytest.mark.parametrize(("count", "warns"), [(3, True), (5, True), (30, False)])
def test_weights_from_few_readings_warn(rng, count, warns, recwarn):
    means = uq.measure.readings(rng.normal(X[:8, None], 1, (8, count)), axis=1)
    line(X[:8], means)
    assert [w.category for w in recwarn] == [uq.UncertaintyWarning] * warns
    line(X[:8], means, weights=np.ones(8))
    assert len(recwarn) == warns


def test_a_covariance_from_few_readings_warns(rng):
    means = uq.measure.joint_readings(rng.normal(X[:8, None], 1, (8, 10)))
    with pytest.warns(uq.UncertaintyWarning, match="9 degrees of freedom"):
        line(X[:8], means)
    assert line(X[:8], means, weights=np.ones(8)).slope.dof == 9


def test_the_logarithm_of_many_small_counts_warns(rng):
    with pytest.warns(uq.UncertaintyWarning, match="curved function"):
        line(X, np.log(uq.measure.counts(rng.poisson(60 * np.exp(-X / 10)))))


def test_an_adjustment_passes_a_shared_factor_through(rng):
    values, gain = A(rng.normal(10, 0.1, 60), 0.1), U(1, 0.1)
    assert_same(uq.stats.adjust(values * gain, np.diff).values[0], values.mean() * gain)


def test_a_very_precise_combination_among_many_is_kept(rng, monkeypatch):
    monkeypatch.setattr(whitening, "_MAX_WORK", 0)
    walk = np.cumsum(A(np.zeros(80), 1.0))
    twin = walk[-1:] + A([1e-7], 1e-7)
    result = mean(np.concatenate([walk, twin]))
    assert (result.dof, result.chi2) == (80, pytest.approx(1, rel=1e-3))


@pytest.mark.parametrize("level", [0, 5, 1000])
def test_unequal_errors_are_not_taken_for_a_law(rng, level):
    std = rng.lognormal(0, 0.7, 50_000)
    values = A(rng.normal(level, std), std)
    assert_same(mean(values).value, np.average(values, weights=std**-2))


def test_values_that_share_one_estimate_of_scatter_do_not_warn():
    params = uq.fit.polynomial(range(5), [1, 2.2, 2.9, 4.3, 4.8], 2).params
    assert mean(params).value.dof == pytest.approx(2)


def test_large_whole_weights_are_not_taken_for_counts():
    values, weights = A([1.0, 2.5, 2.7, 4.4, 4.6, 6.9, 7.1], 2.0), np.arange(1e6, 8e6, 1e6)
    assert_same(mean(values, weights=weights).value, np.average(values, weights=weights))


def test_a_factor_hidden_in_the_matrix_of_x(y, rng):
    x = rng.normal(X, 0.05)
    hidden = uq.correlated_values(x, 0.0025 * (np.eye(X.size) + np.outer(x, x)))
    found, expected = line(hidden, y).slope, line(A(x, 0.05), y).slope / U(1, 0.05)
    assert (found.n, found.s) == pytest.approx((expected.n, expected.s), rel=0.02)
    assert found.n == pytest.approx(expected.n, rel=1e-6)
