"""Loops over single values. The size is the number of rounds."""

import math
from importlib import import_module

import numpy as np

from benchmarks.row import INPUTS, Row, Target
from benchmarks.workloads import measurements

C = 4 * math.pi**2
LENGTH, PERIOD, ANGLE = (2.781, 0.001), (3.3456, 0.0009), (0.1, 0.01)
RATE, START = (2.8, 0.01), (0.4, 0.01)


def rounds(size):
    return (size,)


def gravity(length, period, angle, sin=np.sin):
    return C * length / period**2 * (1 + sin(angle / 2) ** 2 / 4)


def formula(lib, count):
    new, read, sin = lib.scalar, lib.read_scalar, import_module(lib.math).sin
    for _ in range(count):
        result = read(gravity(new(*LENGTH), new(*PERIOD), new(*ANGLE), sin))
    return [result]


def formula_by_hand(count):
    for _ in range(count):
        (length, s_length), (period, s_period), (angle, s_angle) = LENGTH, PERIOD, ANGLE
        g = gravity(length, period, angle, math.sin)
        by_angle = C * length / period**2 * math.sin(angle) / 8
        error = math.hypot(g / length * s_length, 2 * g / period * s_period, by_angle * s_angle)
    return [(g, error)]


def lists(size):
    return tuple(array.tolist() for array in measurements(size))


def total(lib, values, errors):
    return [lib.read_scalar(sum(map(lib.scalar, values, errors)))]


def total_by_hand(values, errors):
    return [(sum(values), math.hypot(*errors))]


def scalars(lib, values, errors):
    return [lib.scalar(*pair) for pair in zip(values, errors, strict=True)]


def centre(lib, values, errors):
    v = scalars(lib, values, errors)
    m = sum(v) / len(v)
    return [tuple(zip(*[lib.read_scalar(x - m) for x in v], strict=True))]


def centre_by_hand(values, errors):
    count = len(values)
    mean, shared = sum(values) / count, (math.hypot(*errors) / count) ** 2
    own = 1 - 2 / count
    return [([x - mean for x in values], [math.sqrt(s * s * own + shared) for s in errors])]


def logistic(lib, steps):
    r, x = lib.scalar(*RATE), lib.scalar(*START)
    for _ in range(steps):
        x = r * x * (1 - x)
    return [lib.read_scalar(x)]


def logistic_by_hand(steps):
    r, x, by_r, by_start = RATE[0], START[0], 0.0, 1.0
    for _ in range(steps):
        slope = r * (1 - 2 * x)
        by_r, by_start = x * (1 - x) + slope * by_r, slope * by_start
        x = r * x * (1 - x)
    return [(x, math.hypot(by_r * RATE[1], by_start * START[1]))]


ROWS = [
    Row(
        "9",
        "`c*L/T**2 * (1 + sin(th/2)**2/4)`, three new inputs each time",
        1_000,
        rounds,
        formula,
        formula_by_hand,
        peers={"gvar": 1_000, "uncertainties": 1_000, "GTC": 1_000},
        targets=[Target("gvar", 0.15), Target("uncertainties", 0.5)],
        grows=False,
    ),
    Row(
        "10",
        "Python's `sum` of new scalars",
        20_000,
        lists,
        total,
        total_by_hand,
        peers={"gvar": 2_000, "uncertainties": 20_000, "GTC": 2_000},
        targets=[Target("uncertainties", 0.15)],
    ),
    Row(
        "11",
        "`x = r*x*(1-x)`, repeated",
        100_000,
        rounds,
        logistic,
        logistic_by_hand,
        peers={"gvar": 100_000, "uncertainties": 16, "GTC": 10_000},
        targets=[Target("gvar", 0.6)],
        flat_memory=True,
    ),
    Row(
        "centre",
        "`m = sum(v)/len(v); [(x - m).s for x in v]` on a list",
        20_000,
        lists,
        centre,
        centre_by_hand,
        inputs=scalars,
        peers={"gvar": 500},
        targets=[Target(INPUTS, 10)],
    ),
]
