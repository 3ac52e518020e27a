import dataclasses
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import uqty as uq
from uqty.fit import likelihood

RNG = np.random.default_rng(1)
X, W = RNG.normal(size=400), RNG.exponential(size=400)
MEAN = W @ X / W.sum()
STD = np.linalg.norm(W * (X - MEAN)) / W.sum()


def gauss(x, mu, sigma=1.0):
    return -(((x - mu) / sigma) ** 2) / 2 - np.log(sigma)


def decay(t, tau):
    return -t / tau - np.log(tau)


@pytest.mark.parametrize("scale", [1e-200, 1, 100])
def test_weights_give_the_sandwich_at_any_scale(scale):
    fit = likelihood(gauss, X, [1], weights=W * scale)
    (mu,) = fit.params
    assert (mu.n, mu.s) == approx((MEAN, STD), rel=1e-5)
    assert fit.interval("mu", 0.95).high - MEAN == approx(uq.expanded(mu), rel=1e-4)
    prior = uq.ufloat(0.1, 0.05)
    share = 400 / (400 + W.sum() ** 2 / (W @ W))
    (mu,) = likelihood(gauss, X, [1], weights=W * scale, priors={"mu": prior}).params
    assert mu.derivatives[prior] == approx(share, rel=1e-5)


def test_equal_weights_are_none_and_zero_leaves_an_event_out():
    fit = likelihood(
        stats.expon.logpdf, [1, 2, -1, 3, 6], [0, 1], weights=[2, 2, 0, 2, 2], fixed={"args[0]": 0}
    )
    assert (fit.params[1].n, fit.params[1].s) == approx((3, 1.5), rel=1e-5)


def test_shared_errors_of_weighted_events_add_and_their_own_count_once():
    offset, tilt = uq.ufloat(0, 0.1), uq.ufloat(0, 0.05)
    weights = uq.uarray(W, 0.1 * W) * (1 + tilt * X)
    (mu,) = likelihood(gauss, uq.uarray(X, 0.5) + offset, [1], weights=weights).params
    assert (mu - offset - tilt * (W @ ((X - MEAN) * X)) / W.sum()).s == approx(STD, rel=1e-4)


def test_a_prior_is_one_more_measurement():
    prior = uq.ufloat(0.2, 0.05)
    fit = likelihood(gauss, X, [1], priors={"mu": prior})
    assert fit.params[0].n == approx((X.mean() + 0.2) / 2)
    assert (fit.params[0] - prior / 2).s == approx(0.025)
    assert fit.dof == 400


def test_correlated_priors():
    both = uq.correlated_values([0.1, 1.1], [[4e-3, 3e-3], [3e-3, 4e-3]])
    fit = likelihood(lambda x, a, b: gauss(x, a), X, [0, 1], priors={"b": both[1], "a": both[0]})
    information = np.linalg.inv(uq.covariance_matrix(both)) + np.diag([400, 0])
    assert uq.covariance_matrix(fit.params) == approx(np.linalg.inv(information), rel=1e-5)


def test_a_held_value_is_propagated():
    centre = uq.ufloat(0.5, 0.2)
    fit = likelihood(lambda x, m, s: stats.norm.logpdf(x, m, s), X, [0, 1], fixed={"m": centre})
    expected = np.sqrt(np.mean((X - centre) ** 2))
    assert fit.params[1].n == approx(expected.n)
    assert (fit.params[1] - expected).s == approx(expected.n / math.sqrt(800), rel=1e-4)
    assert fit.dof == 399


@pytest.mark.parametrize("is_of_version_1", [False, True])
def test_the_interval_of_a_lifetime(is_of_version_1):
    fit = likelihood(decay, [1, 2, 3, 6], [1])
    fit = dataclasses.replace(fit, _root=None) if is_of_version_1 else fit
    low, high = fit.interval("tau", 0.95)
    assert low < 3 < high
    for end in low, high:
        assert 8 * (3 / end - 1 + math.log(end / 3)) == approx(stats.chi2.ppf(0.95, 1), rel=1e-5)


def test_few_weighted_events_warn():
    with pytest.warns(uq.UncertaintyWarning, match="count as only"):
        likelihood(gauss, X[:8], [0], weights=W[:8])


@pytest.mark.parametrize(
    ("logpdf", "options", "message"),
    [
        (gauss, {"weights": W - 1}, "is negative"),
        (gauss, {"weights": 0 * W}, "above zero"),
        (gauss, {"weights": W[1:]}, "399 weights"),
        (lambda x, mu: gauss(x, mu).sum(), {"weights": W}, "not their sum"),
        (gauss, {"fixed": {"tau": 1}}, "no such parameter"),
    ],
)
def test_refusals(logpdf, options, message):
    with pytest.raises(ValueError, match=message):
        likelihood(logpdf, X, [0], **options)
