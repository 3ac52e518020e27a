"""Uncertain x: against a dense fit of every true x, published figures, and simulation."""

import numpy as np
import pytest
from support import oracle

import uqty as uq

X = np.array([0.5, 1.1, 1.4, 2.1, 2.4, 3.1, 3.6])
Y = np.array([4.05, 2.75, 2.62, 1.66, 1.58, 1.01, 0.92])


def decay(x, a, rate):
    return a * np.exp(-rate * x)


def dense_fit(model, x, y, p0, covariance):
    """Fit the parameters and the true x together, by Gauss-Newton with complex-step slopes."""
    n, count = x.size, len(p0)
    variances, axes = np.linalg.eigh(covariance[:n, :n])
    keep = variances > 1e-12 * variances.max()
    on_x = axes[:, keep] * np.sqrt(variances[keep])
    on_y = covariance[n:, :n] @ np.linalg.pinv(on_x).T
    weights = np.linalg.inv(np.linalg.cholesky(covariance[n:, n:] - on_y @ on_y.T))

    def residual(v):
        z = v[count:]
        true_x = x - (on_x @ z).reshape(x.shape)
        return np.concatenate([z, weights @ (y - on_y @ z - model(true_x, *v[:count]))])

    v = np.concatenate([p0, np.zeros(keep.sum())])
    for _ in range(200):
        slopes = np.array([residual(v + 1e-30j * e).imag * 1e30 for e in np.eye(v.size)]).T
        step = np.linalg.lstsq(slopes, residual(v))[0]
        v -= step
        if np.abs(step).max() < 1e-12:
            return v[:count], residual(v) @ residual(v)
    raise AssertionError("the reference fit did not converge")


def check_against_refits(model, x, y, p0, fitted=None):
    """Compare the values, χ², and the covariance of the parameters and the data together."""
    fit = uq.fit.curve(fitted or model, x, y, p0)
    both = oracle.flatten([x, y])
    covariance = uq.covariance_matrix(both)
    best, chi2 = dense_fit(model, x.n, y.n, np.array(p0, float), covariance)
    np.testing.assert_allclose(fit.params.n, best, rtol=1e-7)
    assert fit.chi2 == pytest.approx(chi2, rel=1e-7)
    slopes = oracle.jacobian(lambda *d: dense_fit(model, *d, best, covariance)[0], [x.n, y.n])
    slopes = np.vstack([slopes, np.eye(both.size)])
    wanted = slopes @ covariance @ slopes.T
    found = uq.covariance_matrix(np.concatenate([fit.params, both]))
    std = np.sqrt(wanted.diagonal())
    assert np.all(np.abs(found - wanted) <= 2e-6 * np.outer(std, std))


def own(std):
    return uq.uarray(np.zeros(X.size), std)


ERRORS = {
    "independent": lambda: (X + own(0.1), Y + own(0.05)),
    "shared offset alone": lambda: (X + uq.ufloat(0, 0.2), Y + own(0.05)),
    "shared scale alone": lambda: (X * uq.ufloat(1, 0.05), Y + own(0.05)),
    "some exact": lambda: (X + own([0.1, 0, 0.1, 0, 0, 0.2, 0.1]), Y + own(0.05)),
    "pairs correlated": lambda: (X + (e := own(0.1)), Y + 0.7 * e + own(0.05)),
    "one error in both": lambda: (X + (e := uq.ufloat(0, 0.1)) + own(0.05), Y + X * e + own(0.1)),
    "running sum": lambda: (X + own(0.05).cumsum(), Y + own(0.05)),
    "mixed": lambda: oracle.correlated_inputs(X, Y)[0],
}


@pytest.mark.parametrize("kind", ERRORS)
def test_parameters_follow_the_data_as_refitting_does(kind):
    check_against_refits(decay, *ERRORS[kind](), [4, 1])


def test_a_model_of_plain_floats():
    def plain(x, a, rate):
        return decay(np.asarray(x, float), float(a), float(rate))

    check_against_refits(decay, *ERRORS["independent"](), [4, 1], plain)


def test_several_variables():
    x = np.stack([X + own(0.05), np.cos(3 * X) + own(0.1)])
    check_against_refits(
        lambda x, a, b: decay(x[0], a, b) + 0.1 * x[0] * x[1] ** 2, x, Y + own(0.1), [4, 1]
    )


def test_pearson_york(reference):
    x, x_weight, y, y_weight = np.loadtxt(
        reference / "pearson_york.csv", delimiter=",", skiprows=1
    ).T
    x, y = uq.uarray(x, x_weight**-0.5), uq.uarray(y, y_weight**-0.5)
    for fit in (uq.fit.line(x, y), uq.fit.curve(lambda x, a, b: a + b * x, x, y, [0, 0])):
        np.testing.assert_allclose(fit.params.n, [5.4799102, -0.4805334], rtol=0, atol=5e-8)
        assert (round(fit.params.s[0], 5), round(fit.params.s[1], 6)) == (0.29193, 0.057617)
        assert round(fit.chi2, 5) == 11.86635


def test_plain_y_is_exact_if_the_errors_of_x_explain_the_scatter():
    x = X + own(np.linspace(0.2, 0.6, X.size))
    fit, inverse = uq.fit.line(x, Y), uq.fit.line(Y, x)
    difference = fit.slope - 1 / inverse.slope
    assert max(abs(difference.n), difference.s) < 1e-6 * fit.slope.s
    assert fit.chi2 == pytest.approx(inverse.chi2)


