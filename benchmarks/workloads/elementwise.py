"""Formulas that work element by element, or on neighbouring elements."""

import numpy as np

from benchmarks.row import BY_HAND, Row, Target
from benchmarks.workloads import measurements


def two_arrays(size):
    return *measurements(size), *measurements(size, seed=1)


def formula(lib, x, sx, y, sy):
    x, y = lib.array(x, sx), lib.array(y, sy)
    return [lib.read(lib.sin(x) * y + lib.exp(-x / y) * x)]


def formula_by_hand(x, sx, y, sy):
    sine, ratio = np.sin(x), x / y
    decay = np.exp(-ratio)
    by_x = np.cos(x) * y + decay * (1 - ratio)
    by_y = sine + decay * ratio**2
    return [(sine * y + decay * x, np.sqrt((by_x * sx) ** 2 + (by_y * sy) ** 2))]


def smooth(lib, x, sx):
    x = lib.array(x, sx)
    return [lib.read((x[2:] + x[1:-1] + x[:-2]) / 3)]


def smooth_by_hand(x, sx):
    variance = sx**2
    value = (x[2:] + x[1:-1] + x[:-2]) / 3
    return [(value, np.sqrt(variance[2:] + variance[1:-1] + variance[:-2]) / 3)]


ROWS = [
    Row(
        "1",
        "`sin(x)*y + exp(-x/y)*x`",
        1_000_000,
        two_arrays,
        formula,
        formula_by_hand,
        peers={"gvar": 100_000, "uncertainties": 10_000, "GTC": 10_000},
        targets=[Target(BY_HAND, 1.5), Target("gvar", 1 / 50)],
        threaded=True,
    ),
    Row(
        "3",
        "`(x[2:] + x[1:-1] + x[:-2]) / 3`",
        1_000_000,
        measurements,
        smooth,
        smooth_by_hand,
        peers={"gvar": 10_000, "uncertainties": 10_000, "GTC": 10_000},
        targets=[Target(BY_HAND, 4)],
    ),
    Row(
        "8",
        "`sin(x)*y + exp(-x/y)*x` on a short array",
        10,
        two_arrays,
        formula,
        formula_by_hand,
        peers={"gvar": 10, "uncertainties": 10, "GTC": 10},
        targets=[Target("gvar", 0.7)],
        grows=False,
    ),
]
