"""Fits and simulations. These are written for uqty alone."""

from importlib import import_module

import numpy as np

from benchmarks.row import BY_HAND, Row, Target
from benchmarks.workloads import measurements
from benchmarks.workloads.scalars import ANGLE, LENGTH, PERIOD, gravity, rounds


def points(size):
    x, sy = measurements(size)
    return x, np.random.default_rng(1).normal(2 + 3 * x, sy), sy


def line_fit(lib, x, y, sy):
    return [lib.read(import_module(lib.name).fit.line(x, lib.array(y, sy)).params)]


def line_fit_by_hand(x, y, sy):
    params, covariance = np.polyfit(x, y, 1, w=1 / sy, cov="unscaled")
    return [(params[::-1], np.sqrt(np.diag(covariance))[::-1])]


def simulate(lib, draws):
    inputs = [lib.scalar(*pair) for pair in (LENGTH, PERIOD, ANGLE)]
    result = import_module(lib.name).monte_carlo(gravity, *inputs, draws=draws, seed=0)
    return [(result.mean, result.std_dev)]


def simulate_by_hand(draws):
    random = np.random.default_rng(0)
    samples = gravity(*(random.normal(*pair, draws) for pair in (LENGTH, PERIOD, ANGLE)))
    return [(samples.mean(), samples.std(ddof=1))]


ROWS = [
    Row(
        "12",
        "weighted line fit",
        1_000_000,
        points,
        line_fit,
        line_fit_by_hand,
        baseline="np.polyfit",
        targets=[Target(BY_HAND, 3)],
    ),
    Row(
        "13",
        "Monte Carlo draws of row 9's formula",
        1_000_000,
        rounds,
        simulate,
        simulate_by_hand,
        targets=[Target(BY_HAND, 2)],
        tolerance=0.01,  # the two sides draw different numbers
    ),
]
