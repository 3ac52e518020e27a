import math

import numpy as np
import pytest

import uqty as uq


def assert_same(got, expected):
    np.testing.assert_allclose(got.n, expected.n, rtol=1e-10)
    assert np.all((got - expected).s <= 1e-6 * expected.s)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize("power", [pow, math.pow])
def test_root_at_any_scale(scale, power):
    a = uq.ufloat(2, 0.1) * scale**2
    assert_same(uq.root(lambda t, a: power(t, 2) - a, (0, 1e21), (a,)), a**0.5)


def test_root_with_closures_and_arrays():
    p = uq.uarray([2, 3], 0.1)
    assert_same(uq.root(lambda t, q: math.exp(t) * q[0] - p[1], (0, 5), p), np.log(p[1] / p[0]))
    assert_same(uq.root(lambda t, q: t * t - q, (0, 5), (p,)), np.sqrt(p))
    assert uq.root(math.cos, (0, 2)) == pytest.approx(math.pi / 2, rel=1e-15)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda t, a: t * t + 1 + a, "change sign"),
        (lambda t, a: math.tan(t + 1) + a - 0.5 * (t < 0), "pole"),
        (lambda t, a: a + (1 if t > 0.3 else -2), "jump"),
        (lambda t, a: (t - 0.7) ** 3 - a, "zero slope"),
        (lambda t, a: t**3 - a, "zero slope"),
        (lambda t, a: t - uq.ufloat(0.5, 0.1), "new uncertain input"),
    ],
)
def test_no_root(f, message):
    with pytest.raises(ValueError, match=message):
        uq.root(f, (-0.2, 1), (uq.ufloat(0, 0.1),))


def test_integrals():
    k, b = uq.correlated_values([2, 3], [[0.01, 0.005], [0.005, 0.04]])
    expected = (np.exp(-k * k) - np.exp(-k * b)) / k
    assert_same(uq.integrate(lambda t, k: math.exp(-k * t), k, b, (k,)), expected)
    assert_same(uq.integrate(lambda t: np.exp(-k * t), k, b), expected)
    assert_same(uq.integrate(lambda t, b: b * np.exp(-k * t), 0, np.inf, (b,)), b / k)
    assert uq.integrate(lambda t, k: k * math.sin(t), 0, 2 * math.pi, (k,)).s < 1e-12


@pytest.mark.parametrize(("power", "end"), [(-1, 1), (-2, 1), (0, np.inf)])
def test_divergent_integral(power, end):
    with pytest.raises(ValueError, match="does not converge"):
        uq.integrate(lambda t: t**power, 0, end)


@pytest.mark.parametrize("scale", [1e-20, 1e-9, 1, 1e9])
def test_endless_integral_at_any_scale(scale):
    tau = uq.ufloat(3, 0.1) * scale
    assert_same(uq.integrate(lambda t, tau: math.exp(-t / tau), 0, np.inf, (tau,)), tau)
    assert_same(uq.integrate(lambda t: np.exp(t / tau), 0, -np.inf), -tau)


@pytest.mark.parametrize("std", [0.1, 1e-6])
def test_jump_that_moves_with_an_argument(std):
    k = uq.ufloat(2, std)
    assert uq.integrate(lambda t, k: float(t < k), 0, 5, (k,)).s == pytest.approx(std, rel=1e-2)


def test_peak_that_is_never_found():
    with pytest.warns(RuntimeWarning, match="narrow peak"):
        uq.integrate(lambda t: math.exp(-((t - 500) ** 2)), -np.inf, np.inf)


def test_both_ends_infinite():
    s = uq.ufloat(2, 0.1)
    area = uq.integrate(lambda t, s: math.exp(-((t / s - 1) ** 2)), -np.inf, np.inf, (s,))
    assert_same(area, math.sqrt(math.pi) * s)
    with pytest.raises(ValueError, match="does not converge"):
        uq.integrate(lambda t: t / (1 + t * t), -np.inf, np.inf)


def test_the_integral_of_a_table():
    nodes, factor = np.linspace(0, 3, 8), uq.ufloat(1, 0.1)
    found = uq.integrate(lambda t: factor * np.interp(t, nodes, np.exp(-nodes)), 0, 3)
    area = np.trapezoid(np.exp(-nodes), nodes)
    assert (found.n, found.s) == pytest.approx((area, 0.1 * area), rel=1e-7)
