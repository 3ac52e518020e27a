import math

import numpy as np
import pytest
from scipy import optimize, stats

import uqty as uq
from uqty.fit import likelihood

TIMES = np.random.default_rng(1).exponential(2.2, 400)
NORMAL = np.random.default_rng(2).normal(size=200)


def decay(t, tau):
    return -t / tau - np.log(tau)


def gauss(x, mu, sigma):
    return -0.5 * ((x - mu) / sigma) ** 2 - np.log(sigma)


DECAYS = {
    "numpy": decay,
    "summed": lambda t, tau: decay(t, tau).sum(),
    "scipy": lambda t, tau: stats.expon.logpdf(t, scale=tau),
    "math": lambda t, tau: -t / tau - math.log(tau),
}


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("form", DECAYS)
@pytest.mark.parametrize("count", [1, 3, 400])
@pytest.mark.parametrize(("unit", "start"), [(1, 0.02), (1, 200), (1e-9, 1), (1e9, 1)])
def test_lifetime_is_the_mean(form, count, unit, start):
    t = TIMES[:count] * unit
    fit = likelihood(DECAYS[form], t, [start])
    assert fit.params[0].n == close(t.mean(), 1e-9)
    assert fit.params[0].s == close(t.mean() / math.sqrt(count), 1e-6)
    assert fit.log_likelihood == close(-count * (1 + math.log(t.mean())), 1e-12)


@pytest.mark.parametrize(
    ("mu", "sigma"), [(0, 1), (5, 0.01), (1e-9, 1e-10), (1e9, 1e7), (1e9, 1), (0, 1e-9), (-3, 1e9)]
)
def test_gaussian_of_any_scale(mu, sigma):
    x = mu + sigma * (NORMAL - NORMAL.mean())
    fit = likelihood(gauss, x, [0, 1])
    expected = x.std() / np.sqrt([x.size, 2 * x.size])
    assert (abs(fit.params.n - [x.mean(), x.std()]) < 1e-5 * expected).all()
    assert fit.params.s == close(expected, 1e-5)
    assert abs(uq.correlation(*fit.params)) < 1e-5


def test_truncated_window():
    low, high = 0.5, 4.0
    t = TIMES[(low < TIMES) & (high > TIMES)]
    fit = likelihood(
        lambda t, tau: decay(t, tau) - np.log(np.exp(-low / tau) - np.exp(-high / tau)), t, 1
    )
    span = high - low
    tau = optimize.brentq(lambda v: low + v - span / math.expm1(span / v) - t.mean(), 0.1, 50)
    variance = tau**2 - (span / 2 / math.sinh(span / 2 / tau)) ** 2
    assert fit.params[0].n == close(tau, 1e-9)
    assert fit.params[0].s == close(tau**2 / math.sqrt(t.size * variance), 1e-6)


@pytest.mark.parametrize("offset", [0, 1e4])
def test_correlated_parameters(offset):
    x = offset + np.linspace(0, 1, 200)
    y = 3 * x + NORMAL
    fit = likelihood(lambda rows, a, b: gauss(rows[1], a + b * rows[0], 1), [x, y], [0, 0])
    expected = uq.fit.line(x, uq.uarray(y, 1)).params
    assert fit.params.n == close(expected.n, 1e-6)
    assert uq.covariance_matrix(fit.params) == close(uq.covariance_matrix(expected), 1e-5)
    assert fit.dof == 198


def test_mixture_from_the_edge_of_its_domain():
    x = np.concatenate([5 + 0.3 * NORMAL, np.linspace(0, 10, 300)])

    def mixture(x, share, mu, sigma):
        return np.log(share * stats.norm.pdf(x, mu, sigma) + (1 - share) / 10)

    fit = likelihood(mixture, x, [0, 4.5, 1])
    assert (abs(fit.params.n - [0.4, 5, 0.3]) < 2 * fit.params.s).all()


def test_intervals_cover_the_truth():
    samples = np.random.default_rng(3).exponential(2.0, (300, 100))
    fits = [likelihood(decay, sample, [1]).params[0] for sample in samples]
    covered = np.mean([abs(tau.n - 2) < tau.s for tau in fits])
    assert covered == pytest.approx(0.683, abs=3 * math.sqrt(0.683 * 0.317 / 300))


@pytest.mark.parametrize("form", ["numpy", "summed", "scipy"])
def test_shared_time_scale_reaches_the_lifetime(form):
    clock = uq.ufloat(1, 0.03)
    (tau,) = likelihood(DECAYS[form], TIMES * clock, [1]).params
    assert tau.s == close(TIMES.mean() * math.hypot(0.05, 0.03), 1e-6)
    assert (tau / clock).s == close(TIMES.mean() * 0.05, 1e-6)


@pytest.mark.parametrize("form", ["numpy", "scipy"])
def test_many_uncertain_events(form):
    t = np.random.default_rng(4).exponential(2e-6, 20_000)
    sample = uq.uarray(t, 1e-8) * uq.ufloat(1, 0.01)
    (tau,) = likelihood(DECAYS[form], sample, [1e-6]).params
    assert tau.s == close(t.mean() * math.sqrt(1 / t.size + 0.01**2), 1e-5)


