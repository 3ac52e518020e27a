"""Calculations whose answers are known from a formula or a textbook."""

import math

import numpy as np
import pytest
from pytest import approx

import uqty as uq
from uqty import ufloat as u


@pytest.fixture(params=["scalar", "array"])
def make(request):
    return u if request.param == "scalar" else lambda n, s: uq.uarray([n], s)


@pytest.mark.parametrize(
    ("formula", "inputs", "nominal", "std"),
    [
        (lambda a: a + a + a + a, [(2.0, 0.1)], 8, 0.4),
        (lambda a: a * a, [(2.0, 0.1)], 4, 0.4),
        (lambda a: a - a, [(2.0, 0.1)], 0, 0),
        (lambda a: a / a, [(2.0, 0.1)], 1, 0),
        (lambda a, b: a + b, [(0.475, 0.004), (0.988, 0.002)], 1.463, 0.00447),
        (lambda a, b: a - b, [(298.5, 0.1), (257.3, 0.1)], 41.2, 0.1414),
        (lambda r: math.pi * r**2, [(5, 0.01)], 78.5398, 0.314),
        (lambda a, t: 4 * np.pi**2 * a / t**2, [(2.781, 1e-3), (3.3456, 9e-4)], 9.808728, 0.006347),
        (lambda s: (5 + 0.1 * s) + (7 + 0.3 * s), [(0, 1)], 12, 0.4),
        (lambda a, b: a + b, [(1, 1e200)] * 2, 2, 1.414e200),
        (lambda a, b: a + b, [(1, 1e-200)] * 2, 2, 1.414e-200),
        (lambda a, b: a**b, [(0, 0), (0.5, 0.02)], 0, 0),
        (np.sqrt, [(0, 0)], 0, 0),
        (lambda a: np.sqrt(a - a), [(2, 0.1)], 0, 0),
        (lambda a: a**3, [(-2, 0.1)], -8, 1.2),
        (lambda a: a**0, [(0, 0.1)], 1, 0),
        (abs, [(0, 0.2)], 0, 0.2),
    ],
)
def test_formula(make, formula, inputs, nominal, std):
    result = formula(*(make(*pair) for pair in inputs))
    assert result.n == approx(nominal, rel=1e-6, abs=0)
    assert result.s == approx(std, rel=1e-3, abs=0)


def test_repeated_reuse(make):
    x = make(1, 0.1)
    for _ in range(1000):
        x = x / 2 + x / 2
    assert (x.n, x.s) == (1, 0.1)


def test_sum_and_deviations_of_many_values():
    x = uq.uarray(np.ones(20_000), 1)
    assert x.sum().s == approx(math.sqrt(20_000))
    np.testing.assert_allclose((x - x.mean()).s, math.sqrt(1 - 1 / 20_000), rtol=1e-12)


def test_a_huge_common_error_cancels():
    y = uq.uarray(np.ones(1000), 1e-6) + u(0, 1e6)
    np.testing.assert_allclose((y - y.mean()).s, 1e-6 * math.sqrt(0.999), rtol=1e-7)


def test_overflow_spoils_only_its_own_element():
    with pytest.warns(RuntimeWarning, match="overflow"):
        y = np.exp(uq.uarray([1, 1000], [0.1, 1]))
    assert (y.n[0], y.s[0], y.n[1]) == approx((math.e, math.e / 10, math.inf))


def test_zero_over_zero_spoils_only_its_own_element():
    with pytest.warns(RuntimeWarning, match="invalid"):
        y = uq.uarray([4, 0], [2, 0]) / uq.uarray([16, 0], [4, 0])
    assert (y.n[0], y.s[0]) == approx((0.25, math.hypot(1 / 8, 1 / 16)))
    assert math.isnan(y.n[1])


def test_where_leaks_no_nan():
    x = uq.uarray([4, -4], 1)
    with pytest.warns(RuntimeWarning, match="invalid"):
        total = np.where(x > 0, np.sqrt(x), 0).sum()
    assert (total.n, total.s) == (2, 0.25)


def test_pendulum_with_a_shared_clock_offset(reference):
    readings = np.loadtxt(reference / "pendulum.csv", skiprows=1)
    spread = 0.085744
    t = uq.uarray(readings, readings.std(ddof=1)) + u(0, 0.05)
    assert (t.mean().n, t.mean().s) == approx((33.4566, math.hypot(spread / 10, 0.05)), rel=1e-5)
    assert (t[1:] - t[:-1]).s == approx(spread * math.sqrt(2), rel=1e-5)
    assert (t - t.mean()).s == approx(spread * math.sqrt(0.99), rel=1e-5)
    assert (t[50:].mean() - t[:50].mean()).s == approx(spread / 5, rel=1e-5)
