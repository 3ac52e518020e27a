"""Python loops over and into arrays: the habits that a vectorised design could punish."""

import numpy as np

from benchmarks.row import Row, Target
from benchmarks.workloads import measurements

STEPS, RATE = 200, 0.2


def diffuse(lib, x, sx):
    u = lib.array(x, sx)
    for _ in range(STEPS):
        u[1:-1] += RATE * (u[2:] - 2 * u[1:-1] + u[:-2])
    return [lib.read(u)]


def diffuse_by_hand(x, sx):
    """Column STEPS + k of `band` is each cell's error component from the cell k places on."""
    u, band = x.copy(), np.zeros((len(x), 2 * STEPS + 1))
    band[:, STEPS] = sx
    for step in range(1, STEPS + 1):
        u[1:-1] += RATE * (u[2:] - 2 * u[1:-1] + u[:-2])
        reach = band[:, STEPS - step : STEPS + step + 1]
        change = -2 * reach[1:-1]
        change[:, 1:] += reach[2:, :-1]
        change[:, :-1] += reach[:-2, 1:]
        reach[1:-1] += RATE * change
    return [(u, np.linalg.norm(band, axis=1))]


def iterate(lib, x, sx):
    return [tuple(np.transpose([lib.read_scalar(v * v) for v in lib.array(x, sx)]))]


def iterate_by_hand(x, sx):
    return [tuple(np.transpose([(v * v, 2 * v * s) for v, s in zip(x, sx, strict=True)]))]


def assign(lib, x, sx):
    source = lib.array(x, sx)
    target = source * 0
    for k in range(1, len(x)):
        target[k] = source[k] - source[k - 1]
    return [lib.read(target)]


def assign_by_hand(x, sx):
    value, variance = np.zeros(len(x)), np.zeros(len(x))
    for k in range(1, len(x)):
        value[k], variance[k] = x[k] - x[k - 1], sx[k] ** 2 + sx[k - 1] ** 2
    return [(value, np.sqrt(variance))]


_PEERS = {"gvar": 10_000, "uncertainties": 10_000}
ROWS = [
    Row(
        "stencil",
        "200 steps of diffusion, in place",
        1_000,
        measurements,
        diffuse,
        diffuse_by_hand,
        peers={"gvar": 1_000},
    ),
    Row(
        "loop",
        "a Python loop over an array",
        100_000,
        measurements,
        iterate,
        iterate_by_hand,
        peers=_PEERS,
        targets=[Target("gvar", 1)],
    ),
    Row(
        "assign",
        "element-by-element assignment",
        100_000,
        measurements,
        assign,
        assign_by_hand,
        peers=_PEERS,
        targets=[Target("gvar", 2)],
    ),
]
