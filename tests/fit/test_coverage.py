"""In simulated experiments, the quoted intervals hold the truth as often as they claim."""

import math

import numpy as np
import pytest
from scipy.stats import kstest

import uqty as uq

TRIALS = 250
X = np.array([1.0, 2.0, 4.0, 5.0, 8.0])
STD = np.array([0.1, 0.3, 0.2, 0.1, 0.4])
TRUE_Y = 1 + 2 * X
#: The intercept, the slope, and the line at x = 3 and x = 12.
TRUTH = np.array([1.0, 2.0, 7.0, 25.0])


def plain(rng):
    return X, rng.normal(TRUE_Y, 0.3)


def weighted(rng):
    return X, uq.uarray(rng.normal(TRUE_Y, STD), STD)


def shared_offset(rng):
    x, y = weighted(rng)
    return x, y + uq.ufloat(rng.normal(0, 0.5), 0.5)


@pytest.mark.parametrize("experiment", [plain, weighted, shared_offset])
def test_intervals_cover_the_truth(experiment):
    rng = np.random.default_rng(1)
    fits = [uq.fit.line(*experiment(rng)) for _ in range(TRIALS)]
    found = [(fit.params, fit.predict([3, 12])) for fit in fits]
    nominal, std = np.array([[(each.n, each.s) for each in pair] for pair in found]).transpose(
        2, 0, 1, 3
    )
    pulls = (np.abs(nominal - TRUTH.reshape(2, 2)) / std).reshape(TRIALS, 4)
    # With 3 degrees of freedom, normal intervals in place of Student's would hold 86% for 95%.
    first = np.concatenate(found[0])
    for p in (0.68, 0.95):
        hits = pulls <= uq.expanded(first, p) / first.s  # the factor is the same in each trial
        np.testing.assert_allclose(hits.mean(axis=0), p, atol=3 * math.sqrt(p * (1 - p) / TRIALS))
    if experiment is not plain:
        assert kstest([fit.p_value for fit in fits], "uniform").pvalue > 0.01
