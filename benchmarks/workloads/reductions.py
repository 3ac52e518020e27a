"""Sums and shared errors, which make every element depend on many inputs."""

import math

import numpy as np

from benchmarks.row import BY_HAND, Row, Target
from benchmarks.workloads import measurements

GAIN = (1.5, 0.02)
CLOCK_OFFSET = (0.0, 0.05)

# The peers' cost grows with the square of the size here.
QUADRATIC = {"gvar": 1_000, "uncertainties": 1_000, "GTC": 1_000}


def centre(lib, x, sx):
    x = lib.array(x, sx)
    return [lib.read(x - x.mean())]


def centre_by_hand(x, sx):
    value, variance = centred(x, sx)
    return [(value, np.sqrt(variance))]


def centred(x, sx):
    """Value and variance of x minus its mean along the first axis."""
    count, variance = len(x), sx**2
    return x - x.mean(axis=0), variance * (1 - 2 / count) + variance.sum(axis=0) / count**2


def normalise(lib, x, sx):
    x = lib.array(x, sx)
    return [lib.read(x / x.sum())]


def normalise_by_hand(x, sx):
    total, variance = x.sum(), sx**2
    share = x / total
    return [(share, np.sqrt(variance * (1 - 2 * share) + share**2 * variance.sum()) / total)]


def square_image(pixels):
    return measurements((math.isqrt(pixels),) * 2)


def flatten(lib, image, noise):
    image = lib.array(image, noise)
    return [lib.read((image - image.mean(axis=0)) * lib.scalar(*GAIN))]


def flatten_by_hand(image, noise):
    gain, gain_error = GAIN
    value, variance = centred(image, noise)
    return [(value * gain, np.sqrt(variance * gain**2 + (value * gain_error) ** 2))]


def running_sum(lib, x, sx):
    return [lib.read(np.cumsum(lib.array(x, sx)))]


def running_sum_by_hand(x, sx):
    return [(np.cumsum(x), np.sqrt(np.cumsum(sx**2)))]


def timings(count):
    """Times of ten swings of a pendulum, in seconds."""
    return np.random.default_rng(0).normal(33.46, 0.086, count), np.full(count, 0.086)


def pendulum(lib, t, st):
    t = lib.array(t, st) + lib.scalar(*CLOCK_OFFSET)
    return [lib.read_scalar(t.mean()), lib.read(t[1:] - t[:-1])]


def pendulum_by_hand(t, st):
    offset, offset_error = CLOCK_OFFSET
    t, variance = t + offset, st**2
    return [
        (t.mean(), np.sqrt(variance.sum() / len(t) ** 2 + offset_error**2)),
        (t[1:] - t[:-1], np.sqrt(variance[1:] + variance[:-1])),
    ]


ROWS = [
    Row(
        "2a",
        "`x - x.mean()`",
        1_000_000,
        measurements,
        centre,
        centre_by_hand,
        peers=QUADRATIC,
        targets=[Target(BY_HAND, 5)],
    ),
    Row(
        "2b",
        "`x / x.sum()`",
        1_000_000,
        measurements,
        normalise,
        normalise_by_hand,
        peers=QUADRATIC,
        targets=[Target(BY_HAND, 5)],
    ),
    Row(
        "4",
        "a square image minus its column means, times one uncertain gain",
        2048**2,
        square_image,
        flatten,
        flatten_by_hand,
        peers={"gvar": 64**2, "uncertainties": 64**2, "GTC": 64**2},
        targets=[Target(BY_HAND, 5)],
        bytes_per_element=20 * 8,
        threaded=True,
    ),
    Row(
        "5",
        "`np.cumsum(x)`",
        1_000_000,
        measurements,
        running_sum,
        running_sum_by_hand,
        peers=QUADRATIC,
        targets=[Target(BY_HAND, 8)],
    ),
    Row(
        "pendulum",
        "timings with one shared clock offset: their mean and their differences",
        1_000_000,
        timings,
        pendulum,
        pendulum_by_hand,
        peers=QUADRATIC,
    ),
]
