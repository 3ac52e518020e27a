"""Every fit treats fixed values, priors, constants in the model, profiles and printing alike."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import uqty as uq

A, U = uq.uarray, uq.ufloat
X = np.arange(1.0, 9.0)
SEEN = np.array([33, 48, 74, 88, 112, 128, 153, 166])
EVENTS = np.array([1.2, -0.4, 2.6, 0.9, 1.8, 0.1, 3.0, 1.5, 0.7, 2.1])


def straight(x, a, b):
    return a + b * x


def normal(x, a, b):
    return -((x - a * b) ** 2) / (2 * b * b) - np.log(b)


def named(call, names):
    """A linear fit that takes the names a and b for its own."""

    def fit(**options):
        return call(
            **{k: {names["ab".index(n)]: t for n, t in v.items()} for k, v in options.items()}
        )

    return fit


FITS = {
    "line": named(lambda **o: uq.fit.line(X, A(SEEN, 4), **o), ("intercept", "slope")),
    "line, plain y": named(lambda **o: uq.fit.line(X, SEEN, **o), ("intercept", "slope")),
    "line, uncertain x": named(
        lambda **o: uq.fit.line(A(X, 0.1), A(SEEN, 4), **o), ("intercept", "slope")
    ),
    "linear": named(lambda **o: uq.fit.linear(np.c_[X**0, X], A(SEEN, 4), **o), ("c0", "c1")),
    "curve": lambda **o: uq.fit.curve(straight, X, A(SEEN, 4), [1, 1], **o),
    "counts": lambda **o: uq.fit.counts(straight, X, SEEN, [10, 20], **o),
    "likelihood": lambda **o: uq.fit.likelihood(normal, EVENTS, [1, 1], **o),
}


@pytest.fixture(params=FITS)
def fit(request):
    return FITS[request.param]


def test_a_fixed_value_moves_the_fit_as_refitting_does(fit):
    free = fit().params[0]
    held, step = U(free.n + free.s, free.s / 2), 1e-3 * free.s
    result = fit(fixed={"a": held})
    up, down = (fit(fixed={"a": held.n + d}).params.n[1] for d in (step, -step))
    assert result.params[0] == held
    assert result.params[1].derivatives[held] == approx((up - down) / (2 * step), rel=1e-3)
    assert (result.fixed, result.priors, result.dof) == (result.names[:1], None, fit().dof + 1)
    for each in result, pickle.loads(pickle.dumps(result)):
        assert f"{held} (fixed)" in str(each)
        assert "correlation" not in str(each)
        with pytest.raises(ValueError, match="was fixed, so it has no profile"):
            each.interval(result.names[0])
        low, high = each.interval(result.names[1])
        assert (high - low) / 2 == approx(result.params[1].s, rel=0.1)


def test_a_prior_is_one_more_measurement(fit):
    free = fit()
    prior = U(free.params.n[0], free.params.s[0])
    result = fit(priors={"a": prior})
    assert (result.params[0].n, result.params[0].s) == approx((prior.n, prior.s / 2**0.5), rel=0.02)
    assert (result.priors, result.dof) == ({result.names[0]: prior}, free.dof + 1)
    assert f"prior of {result.names[0]}" in str(result)


@pytest.mark.parametrize("exp", [np.exp, math.exp, lambda z: stats.expon.pdf(-z)])
@pytest.mark.parametrize(
    "call",
    [
        lambda model, **o: uq.fit.curve(model, X, A(SEEN, 4), **o),
        lambda model, **o: uq.fit.curve(model, X, A(SEEN, 4), scale=True, **o),
        lambda model, **o: uq.fit.curve(model, X, SEEN, **o),
        lambda model, **o: uq.fit.counts(model, X, SEEN, **o),
    ],
)
def test_a_constant_in_the_model_is_a_fixed_parameter(call, exp):
    def rising(x, a, tau, floor):
        return a * (1 - exp(-x / tau)) + floor

    floor = U(10, 2)
    closed = call(lambda x, a, tau: rising(x, a, tau, floor), p0=[900, 40])
    fixed = call(rising, p0=[900, 40, 0], fixed={"floor": floor})
    for found, wanted in (closed.params, fixed.params[:2]), (closed.predict(X), fixed.predict(X)):
        assert np.stack([found.n, found.s]) == approx(np.stack([wanted.n, wanted.s]), rel=1e-4)
        assert uq.covariance(found, floor) == approx(uq.covariance(wanted, floor), rel=1e-4)
    assert tuple(closed.interval("a")) == approx(tuple(fixed.interval("a")), rel=1e-3)


def test_constants_beside_uncertain_x_and_in_a_density():
    x, y, gain = A(X, 0.1), A(SEEN, 4), U(2, 0.1)
    found = uq.fit.curve(lambda t, a, b: gain * straight(t, a, b), x, y, [1, 1]).params
    difference = found - uq.fit.line(x, y).params / gain
    assert np.maximum(abs(difference.n), difference.s) == approx([0, 0], abs=1e-5)
    zero = U(0.3, 0.2)
    (centre,) = uq.fit.likelihood(lambda t, m: -((t - zero - m) ** 2) / 2, EVENTS, [0]).params
    assert ((centre + zero).n, (centre + zero).s) == approx((EVENTS.mean(), 10**-0.5), rel=1e-5)


def test_an_array_of_constants_is_propagated():
    background, y = A(np.cos(X), 3.0), A(SEEN, 4)
    found = uq.fit.curve(lambda t, a, b: straight(t, a, b) + background, X, y, [1, 1]).params
    difference = found - uq.fit.line(X, y - background).params
    assert np.maximum(abs(difference.n), difference.s) == approx([0, 0], abs=1e-6)


def test_a_high_chi2_names_the_errors_that_it_leaves_out():
    for name in "curve", "counts":
        assert "priors= would count them" in str(FITS[name](fixed={"b": U(17, 3)}))


def test_priors_make_up_for_too_few_points():
    fit = uq.fit.polynomial([2.0], A([5.0], 0.1), 1, priors={"intercept": U(1, 0.2)})
    assert (fit.slope.n, fit.slope.s) == approx((2, math.hypot(0.1, 0.2) / 2))


def test_a_weight_of_zero_costs_a_curve_its_degree_of_freedom():
    weights = np.where(X > 2, 1 / 16, 0)
    fit = uq.fit.curve(straight, X, SEEN, [1, 1], weights=weights)
    assert (fit.dof, fit.params.s[1]) == approx((4, stats.linregress(X[2:], SEEN[2:]).stderr))


@pytest.mark.parametrize("rate", [10, 40, 90])
def test_bounds_around_a_start_that_has_no_effect(rate):
    def decay(x, a, k, c):
        return a * np.exp(-k * x) + c

    x = np.arange(1.0, 11.0)
    y = A(decay(x, 3, 0.5, 1), 0.05)
    fit = uq.fit.curve(decay, x, y, [1, rate, 0.5], bounds=(0, 100))
    assert fit.params.n == approx([3, 0.5, 1])