def test_plain_y_keeps_its_scatter_if_x_has_only_shared_errors():
    offset, stretch = uq.ufloat(0, 0.1), uq.ufloat(1, 0.02)
    fit = uq.fit.curve(decay, X * stretch + offset, Y, [4, 1])
    a, rate = uq.fit.curve(decay, X, Y, [4, 1]).params
    wanted = [a * np.exp(rate * offset / stretch), rate / stretch, offset, stretch]
    found = uq.covariance_matrix([*fit.params, offset, stretch])
    np.testing.assert_allclose(found, uq.covariance_matrix(wanted), rtol=1e-6, atol=1e-10)
    assert fit.from_scatter


def test_a_peak_whose_x_errors_dominate():
    rng = np.random.default_rng(3)
    true = np.linspace(-2, 2, 40)
    x = uq.uarray(rng.normal(true, 0.15), 0.15)
    y = uq.uarray(rng.normal(np.exp(-(true**2) / 2), 0.01), 0.01)
    fit = uq.fit.curve(lambda x, a, m, w: a * np.exp(-(((x - m) / w) ** 2) / 2), x, y, [2, 1, 2])
    assert np.all(np.abs(np.abs(fit.params.n) - [1, 0, 1]) < 3 * fit.params.s)


@pytest.mark.parametrize("container", [uq.uarray, list])
@pytest.mark.parametrize("also_y", [False, True])
def test_a_shared_factor_on_noisy_x_does_not_move_the_fit(container, also_y):
    x, y, factor = X + own(0.1), Y + own(0.05), uq.ufloat(1, 0.2)
    a, rate = uq.fit.curve(decay, x, y, [4, 1]).params
    x, y = container(x * factor), y * factor if also_y else y
    found = uq.fit.curve(decay, x, y, [4, 1]).params
    wanted = uq.uarray([a * factor if also_y else a, rate / factor])
    np.testing.assert_allclose(found.n, wanted.n, rtol=1e-7)
    np.testing.assert_allclose(found.s, wanted.s, rtol=1e-5)


def _noisy(true, std, seed):
    return uq.uarray(np.random.default_rng(seed).normal(true, std), std)


def _filtered(values):
    lags = np.subtract.outer(np.arange(len(values)), np.arange(len(values)))
    return np.tril(0.3 * 0.7 ** np.abs(lags)) @ values


TRUE = np.linspace(1, 10, 60)
NOISE = {
    "wide": lambda x: x,
    "midpoints": lambda x: (x[1:] + x[:-1]) / 2,
    "running sum": np.cumsum,
    "filter": _filtered,
    "repeated settings": lambda x: np.repeat(x[::3], 3),
}


@pytest.mark.parametrize("kind", NOISE)
def test_a_shared_factor_cancels_whatever_the_noise(kind):
    x, y = NOISE[kind](_noisy(TRUE, 0.5, 1)), _noisy(2 * NOISE[kind](TRUE), 0.5, 2)
    factor, slope = uq.ufloat(1, 0.2), uq.fit.line(x, y).slope
    difference = uq.fit.line(x * factor, y).slope * factor - slope
    assert max(abs(difference.n), difference.s) < 1e-4 * slope.s


def test_a_background_that_is_subtracted_after_the_factor():
    background = np.random.default_rng(0).normal(0, 0.3, TRUE.size)
    x, y = _noisy(TRUE + background, 0.1, 1), _noisy(2 * TRUE, 0.1, 2)
    found = uq.fit.line(x * uq.ufloat(1, 0.2) - background, y).slope
    assert found.n == pytest.approx(uq.fit.line(x - background, y).slope.n, rel=1e-7)
    assert found.relative == pytest.approx(0.2, rel=0.03)


def test_one_meter_reads_an_exact_x_and_a_noisy_y():
    y, factor = _noisy(1 + 2 * TRUE, 0.1, 2), uq.ufloat(1, 0.2)
    alone, found = uq.fit.line(TRUE, y), uq.fit.line(TRUE * factor, y * factor)
    difference = found.params - [alone.intercept * factor, alone.slope]
    assert np.all(np.maximum(abs(difference.n), difference.s) < 1e-4 * alone.params.s)


def test_many_points_with_shared_errors_need_no_square_matrix():
    rng = np.random.default_rng(0)
    true = np.linspace(0, 3, 10_000)
    x = uq.uarray(rng.normal(true, 0.01), 0.01) * uq.ufloat(1, 0.02)
    y = uq.uarray(rng.normal(decay(true, 5, 0.5), 0.02), 0.02)
    old = uq.set_memory_limit(2**26)
    try:
        rate = uq.fit.curve(decay, x, y, [4, 1]).params[1]
    finally:
        uq.set_memory_limit(old)
    assert (rate.n, rate.s) == pytest.approx((0.5, 0.01), rel=3e-3)


def test_intervals_cover_the_truth():
    rng = np.random.default_rng(1)
    pulls = []
    for _ in range(40):
        x = uq.uarray(rng.normal(X, 0.05), 0.05)
        y = uq.uarray(rng.normal(decay(X, 5, 0.5), 0.03), 0.03)
        params = uq.fit.curve(decay, x, y, [5, 0.5]).params
        pulls.append((params.n - [5, 0.5]) / params.s)
    assert np.mean(np.abs(pulls) < 1) == pytest.approx(0.683, abs=0.18)
    assert np.std(pulls) == pytest.approx(1, abs=0.28)


def test_refusals():
    with pytest.raises(ValueError, match="that point alone"):
        uq.fit.curve(lambda x, a, b: decay(x - x.mean(), a, b), X + own(0.1), Y + own(0.1), [2, 1])
    with pytest.raises(ValueError, match=r"y\[1\] gets no uncertainty"):
        uq.fit.curve(decay, X + own([0.1, 0, 0.1, 0.1, 0.1, 0.1, 0.1]), Y, [4, 1])
