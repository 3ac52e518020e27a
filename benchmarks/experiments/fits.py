"""Experiments for least-squares fits, and for what is read from them."""

from functools import partial

import numpy as np

import uqty as uq
from benchmarks.experiments import advice, errors
from benchmarks.experiments.scenario import Estimate, Remedy, Scenario


def decay(t, height, tau):
    return height * np.exp(-t / tau)


def saturation(t, total, tau):
    return total * (1 - np.exp(-t / tau))


def peak(x, height, centre):
    return height * np.exp(-((x - centre) ** 2) / 2)


def design(x):
    return np.column_stack([np.ones_like(x), x, np.sin(x)])


# For each estimator: the true y at x, the call, and the truth of what that gives.
ESTIMATORS = {
    "line": (lambda x: 5 + 2 * x, lambda x, y, **o: uq.fit.line(x, y, **o).slope, 2),
    "proportional": (lambda x: 2 * x, lambda x, y: uq.fit.proportional(x, y).params[0], 2),
    "polynomial": (
        lambda x: 5 + x + 0.2 * x**2,
        lambda x, y: uq.fit.polynomial(x, y, 2).params[2],
        0.2,
    ),
    "constant": (lambda x: 2 + 0 * x, lambda x, y: uq.fit.polynomial(x, y, 0).params[0], 2),
    "linear": (
        lambda x: design(x) @ [5, 2, 1],
        lambda x, y: uq.fit.linear(design(x), y).params[1],
        2,
    ),
    "curve": (
        lambda x: decay(x, 20, 6),
        lambda x, y: uq.fit.curve(decay, x, y, [uq.nominal_value(y[0]), 5]).params[0],
        20,
    ),
    "predict": (lambda x: 5 + 2 * x, lambda x, y: uq.fit.line(x, y).predict(8.0), 21),
    "invert": (lambda x: 5 + 2 * x, lambda x, y: uq.fit.line(x, y).invert(21.0), 8),
}


def fit(key, title, count, y_errors, x_errors=None, times=1, advised=None, **options):
    """The estimator that the key begins with, on points from 1 to 10. `times` scales y."""
    model, estimator, truth = ESTIMATORS[key.partition("-")[0]]
    x = np.linspace(1, 10, count)

    def run(random):
        recorded = x_errors(random, x) if x_errors else x
        return estimator(recorded, y_errors(random, times * model(x)), **options)

    record = partial(y_errors, true=times * model(x))
    remedy = advised.remedy(record, partial(estimator, x)) if advised else None
    title = f"{count:,} points, {title}"
    return Scenario(key, title, times * truth, run, remedy, slow=x_errors is not None)


def log_of_counts(random):
    t = np.linspace(0, 10, 100)
    return uq.fit.line(t, np.log(errors.poisson(random, decay(t, 200, 5)))).predict(5.0)


def model_of_counts(random):
    t = np.linspace(0, 10, 100)
    counts = errors.poisson(random, decay(t, 200, 5))
    return np.log(uq.fit.counts(decay, t, counts, [150, 4]).predict(5.0))


IN_THE_MODEL = Remedy(
    "the same counts, in `uq.fit.counts`",
    ("curved function", "put the function in the model of uq.fit.curve or uq.fit.counts"),
    model_of_counts,
)


def running_total(estimator, step, kind=errors.poisson):
    """The slope of a running sum of 100 steps."""
    t = np.arange(1.0, 101)
    return lambda random: estimator(t, errors.cumulated(random, step * t, kind)).params[-1]


def saturating(random):
    t = np.arange(1.0, 61)
    y = errors.cumulated(random, saturation(t, 2000, 25))
    return uq.fit.curve(saturation, t, y, [1800, 20]).params[0]


def smoothed(random):
    x, kernel = np.linspace(1, 10, 200), np.ones(5) / 5
    y = np.convolve(errors.independent(random, 5 + 2 * x), kernel, "same")
    return uq.fit.line(x[2:-2], y[2:-2]).slope


def less_baseline(random):
    x = np.linspace(-10, 10, 80)
    y, wings = errors.independent(random, 3 + 0.1 * x + peak(x, 2, 0)), np.abs(x) > 5
    baseline = uq.fit.line(x[wings], y[wings]).predict(x)
    return uq.fit.curve(peak, x, y - baseline, [1.5, 0.2]).params[0]