def test_uncertain_value_inside_logpdf():
    clock = uq.ufloat(1, 0.03)
    (tau,) = likelihood(lambda t, tau: decay(t * clock, tau), TIMES, [1]).params
    assert tau.derivatives[clock] == close(TIMES.mean(), 1e-6)
    assert tau.s == close(TIMES.mean() * math.hypot(0.05, 0.03), 1e-6)


def test_uncertain_value_that_has_no_effect_at_the_start():
    gain = uq.ufloat(1, 0.1)
    (mu,) = likelihood(lambda x, mu: gauss(x, mu * gain, 1), NORMAL + 5, [0]).params
    assert mu.derivatives[gain] == close(-5 - NORMAL.mean(), 1e-6)


@pytest.mark.parametrize("gather", [uq.uarray, list])
@pytest.mark.parametrize("own", [0.5, 3.0])
def test_own_errors_count_once(gather, own):
    x = uq.uarray(NORMAL, own) + uq.ufloat(0, 0.1)
    mu, _ = likelihood(gauss, gather(x), [1, 2]).params
    assert mu.s == close(math.hypot(max(NORMAL.std(), own) / math.sqrt(200), 0.1), 1e-5)
    assert uq.covariance(mu, x[0]) == close(own**2 / 200 + 0.01, 1e-5)


@pytest.mark.parametrize("form", DECAYS)
def test_predict_gives_the_density(form):
    fit = likelihood(DECAYS[form], TIMES, [1])
    (tau,) = fit.params
    expected = np.exp(-np.array([0.5, 4.0]) / tau) / tau
    assert fit.predict([0.5, 4]).n == close(expected.n, 1e-9)
    assert fit.predict([0.5, 4]).s == close(expected.s, 1e-5)
    assert fit.predict(0.5).s == close(expected[0].s, 1e-5)


def test_printout():
    fit = likelihood(gauss, NORMAL, [0, 1])
    for word in ("mu", "sigma", "correlation", "log-likelihood", "200 events"):
        assert word in str(fit)
    assert np.isnan([fit.chi2, fit.p_value, fit.residual_std, *fit.residuals]).all()


def window(t, tau):
    return decay(t, tau) - np.log(-np.expm1(-1 / tau))


@pytest.mark.parametrize(
    ("logpdf", "sample", "p0", "message"),
    [
        (decay, [], [1], "empty"),
        (decay, [1], [], "p0 is empty"),
        (decay, [1, np.nan], [1], r"sample\[1\] is NaN"),
        (decay, TIMES, [np.nan], r"p0\[0\] is NaN"),
        (decay, TIMES, [-1], "not finite at p0"),
        (lambda t, tau: decay(t, tau)[:5], TIMES, [1], "one value for each event"),
        (lambda t, end: stats.uniform.logpdf(t, 0, end), TIMES, [50], "edge.* end "),
        (lambda t, end: np.where(t <= end, -np.log(end), -np.inf), [1, 2], [5], "edge"),
        (lambda k, p: stats.bernoulli.logpmf(k, p), [0, 0, 0], [0.5], "edge"),
        (lambda t, tau: -t / tau, TIMES, [1], "no .*maximum"),
        (lambda t, rate: t * rate, TIMES, [1], "no .*maximum"),
        (gauss, [2, 2, 2], [1, 1], "no .*maximum"),
        (window, [0.5, 0.7, 0.9], [1], "no .*maximum"),
        (lambda x, b: -np.logaddexp(0, -b * x), [1, 2, 3], [0], "no .*maximum"),
        (lambda t, a, b: decay(t, a + b), TIMES, [1, 2], "does not determine"),
        (lambda t, a, b: decay(t, a * b), TIMES, [1, 2], "does not determine"),
        (lambda t, a, b: decay(t, a), TIMES, [1, 2], "does not determine"),
        (lambda x, mu: -abs(x - mu), NORMAL[:51], [1], "corner"),
    ],
)
def test_refusals(logpdf, sample, p0, message):
    with pytest.raises(ValueError, match=message):
        likelihood(logpdf, sample, p0)


def test_uncertain_sample_that_cannot_propagate_is_refused():
    with pytest.raises(TypeError, match="one value for each event"):
        likelihood(lambda t, tau: DECAYS["scipy"](t, tau).sum(), uq.uarray(TIMES, 0.01), [1])


def test_a_density_of_one_event_is_told_the_way_out():
    def logpdf(t, tau):
        return math.log(math.exp(-t / tau) / tau)

    with pytest.raises(TypeError, match=r"np\.vectorize"):
        uq.fit.likelihood(logpdf, [1, 2, 3, 6], [1])
    (tau,) = uq.fit.likelihood(np.vectorize(logpdf), [1, 2, 3, 6], [1]).params
    assert (tau.n, tau.s) == pytest.approx((3, 1.5), rel=1e-5)
