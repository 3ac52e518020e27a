import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import uqty as uq
from uqty.fit import counts

X = np.arange(0.25, 10, 0.5)
FEW = "ignore::uqty.UncertaintyWarning"


def decay(t, first, tau):
    return first * np.exp(-t / tau)


def peak(x, area, mu, sigma, floor):
    return area * 0.5 * stats.norm.pdf(x, mu, sigma) + floor


def level(x, rate):
    return rate


SEEN = np.random.default_rng(1).poisson(decay(X, 30, 1.5))


def minuit(model, seen, p0, extra=lambda *p: 0.0):
    iminuit = pytest.importorskip("iminuit")
    from iminuit.cost import poisson_chi2

    found = iminuit.Minuit(lambda *p: poisson_chi2(seen, model(X, *p)) + extra(*p), *p0)
    found.strategy, found.tol = 2, 1e-4
    return found.migrad().hesse()


@pytest.mark.parametrize(
    ("model", "truth"), [(decay, [30, 1.5]), (decay, [6, 1.5]), (peak, [60, 5, 0.7, 3])]
)
@pytest.mark.parametrize("has_prior", [False, True])
def test_agrees_with_iminuit(model, truth, has_prior):
    seen = np.random.default_rng(2).poisson(model(X, *truth))
    name = model.__code__.co_varnames[2]
    priors = {name: uq.ufloat(truth[1], 0.2)} if has_prior else None
    fit = counts(model, X, seen, truth, priors=priors)
    peer = minuit(model, seen, truth, lambda *p: has_prior * ((p[1] - truth[1]) / 0.2) ** 2)
    assert (fit.params.n - peer.values) / fit.params.s == approx(0, abs=2e-3)
    assert fit.params.s == approx(np.array(peer.errors), rel=5e-3)
    assert (fit.chi2, fit.dof) == (approx(peer.fval), X.size - len(truth) + has_prior)
    for p in 0.6827, 0.95:
        peer.minos(cl=p)
        for k, name in enumerate(fit.names):
            ends = np.array(fit.interval(name, p)) - fit.params[k].n
            assert ends == approx([peer.merrors[k].lower, peer.merrors[k].upper], rel=5e-3)


@pytest.mark.parametrize("mean", [20, 1e12])
def test_a_level_is_the_plain_mean_and_stays_tied_to_the_counts(mean):
    seen = uq.measure.counts(np.random.default_rng(3).poisson(mean, 1000))
    fit = counts(level, np.arange(1000), seen, [mean / 2])
    gap = (fit.params[0] - seen.mean()) / seen.mean().s
    assert (gap.n, gap.s) == approx((0, 0), abs=1e-3)
    assert fit.p_value == approx(stats.chi2.sf(fit.chi2, 999), abs=0.1)


def test_measured_counts_give_what_plain_ones_do():
    seen = uq.measure.counts(SEEN)
    fit, plain = (counts(decay, X, each, [20, 1]) for each in (seen, SEEN))
    assert uq.covariance_matrix(fit.params) == approx(uq.covariance_matrix(plain.params))
    assert fit.residuals.sum().s == approx(0, abs=1e-4)
    assert fit.residuals.n == approx(plain.residuals)
    assert plain.residuals == approx(SEEN - decay(X, *plain.params.n))


@pytest.mark.parametrize("exp", [np.exp, lambda z: stats.expon.pdf(-z), math.exp])
def test_uncertain_x_and_values_in_the_model_are_propagated(exp):
    clock, efficiency = uq.ufloat(1, 0.1), uq.ufloat(1, 0.2)
    plain = counts(decay, X, SEEN, [20, 1]).params
    fit = counts(lambda t, a, tau: efficiency * a * exp(-t / tau), X * clock, SEEN, [20, 1])
    assert (fit.params[0] * efficiency).s == approx(plain[0].s, rel=1e-4)
    assert (fit.params[1] / clock).s == approx(plain[1].s, rel=1e-4)
    assert fit.predict(0).s == approx(plain[0].s, rel=1e-4)
    assert fit.p_value > 0


