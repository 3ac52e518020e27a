import math

import numpy as np
import pytest
from scipy.optimize import linprog

import uqty as uq
from uqty.fit import extreme_lines


def optimal_lines(x, dx, y, dy, cost):
    """For each sign of slope that allows one, the (slope, intercept) of least cost."""
    found = []
    for sign in (1, -1):
        ones = np.ones_like(x)
        rows = np.vstack([-np.c_[x + sign * dx, ones], np.c_[x - sign * dx, ones]])
        bounds = [(0, None) if sign > 0 else (None, 0), (None, None)]
        best = linprog(cost, rows, np.r_[dy - y, y + dy], bounds=bounds)
        found += [tuple(best.x)] if best.success else []
    return found


@pytest.mark.parametrize("seed", range(60))
def test_against_linear_programming(seed):
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.r_[0, 9, rng.integers(0, 10, seed % 9)]) + rng.choice([-20.0, -4, 1])
    dx, dy = rng.uniform(0.05, 0.5, x.size) * (seed % 2), rng.uniform(0.3, 1, x.size)
    y = rng.choice([-2, -0.05, 0, 0.05, 2]) * x + rng.normal(0, 0.6, x.size)
    data = uq.uarray(x, dx), uq.uarray(y, dy)
    lines = [line for cost in ([1, 0], [-1, 0]) for line in optimal_lines(x, dx, y, dy, cost)]
    if not lines:
        with pytest.raises(ValueError, match="no line passes") as caught:
            extreme_lines(*data)
        named = [int(k) for k in str(caught.value).split("[")[1].split("]")[0].split(",")]
        assert len(named) <= 6
        assert not optimal_lines(x[named], dx[named], y[named], dy[named], [0, 0])
        return
    fit = extreme_lines(*data)
    low, high = min(lines), max(lines)
    assert np.array(sorted([fit.steepest, fit.shallowest])) == pytest.approx(np.array([low, high]))
    assert abs(fit.steepest[0]) >= abs(fit.shallowest[0])
    assert fit.params.n == pytest.approx(np.add(high, low)[::-1] / 2)
    assert fit.slope.s == pytest.approx((high[0] - low[0]) / 2)
    ends = [b for cost in ([0, 1], [0, -1]) for _, b in optimal_lines(x, dx, y, dy, cost)]
    assert fit.intercept.s == pytest.approx(np.ptp(ends) / 2, rel=1e-6)


@pytest.mark.parametrize("offset", [-1, 0, 5, 1e9])
@pytest.mark.parametrize("unit", [1e-12, 1, -1e12])
def test_height_between_the_lines_keeps_its_uncertainty(offset, unit):
    fit = extreme_lines(offset + np.arange(3), uq.uarray([1.0, 3.0, 5.0], 0.5) * unit)
    middle = fit.predict(offset + 1) / unit
    assert (middle.n, middle.s) == pytest.approx((3, 0.5), rel=1e-5)
    assert ((fit.intercept + fit.slope * (offset + 1)) / unit).s == pytest.approx(0.5, rel=1e-5)
    at = fit.invert(3 * unit) - offset
    assert (at.n, at.s) == pytest.approx((1, 0.25), rel=1e-5)


def test_bars_that_just_touch_one_line():
    fit = extreme_lines([0, 1, 2], uq.uarray([0.1, 0.6, 0.7], 0.1))
    assert fit.steepest == pytest.approx((0.3, 0.2))
    assert fit.shallowest == pytest.approx((0.3, 0.2))


def test_exact_point_is_a_pivot():
    fit = extreme_lines([0, 1, 2], uq.uarray([0, 2, 4], [0, 0.5, 0.5]))
    assert (fit.slope.n, fit.slope.s, fit.intercept.s) == (2, 0.25, 0)


def test_many_points():
    x = np.linspace(-1, 1, 100_001)
    fit = extreme_lines(x, uq.uarray(2 * x + 0.1 * x**2, 0.2))
    assert (fit.slope.n, fit.slope.s) == pytest.approx((2, 0.2))


def test_printout():
    fit = extreme_lines([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.5))
    assert "slope 2.5, intercept 0.5" in str(fit)
    assert math.isnan(fit.p_value)
    assert fit.residuals.n == pytest.approx(np.zeros(3))


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([0, 1, 2], [1, 2, 3], "no error bars"),
        ([0, 1, 2], uq.uarray([1, 2], 0.1), "same length"),
        ([0], uq.uarray([1], 0.1), "too few"),
        ([0, np.nan], uq.uarray([1, 2], 0.1), r"x\[1\] is NaN"),
        ([1, 1], uq.uarray([1, 1.1], 0.1), "unbounded"),
        (uq.uarray([1, 2], 0.6), uq.uarray([1, 5], 0.1), "unbounded"),
        ([0, 1, 2], uq.uarray([0, 5, 2], 0.1), r"\[0, 1, 2\]"),
        ([0, 1, 1, 2], uq.uarray([1, 0, 2, 1], [9, 0.1, 0.1, 9]), r"\[1, 2\]"),
    ],
)
def test_refusals(x, y, message):
    with pytest.raises(ValueError, match=message):
        extreme_lines(x, y)
