"""Matrices with an uncertainty in every entry. The size is the number of rows."""

import numpy as np

from benchmarks.row import Row, Target
from benchmarks.workloads import measurements


def two_matrices(size):
    return *measurements((size, size)), *measurements((size, size), seed=1)


def product(lib, a, sa, b, sb):
    return [lib.read(lib.array(a, sa) @ lib.array(b, sb))]


def product_by_hand(a, sa, b, sb):
    return [(a @ b, np.sqrt(sa**2 @ b**2 + a**2 @ sb**2))]


def system(size):
    """A well conditioned matrix, and a right-hand side."""
    a, sa = measurements((size, size))
    return a + size * np.eye(size), sa, *measurements(size, seed=1)


def solve(lib, a, sa, b, sb):
    return [lib.read(lib.solve(lib.array(a, sa), lib.array(b, sb)))]


def solve_by_hand(a, sa, b, sb):
    inverse = np.linalg.inv(a)
    x = inverse @ b
    return [(x, np.sqrt(inverse**2 @ (sb**2 + sa**2 @ x**2)))]


ROWS = [
    Row(
        "6",
        "`A @ B`, both square and uncertain",
        100,
        two_matrices,
        product,
        product_by_hand,
        peers={"gvar": 100, "uncertainties": 30, "GTC": 30},
        targets=[Target("gvar", 1 / 10)],
        grows=False,
    ),
    Row(
        "7",
        "`np.linalg.solve(A, b)`, both uncertain",
        100,
        system,
        solve,
        solve_by_hand,
        peers={"gvar": 100, "uncertainties": 15, "GTC": 15},
        targets=[Target("gvar", 1 / 200)],
        grows=False,
    ),
]
