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


KERNEL = np.array([1, 4, 6, 4, 1]) / 16
GAIN = 0.02


def signal(size):
    x, sy = np.linspace(0, 1, size), measurements(size)[1]
    return x, np.random.default_rng(1).normal(2 + 3 * x, sy), sy


def smoothed_fit(lib, x, y, sy):
    smooth = np.convolve(lib.array(y, sy) * lib.scalar(1, GAIN), KERNEL, "valid")
    return [lib.read(import_module(lib.name).fit.line(x[2:-2], smooth).params)]


def smoothed_fit_by_hand(x, y, sy):
    """The gain outweighs the noise a hundred times, so the choice of weights hardly shows."""
    params, covariance = np.polyfit(x, y, 1, w=1 / sy, cov="unscaled")
    return [(params[::-1], np.sqrt(np.diag(covariance) + (GAIN * params) ** 2)[::-1])]


def pairs(size):
    random = np.random.default_rng(1)
    x, sx = measurements(size)
    sy, rho = measurements(size, seed=2)[1], random.uniform(-0.8, 0.8, size)
    first, second = random.normal(size=(2, size))
    y = 2 + 3 * x + sy * (rho * first + np.sqrt(1 - rho**2) * second)
    covariances = np.array([[sx**2, rho * sx * sy], [rho * sx * sy, sy**2]]).transpose(2, 0, 1)
    return np.column_stack([x + sx * first, y]), covariances


def paired_fit(lib, values, covariances):
    uq = import_module(lib.name)
    both = uq.correlated_values(values, covariances)
    return [lib.read(uq.fit.line(both[:, 0], both[:, 1]).params)]


def paired_fit_by_hand(values, covariances):
    """York's method: a fit at the adjusted x, with the weights of the last slope."""
    x, y = values.T
    xx, xy, yy = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    slope, intercept = np.polyfit(x, y, 1)
    for _ in range(5):
        variance = yy - 2 * slope * xy + slope**2 * xx
        shift = (y - intercept - slope * x) * (slope * xx - xy) / variance
        (slope, intercept), covariance = np.polyfit(
            x + shift, y + slope * shift, 1, w=variance**-0.5, cov="unscaled"
        )
    return [(np.array([intercept, slope]), np.sqrt(np.diag(covariance))[::-1])]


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
    Row(
        "smoothed",
        "line fit to a smoothed signal with a shared gain",
        100_000,
        signal,
        smoothed_fit,
        smoothed_fit_by_hand,
        baseline="np.polyfit",
        targets=[Target(BY_HAND, 30)],
        tolerance=0.01,  # the baseline fits the signal before it is smoothed
    ),
    Row(
        "paired",
        "line fit to points that each have their own x-y correlation",
        10_000,
        pairs,
        paired_fit,
        paired_fit_by_hand,
        tolerance=0.02,  # York's uncertainties leave out terms in the residuals
    ),
]
