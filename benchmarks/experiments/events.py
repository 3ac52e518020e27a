"""Experiments for fits to histograms and to single events."""

import numpy as np

import uqty as uq
from benchmarks.experiments import errors
from benchmarks.experiments.fits import decay, profile
from benchmarks.experiments.scenario import Scenario


def lifetime(t, tau):
    return -t / tau - np.log(tau)


def bell(x, centre):
    return -((x - centre) ** 2) / 2


def histogram(random, height, bins, **options):
    t = np.linspace(0, 10, bins)
    counts = random.poisson(decay(t, height, 3))
    return uq.fit.counts(decay, t, counts, [0.9 * height, 2.5], **options)


def knowing_tau(keyword):
    def run(random):
        known = {keyword: {"tau": errors.shared(random, 3, 0.1)}}
        return histogram(random, 50, 20, **known).params[0]

    return run


def decays(random, count, **options):
    return uq.fit.likelihood(lifetime, random.exponential(3, count), [2.5], **options)


def slow_clock(random):
    times = random.exponential(3, 500) / random.normal(1, 0.05)
    return uq.fit.likelihood(lifetime, times * uq.ufloat(1, 0.05), [2.5]).params[0]


def weighted(random):
    events, weights = random.normal(1, 1, 400), 100 * random.exponential(size=400)
    return uq.fit.likelihood(bell, events, [0.8], weights=weights).params[0]


def with_prior(random):
    priors = {"centre": errors.shared(random, 1, 0.2)}
    return uq.fit.likelihood(bell, random.normal(1, 1, 25), [0.8], priors=priors).params[0]


# fmt: off
ROWS = [
    Scenario("counts-full", "20 bins, from 500 counts down", 3,
             lambda r: histogram(r, 500, 20).params[1]),
    Scenario("counts-sparse", "500 bins, most of them empty", 3,
             lambda r: histogram(r, 2, 500).params[1]),
    Scenario("counts-fixed", "20 bins, an uncertain `fixed` lifetime", 50, knowing_tau("fixed")),
    Scenario("counts-prior", "20 bins, a prior on the lifetime", 50, knowing_tau("priors")),
    Scenario("counts-interval", "about 60 counts in 20 bins, `interval`", 3,
             lambda r: profile(histogram(r, 10, 20), "tau"), slow=True),
    Scenario("likelihood-200", "200 decays", 3, lambda r: decays(r, 200).params[0]),
    Scenario("likelihood-factor", "500 decays, a shared factor", 3, slow_clock),
    Scenario("likelihood-weighted", "400 events, exponential weights", 1, weighted),
    Scenario("likelihood-prior", "25 events and a prior", 1, with_prior),
    Scenario("likelihood-interval", "8 decays, `interval`", 3,
             lambda r: profile(decays(r, 8), "tau")),
]
# fmt: on
