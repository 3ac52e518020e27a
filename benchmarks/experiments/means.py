"""Experiments for means of readings, weighted means and adjustments."""

import numpy as np

import uqty as uq
from benchmarks.experiments import advice, errors
from benchmarks.experiments.scenario import Remedy, Scenario


def readings(key, title, draw, remedy=None, **options):
    def run(random):
        return uq.measure.readings(10 + draw(random), **options)

    return Scenario(key, title, 10, run, remedy)


def white(count):
    return lambda random: random.normal(size=count)


def ar(rho, count):
    return lambda random: errors.autoregression(random, rho, count)


def series(key, title, draw, remedy=None):
    return readings(f"series-{key}", title, draw, remedy, series=True)


def as_series(title, words, draw):
    return Remedy(title, (words,), lambda r: uq.measure.readings(10 + draw(r), series=True))


def two_quantities(random, draw):
    common = draw(random)
    return 20 + common, random.normal(10 + common, 0.2)


def joint(key, title, draw, remedy=None):
    def run(random):
        a, b = uq.measure.joint_readings(two_quantities(random, draw))
        return a + 2 * b

    return Scenario(f"joint-{key}", title, 40, run, remedy)


def set_by_set(draw):
    def run(random):
        a, b = two_quantities(random, draw)
        return uq.measure.readings(a + 2 * b, series=True)

    words = ("the result for each set of readings", "uq.measure.readings with series=True")
    return Remedy("the same, a result for each set, with `series=True`", words, run)


def mean(key, title, count, kind, truth=10.0, advised=None, **options):
    def record(random):
        return kind(random, np.full(count, truth))

    def estimate(y, **more):
        return uq.stats.weighted_mean(y, **options, **more).value

    remedy = advised.remedy(record, estimate) if advised else None
    title = f"{count:,} values, {title}"
    return Scenario(f"mean-{key}", title, truth, lambda random: estimate(record(random)), remedy)


def adjusted(key, title, true, kind, condition):
    def run(random):
        return uq.stats.adjust(kind(random, np.array(true, dtype=float)), condition).values[0]

    return Scenario(f"adjust-{key}", title, true[0], run)


# fmt: off
ROWS = [
    readings("readings-4", "4 readings", white(4)),
    readings("readings-1000", "1,000 readings", white(1000)),
    readings("readings-skewed", "200 exponential readings", lambda r: r.exponential(size=200) - 1),
    readings("readings-sorted", "100 sorted readings", lambda r: np.sort(r.normal(size=100))),
    readings("readings-digitised", "50 readings in steps of σ", lambda r: white(50)(r).round()),
    readings("readings-correlated", "1,000 readings, ρ = 0.9", ar(0.9, 1000),
             as_series("the same, `series=True`", "pass series=True", ar(0.9, 1000))),
    series("white-20", "20 independent readings", white(20)),
    series("white-1000", "1,000 independent readings", white(1000)),
    series("negative", "200 readings, ρ = -0.5", ar(-0.5, 200)),
    series("0.5", "200 readings, ρ = 0.5", ar(0.5, 200)),
    series("0.9", "2,000 readings, ρ = 0.9", ar(0.9, 2000)),
    series("0.99", "20,000 readings, ρ = 0.99", ar(0.99, 20_000)),
    series("short", "200 readings, ρ = 0.99", ar(0.99, 200),
           as_series("the same, 100 times as long", "Record for longer", ar(0.99, 20_000))),
    series("average", "1,000 moving averages of 10", lambda r: errors.moving_average(r, 10, 1000)),
    series("mixed", "5,000 readings, slow plus white noise",
           lambda r: ar(0.95, 5000)(r) + 2 * white(5000)(r)),
    joint("5", "2 quantities, read 5 times", white(5)),
    joint("500", "2 quantities, read 500 times", white(500)),
    joint("correlated", "2 quantities, read 500 times, ρ = 0.8", ar(0.8, 500),
          set_by_set(ar(0.8, 500))),
    mean("independent", "unequal errors", 5, errors.unequal),
    mean("offset", "a shared offset", 100, errors.offset),
    mean("factor-3", "a shared factor", 3, errors.factor),
    mean("factor-100", "a shared 10% factor", 100, lambda r, true: errors.factor(r, true, 0.1)),
    mean("sets", "a factor for each of 3 sets", 90, errors.factor_for_each_set),
    mean("hidden", "a factor in a covariance matrix", 50, errors.hidden_factor),
    mean("hidden-rounded", "a factor in a covariance matrix of 4 digits", 50,
         errors.rounded_factor, advised=advice.DIAGONAL),
    mean("relative", "10% of each reading", 100, errors.relative),
    mean("relative-rounded", "10% of each reading, typed to 2 digits", 200,
         errors.rounded_relative, advised=advice.DECLARE_RELATIVE),
    mean("poisson", "counts near 20", 200, errors.poisson, truth=20.0),
    mean("poisson-rounded", "counts with √n typed to one decimal", 300, errors.rounded_poisson,
         truth=20.0, advised=advice.DECLARE_COUNTS),
    mean("listed", "counts in a list of scalars", 100, errors.listed_counts, truth=20.0),
    mean("counts-gain", "counts with a shared gain", 200, errors.counts_with_gain, truth=20.0),
    mean("unfolded", "counts unfolded from 10% cross-talk", 100, errors.unfolded, truth=20.0),
    mean("background", "counts less a counted background each", 200, errors.less_background,
         truth=20.0),
    mean("background-shared", "counts less one counted background", 200,
         errors.less_shared_background, truth=20.0),
    mean("efficiency", "counts less a plain background, over an efficiency", 200, errors.corrected,
         truth=20.0),
    mean("rebinned", "each the sum of 4 counts", 100, errors.rebinned, truth=20.0),
    mean("smoothed", "counts averaged over 5", 200, errors.smoothed_counts, truth=20.0),
    mean("few", "each from 3 readings", 8, errors.few_readings, advised=advice.EQUAL_WEIGHTS),
    mean("diagonal", 'an offset, `weights="diagonal"`', 20, errors.offset, weights="diagonal"),
    adjusted("triangle", "3 angles that sum to 180°", [50, 60, 70], errors.unequal,
             lambda v: v.sum() - 180),
    adjusted("curved", "3 sides of a right triangle", [3, 4, 5], errors.independent,
             lambda v: v[0] ** 2 + v[1] ** 2 - v[2] ** 2),
    adjusted("factor", "30 equal values, a shared factor", [10] * 30, errors.factor,
             lambda v: v[1:] - v[0]),
    adjusted("poisson", "30 equal counts near 20", [20] * 30, errors.poisson,
             lambda v: v[1:] - v[0]),
]
# fmt: on