def test_a_held_value_is_propagated_and_widens_the_interval():
    background = uq.ufloat(100, 4)
    seen = np.random.default_rng(4).poisson(150, X.size)
    fit = counts(lambda x, s, b: s + b, X, seen, [10, 0], fixed={"b": background})
    std = math.sqrt(seen.mean() / X.size)
    assert (fit.params[1] - background).s == 0
    assert (fit.params.sum().n, fit.params.sum().s) == approx((seen.mean(), std), rel=1e-4)
    low, high = fit.interval("s")
    assert (high - low) / 2 == approx(math.hypot(std, 4), rel=1e-3)
    assert fit.dof == X.size - 1
    assert "(fixed)" in str(fit)
    with pytest.raises(ValueError, match="b was fixed"):
        fit.interval("b")


def test_no_p_value_where_the_deviance_tests_nothing():
    sparse = np.random.default_rng(5).poisson(0.02, 1000)
    assert math.isnan(counts(level, np.arange(1000), sparse, [1]).p_value)
    loose = {"tau": uq.ufloat(1.5, 0.5)}
    assert math.isnan(counts(decay, X, SEEN, [20, 1], fixed=loose).p_value)


def test_a_background_of_zero_gives_a_result_and_a_warning():
    seen = np.rint(peak(X, 60, 5, 0.5, 0))
    with pytest.warns(uq.UncertaintyWarning, match="edge"):
        fit = counts(peak, X, seen, [50, 5, 1, 1])
    held = counts(peak, X, seen, [50, 5, 1, 1], fixed={"floor": 0})
    assert fit.params.n == approx(held.params.n, abs=0.02)
    assert fit.params.s[:3] == approx(held.params.s[:3], rel=0.1)
    interval = fit.interval("floor")
    assert interval.low == approx(0, abs=1e-6)
    assert 0.5 / X.size < interval.high < 0.5 / (np.abs(X - 5) > 2).sum()


def test_no_events_give_an_upper_limit():
    with pytest.warns(uq.UncertaintyWarning, match="edge"):
        fit = counts(level, [0, 1], [0, 0], [1])
    assert tuple(fit.interval("rate", 0.95)) == approx((0, 1.96**2 / 4), abs=1e-4)


def test_doubtful_counts_warn():
    with pytest.warns(uq.UncertaintyWarning, match=r"few events.*interval\('rate'\)"):
        counts(level, [0, 1], [2, 0], [1])
    with pytest.warns(uq.UncertaintyWarning, match="whole numbers"):
        counts(decay, X, SEEN / 0.7, [20, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"counts": SEEN - 1}, "is negative"),
        ({"counts": uq.uarray(SEEN, 1)}, "other than √n"),
        ({"counts": np.cumsum(uq.measure.counts(SEEN))}, "correlated"),
        ({"counts": SEEN[1:]}, "pass the centres"),
        ({"counts": [3], "x": [1]}, "too few bins"),
        ({"p0": [-1, 1]}, "impossible at p0"),
        ({"fixed": {"t0": 1}}, "no such parameter"),
        ({"priors": {"t0": uq.ufloat(1, 1)}}, "no such parameter"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        counts(**{"model": decay, "x": X, "counts": SEEN, "p0": [20, 1], **change})


def test_a_pickled_fit_keeps_its_intervals():
    fit = counts(np.multiply, X, np.arange(20), [1])
    assert pickle.loads(pickle.dumps(fit)).interval(fit.names[0]) == fit.interval(fit.names[0])


@pytest.mark.filterwarnings(FEW)
def test_few_events_with_an_empty_tail_are_calibrated():
    rng = np.random.default_rng(6)
    fits = [counts(decay, X, rng.poisson(decay(X, 10, 1.5)), [10, 1.5]) for _ in range(200)]
    assert np.mean([1.5 in fit.interval("tau") for fit in fits]) == approx(0.6827, abs=0.08)
    p_values = np.array([fit.p_value for fit in fits])
    assert np.mean(p_values[np.isfinite(p_values)] < 0.3) == approx(0.3, abs=0.08)