def paired(random):
    x = np.linspace(1, 10, 30)
    covariance = 0.01 * np.array([[1, 0.7], [0.7, 1]])
    points = np.column_stack([x, 5 + 2 * x]) + random.multivariate_normal([0, 0], covariance, 30)
    both = uq.correlated_values(points, np.tile(covariance, (30, 1, 1)))
    return uq.fit.line(both[:, 0], both[:, 1]).slope


def repeated_x(random):
    settings = np.linspace(1, 10, 8)
    y = errors.plain(random, np.repeat(5 + 2 * settings, 3))
    return uq.fit.line(np.repeat(errors.independent(random, settings, 0.05), 3), y).slope


def knowing_tau(keyword):
    def run(random):
        t, known = np.linspace(1, 10, 10), {keyword: {"tau": errors.shared(random, 6, 0.1)}}
        y = errors.independent(random, decay(t, 20, 6))
        return uq.fit.curve(decay, t, y, [18, 5], **known).params[0]

    return run


def profile(result, name):
    """A parameter with its 95% profile interval."""
    value = result.params[result.names.index(name)].n
    return Estimate(value, *result.interval(name, p=0.95))


def curve_interval(random):
    t = np.linspace(1, 10, 10)
    y = errors.independent(random, decay(t, 20, 6), 1.0)
    return profile(uq.fit.curve(decay, t, y, [18, 5]), "tau")


def new_readings(random):
    x = np.repeat(np.linspace(1, 9, 5), 3)
    line = uq.fit.line(x, errors.plain(random, 5 + 2 * x))
    return line.invert(random.normal(21, 0.1, 2).mean(), readings=2)


def same_gain(random):
    x = np.linspace(1, 10, 30)
    y = errors.factor(random, np.append(5 + 2 * x, 21))
    return uq.fit.line(x, y[:-1]).invert(y[-1])


def extreme_slope(random):
    x = np.linspace(1, 10, 6)
    y = uq.uarray(5 + 2 * x + random.uniform(-0.3, 0.3, 6), 0.3)
    slope = uq.fit.extreme_lines(x, y).slope
    return Estimate(slope.n, slope.n - slope.s, slope.n + slope.s)


