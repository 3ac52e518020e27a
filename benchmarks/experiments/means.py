"""Experiments for means of readings, weighted means and adjustments."""

import numpy as np

import uqty as uq
from benchmarks.experiments import errors
from benchmarks.experiments.scenario import Scenario


def readings(key, title, draw, may_warn=False, **options):
    def run(random):
        return uq.measure.readings(10 + draw(random), **options)

    return Scenario(key, title, 10, run, may_warn)


def white(count):
    return lambda random: random.normal(size=count)


def ar(rho, count):
    return lambda random: errors.autoregression(random, rho, count)


def series(key, title, draw, may_warn=False):
    return readings(f"series-{key}", title, draw, may_warn, series=True)


def joint(key, title, draw, may_warn=False):
    def run(random):
        common = draw(random)
        a, b = uq.measure.joint_readings([20 + common, random.normal(10 + common, 0.2)])
        return a + 2 * b

    return Scenario(f"joint-{key}", title, 40, run, may_warn)


def mean(key, title, count, kind, truth=10.0, may_warn=False, **options):
    def run(random):
        return uq.stats.weighted_mean(kind(random, np.full(count, truth)), **options).value

    return Scenario(f"mean-{key}", f"{count:,} values, {title}", truth, run, may_warn)


def adjusted(key, title, true, kind, condition, may_warn=False):
    def run(random):
        return uq.stats.adjust(kind(random, np.array(true, dtype=float)), condition).values[0]

    return Scenario(f"adjust-{key}", title, true[0], run, may_warn)


# fmt: off
ROWS = [
    readings("readings-4", "4 readings", white(4)),
    readings("readings-1000", "1,000 readings", white(1000)),
    readings("readings-skewed", "200 exponential readings", lambda r: r.exponential(size=200) - 1),
    readings("readings-sorted", "100 sorted readings", lambda r: np.sort(r.normal(size=100))),
    readings("readings-digitised", "50 readings in steps of σ", lambda r: white(50)(r).round()),
    readings("readings-correlated", "1,000 readings, ρ = 0.9", ar(0.9, 1000), may_warn=True),
    series("white-20", "20 independent readings", white(20)),
    series("white-1000", "1,000 independent readings", white(1000)),
    series("negative", "200 readings, ρ = -0.5", ar(-0.5, 200)),
    series("0.5", "200 readings, ρ = 0.5", ar(0.5, 200)),
    series("0.9", "2,000 readings, ρ = 0.9", ar(0.9, 2000)),
    series("0.99", "20,000 readings, ρ = 0.99", ar(0.99, 20_000)),
    series("short", "200 readings, ρ = 0.99", ar(0.99, 200), may_warn=True),
    series("average", "1,000 moving averages of 10", lambda r: errors.moving_average(r, 10, 1000)),
    series("mixed", "5,000 readings, slow plus white noise",
           lambda r: ar(0.95, 5000)(r) + 2 * white(5000)(r)),
    joint("5", "2 quantities, read 5 times", white(5)),
    joint("500", "2 quantities, read 500 times", white(500)),
    joint("correlated", "2 quantities, read 500 times, ρ = 0.8", ar(0.8, 500), may_warn=True),
    mean("independent", "unequal errors", 5, errors.unequal),
    mean("offset", "a shared offset", 100, errors.offset),
    mean("factor-3", "a shared factor", 3, errors.factor),
    mean("factor-100", "a shared 10% factor", 100, lambda r, true: errors.factor(r, true, 0.1)),
    mean("sets", "a factor for each of 3 sets", 90, errors.factor_for_each_set),
    mean("hidden", "a factor in a covariance matrix", 50, errors.hidden_factor, may_warn=True),
    mean("relative", "10% of each reading", 100, errors.relative, may_warn=True),
    mean("poisson", "counts near 20", 200, errors.poisson, truth=20.0, may_warn=True),
    mean("few", "each from 3 readings", 8, errors.few_readings, may_warn=True),
    mean("diagonal", 'an offset, `weights="diagonal"`', 20, errors.offset, weights="diagonal"),
    adjusted("triangle", "3 angles that sum to 180°", [50, 60, 70], errors.unequal,
             lambda v: v.sum() - 180),
    adjusted("curved", "3 sides of a right triangle", [3, 4, 5], errors.independent,
             lambda v: v[0] ** 2 + v[1] ** 2 - v[2] ** 2),
    adjusted("factor", "30 equal values, a shared factor", [10] * 30, errors.factor,
             lambda v: v[1:] - v[0], may_warn=True),
    adjusted("poisson", "30 equal counts near 20", [20] * 30, errors.poisson,
             lambda v: v[1:] - v[0], may_warn=True),
]
# fmt: on
