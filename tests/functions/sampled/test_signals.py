"""Convolution and polynomials: long input, exact zeros and refusals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.oracle import check

import uqty as uq
from uqty.functions.polynomials import polyval_rising


@pytest.mark.parametrize("function", [np.convolve, np.correlate])
@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_short_kernel_on_a_long_signal(function, mode, way):
    rng = np.random.default_rng(0)
    (a, da), (v, dv) = rng.uniform(0.1, 1, (2, 5000)), rng.uniform(0.1, 1, (2, 4))

    def apply(*operands):
        return function(*operands[::way], mode)

    found = apply(uq.uarray(a, da), uq.uarray(v, dv))
    assert_allclose(found.s**2, apply(da**2, v**2) + apply(a**2, dv**2))


def test_a_signal_with_itself():
    check(lambda a: np.correlate(a, a, "full"), [1.0, -2.0, 0.5])


def test_a_convolution_too_large_to_write_out_is_read_all_the_same():
    ramp = np.arange(200_000)
    y = np.convolve(np.cumsum(uq.uarray(np.ones(ramp.size), 0.1)) * ramp, np.ones(100))
    slopes = np.where((ramp > 149_900) & (ramp <= 150_000), ramp, 0)[::-1].cumsum()
    expected = 0.1 * np.linalg.norm(slopes)
    assert_allclose(y[150_000].s, expected)
    assert_allclose(uq.std_dev(y, accuracy=0.2)[150_000], expected, rtol=0.6)


def test_polyval_with_correlated_coefficients():
    covariance = np.array([[4, -1, 0.5], [-1, 2, 0.3], [0.5, 0.3, 1]])
    p = np.linalg.cholesky(covariance)[:, :, None] * uq.uarray(np.zeros((3, 1)), 1)
    x = np.linspace(-2, 2, 20_000)
    powers = np.vander(x, 3)
    found = np.polyval(p.sum((1, 2)) + 1, x)
    assert_allclose(found.s**2, (powers @ covariance * powers).sum(1))


@pytest.mark.parametrize("tensor", [True, False])
def test_the_rule_for_rising_powers(tensor):
    """Called directly, since only newer versions of numpy hand this function over."""

    def evaluate(x, c):
        rule = polyval_rising if isinstance(x, uq.UArray) else np.polynomial.polynomial.polyval
        return rule(x, c, tensor)

    check(evaluate, [0.5, -1.0], [[1.0, 2.0], [0.3, -1.0], [2.0, 0.0]])


def test_polymul_drops_only_exact_leading_zeros():
    product = np.polymul(uq.uarray([0, 0, 1], [0, 0.1, 0]), [0, 2, 3])
    assert_allclose(product.n, [0, 2, 3])
    assert_allclose(product.s, [0.2, 0.3, 0])


def test_sinc_near_zero():
    assert np.sinc(uq.ufloat(1e-9, 1)).s == pytest.approx(np.pi**2 / 3 * 1e-9, rel=1e-12, abs=0)


def test_refusals_point_the_way():
    y = uq.uarray([1, 2, 4], 0.1)
    with pytest.raises(TypeError, match="coeffs"):
        np.polyadd(np.poly1d([1, 2]), y)


@pytest.mark.parametrize(
    "function", [np.convolve, np.correlate, np.polyval, np.polymul, lambda a, v: np.sinc(a)]
)
def test_complex_values(function):
    check(lambda a, v: function(a * (1 + 0.5j), np.exp(1j * v)), [0.3, -1.0, 0.7], [0.4, 2.0])