# fmt: off
ROWS = [
    fit("line-plain", "plain y", 5, errors.plain),
    fit("line-independent", "unequal errors", 1000, errors.unequal),
    fit("line-offset", "a shared offset", 20, errors.offset),
    fit("line-factor-5", "a shared factor", 5, errors.factor),
    fit("line-factor-1000", "a shared 2% factor", 1000, lambda r, y: errors.factor(r, y, 0.02)),
    fit("line-sets", "a factor for each of 3 sets", 150, errors.factor_for_each_set),
    fit("line-hidden", "a factor in a covariance matrix", 50, errors.hidden_factor),
    fit("line-hidden-rounded", "a factor in a covariance matrix of 4 digits", 50,
        errors.rounded_factor, advised=advice.DIAGONAL),
    fit("line-factor-offset", "a factor and an offset", 200, errors.factor_and_offset),
    fit("line-only-shared", "only shared errors", 10, errors.only_shared),
    fit("line-relative", "10% of each reading", 200, errors.relative),
    fit("line-few", "each from 3 readings", 8, errors.few_readings, advised=advice.EQUAL_WEIGHTS),
    fit("line-joint", "read together 10 times", 8, errors.read_together,
        advised=advice.EQUAL_WEIGHTS),
    fit("line-diagonal", 'a factor, `weights="diagonal"`', 50, errors.factor, weights="diagonal"),
    fit("line-x-6", "errors in x and y", 6, errors.independent, errors.independent),
    fit("line-x-200", "errors in x and y", 200, errors.independent, errors.independent),
    fit("line-x-plain", "errors in x, plain y", 30, lambda r, y: errors.plain(r, y, 0.5),
        errors.independent),
    fit("line-x-scatter", "errors in x, plain y that scatter as much", 100,
        lambda r, y: errors.plain(r, y, 1.0), lambda r, x: errors.independent(r, x, 0.5)),
    fit("line-x-factor", "a factor on x", 100, errors.independent, errors.factor),
    fit("line-x-y-factor", "errors in x, a factor on y", 100, errors.factor, errors.independent),
    Scenario("line-x-paired", "30 points, each with correlated x and y", 2, paired, slow=True),
    Scenario("line-x-repeated", "8 uncertain x, 3 plain y at each", 2, repeated_x, slow=True),
    Scenario("line-smoothed", "200 points, averaged over 5", 2, smoothed),
    Scenario("line-log-counts", "100 logarithms of counts", np.log(200) - 1, log_of_counts,
             IN_THE_MODEL),
    Scenario("line-cumulated", "the running sum of 100 counts near 20", 20,
             running_total(uq.fit.line, 20)),
    fit("constant-poisson", "counts near 20", 1000, errors.poisson, times=10),
    fit("constant-typed", "counts typed as n ± √n", 1000, errors.typed_poisson, times=10),
    fit("constant-rounded", "counts with √n typed to one decimal", 300, errors.rounded_poisson,
        times=10, advised=advice.DECLARE_COUNTS),
    fit("constant-unfolded", "counts unfolded from 10% cross-talk", 100, errors.unfolded, times=10),
    fit("constant-smoothed", "counts averaged over 5", 200, errors.smoothed_counts, times=10),
    fit("constant-listed", "counts in a list of scalars", 100, errors.listed_counts, times=10),
    fit("constant-rates", "counts over unequal times", 300, errors.rates, times=5),
    fit("constant-background", "counts less a background", 300, errors.less_background, times=10),
    fit("constant-read-noise", "counts plus read noise", 300, errors.read_noise, times=10),
    fit("proportional-plain", "plain y", 4, errors.plain),
    fit("proportional-factor", "a shared factor", 200, errors.factor),
    fit("proportional-x", "errors in x and y", 20, errors.independent, errors.independent),
    Scenario("proportional-cumulated", "the running sum of 100 counts near 20", 20,
             running_total(uq.fit.proportional, 20)),
    Scenario("proportional-empty-bins", "the running sum of 100 counts near 2, some of them 0", 2,
             running_total(uq.fit.proportional, 2)),
    Scenario("proportional-relative-sum", "the running sum of 100 readings, each ± 10%", 20,
             running_total(uq.fit.proportional, 20, errors.relative)),
    fit("polynomial-plain", "plain y", 8, errors.plain),
    fit("polynomial-factor", "a shared factor", 200, errors.factor),
    fit("linear-offset", "a shared offset", 10, errors.offset),
    fit("linear-sets", "a factor for each of 3 sets", 150, errors.factor_for_each_set),
    fit("curve-plain", "plain y", 6, errors.plain),
    fit("curve-factor", "a shared factor", 200, errors.factor),
    fit("curve-relative", "10% of each reading", 200, errors.relative),
    fit("curve-poisson", "counts from 170 to 40", 200, errors.poisson, times=10),
    Scenario("curve-cumulated", "the running sum of 60 counts, from 80 to 7", 2000, saturating),
    fit("curve-x", "errors in x and y", 20, errors.independent, errors.independent),
    Scenario("curve-baseline", "a peak, less a fitted baseline", 2, less_baseline),
    Scenario("curve-fixed", "10 points, an uncertain `fixed` lifetime", 20, knowing_tau("fixed")),
    Scenario("curve-prior", "10 points, a prior on the lifetime", 20, knowing_tau("priors")),
    Scenario("curve-interval", "10 noisy points, `interval`", 6, curve_interval),
    fit("predict-plain", "plain y", 5, errors.plain),
    fit("predict-shared", "a factor and an offset", 100, errors.factor_and_offset),
    fit("predict-unfolded", "counts unfolded from 10% cross-talk", 100, errors.unfolded, times=2),
    fit("predict-background", "counts less a counted background each", 200,
        errors.less_background, times=2),
    fit("predict-efficiency", "counts less a plain background, over an efficiency", 200,
        errors.corrected, times=2),
    fit("predict-rebinned", "each the sum of 4 counts", 200, errors.rebinned, times=2),
    fit("predict-counts-gain", "counts with a shared gain", 200, errors.counts_with_gain, times=2),
    fit("invert-independent", "unequal errors", 10, errors.unequal),
    Scenario("invert-readings", "15 plain points, `readings=2`", 8, new_readings),
    Scenario("invert-gain", "30 points and a reading that share a factor", 8, same_gain),
    Scenario("extreme-lines", "6 bars that hold the truth", 2, extreme_slope, limits=True),
]
# fmt: on
